// What programs call: JavaScript through index.ts, and Python through cli/call.ts. Nothing here prints.
import type { Audit } from '../audit/leaks/result.js';
import { InputError, UsageError } from '../base/errors.js';
import { plural } from '../base/wording.js';
import { cleanUri } from '../inputs/clean-uri.js';
import type { AuditSettingsInput } from '../job/audit-settings.js';
import { manifestSchema, type Manifest } from '../job/manifest.js';
import { parseSettings } from '../job/parse-settings.js';
import type { RunOptions } from '../job/progress.js';
import type { SettingsInput } from '../job/settings.js';
import { runJob } from './run-job.js';
import { createLocalStore } from './store.js';

/** The keys of a settings file: each flag of `shardsplit run` in camelCase, and `inputs`. */
export type Settings = Omit<SettingsInput, 'predict' | '$schema'> & { out: string };

/** The checks of `verify`, as sentences. */
export interface Verification {
  passed: string[];
  /** Checks that could not be made, each with the reason. */
  skipped: string[];
  /** Always empty, since `verify` throws if there is one. */
  problems: string[];
}

/** For work that reports its progress on this thread, and so can be stopped there. */
function checkingSignal({ onProgress, signal }: RunOptions): NonNullable<RunOptions['onProgress']> {
  signal?.throwIfAborted();
  return (progress) => {
    onProgress?.(progress);
    signal?.throwIfAborted();
  };
}

/**
 * Does what `shardsplit run` does, and gives the manifest. The same call resumes a job that was stopped.
 *
 * @throws {UsageError} if the settings are wrong in themselves.
 * @throws {InputError} if the data or the output folder does not allow the job.
 */
export async function split(settings: Settings, options: RunOptions = {}): Promise<Manifest> {
  const parsed = parseSettings(settings);
  if (parsed.predict) throw new UsageError({ problem: 'split() cannot predict', remedy: 'Use "shardsplit predict".' });
  return manifestSchema.parse((await runJob(parsed, options)).manifest);
}

/**
 * Does what `shardsplit verify` does, and gives the checks that were made.
 *
 * @throws {InputError} if the folder holds no finished output, or a damaged one.
 */
export async function verify(folder: string, options: RunOptions = {}): Promise<Verification> {
  const out = cleanUri(folder).replace(/(^|\/)manifest\.json$/, '') || '.';
  const { verify: check } = await import('../audit/verify/verify.js');
  const { passed, skipped, problems } = await check(createLocalStore(), out, checkingSignal(options));
  if (problems.length === 0) return { passed, skipped, problems };
  throw new InputError({
    file: out,
    problem: `the output has ${plural(problems.length, 'fault')}: ${problems.join(' ').replace(/\.$/, '')}`,
    remedy: 'Do not train on it: restore the files, or run the job again with --overwrite.',
  });
}

/** Does what `shardsplit audit` does. A leak is not an error, and is listed in the result's `leaks`. */
export async function audit(settings: AuditSettingsInput, options: RunOptions = {}): Promise<Audit> {
  return (await import('./audit.js')).runAudit(settings, options);
}
