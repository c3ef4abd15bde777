import { createHash } from 'node:crypto';
import { compareBytes } from '../base/bytes.js';
import { absoluteUri } from '../base/uri.js';
import { effectivePredictSettings } from './predict/settings.js';
import { DEFAULT_RATIOS } from './ratios.js';
import { DEFAULT_SEED } from './read-settings.js';
import type { Settings } from './settings.js';
import type { InputFile } from './spec.js';

/** The settings that shape the output, with defaults filled in and switches that are off left out. */
export function effectiveSettings(settings: Settings): Settings {
  const { out, workers, overwrite, ...rest } = settings;
  const isDefault = ([key, value]: [string, unknown]) =>
    (value === false && key !== 'header') ||
    (key === 'badRecords' && value === 'stop') ||
    (key === 'unmatched' && value === 'error');
  const given: Settings = Object.fromEntries(Object.entries(rest).filter((entry) => !isDefault(entry)));
  if (given.predict) return { ...given, predict: effectivePredictSettings(given.predict) };
  if (given.splitFrom !== undefined || given.indices !== undefined) return given;
  return {
    ...given,
    ...(!given.folds && { ratios: given.ratios ?? DEFAULT_RATIOS }),
    seed: given.seed ?? DEFAULT_SEED,
  };
}

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareBytes(a, b)));
}

/** `NAME-` and eight hex digits. The name is cut down to what Firestore and BigQuery allow in an id. */
export function jobIdOf(name: string, identity: Iterable<unknown>): string {
  const hash = createHash('sha256');
  for (const part of identity) hash.update(`${JSON.stringify(part, sortKeys)}\n`);
  const safe = name.replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '_').replace(/^[._-]+/, '');
  return `${Array.from(safe).slice(0, 60).join('') || 'job'}-${hash.digest('hex').slice(0, 8)}`;
}

/** What makes two jobs the same: the files as resolved, however they were named, and the settings. */
export function* identityOf(settings: Settings, fileGroups: readonly (readonly InputFile[])[]): Generator {
  const { inputs, manifest, lookup, indices, ...shaping } = effectiveSettings(settings);
  yield shaping;
  for (const files of fileGroups) {
    yield files.length;
    for (const file of files) yield [absoluteUri(file.uri), file.bytes, file.version, file.fields, file.partitions];
  }
}
