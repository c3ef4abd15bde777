import { absoluteUri } from '../base/uri.js';
import { resolveInputs } from '../inputs/resolve.js';
import { identityOf, jobIdOf } from '../job/identity.js';
import type { Settings } from '../job/settings.js';
import type { InputFile, PreparedSpec } from '../job/spec.js';
import { ownFilesAmong } from '../output/own-files.js';
import type { FileVersion, ObjectStore } from '../ports.js';
import { assignerFor } from '../split/assign/index.js';
import { jobKindOf } from './registry.js';
import { billed } from './stores.js';
import { checkTables } from './table-sources.js';

export interface JobRequest {
  /** The start of the job's id. */
  name: string;
  /** From `parseSettings`. */
  settings: Settings;
  /** Where the job of this id writes. */
  outFor(jobId: string): string;
  /** Anything else that the job's id should depend on. Jobs that share a progress store give their `out` here. */
  identity?: unknown;
  /** Whether each shard must end within a function's time limit. */
  timeLimited: boolean;
  warnings?: string[];
}

export interface PreparedJob {
  spec: PreparedSpec;
  files: InputFile[];
}

/** Everything that the job reads. */
export function* filesReadBy({ spec, files }: PreparedJob): Generator<FileVersion> {
  for (const file of files) yield* [file, ...(file.companions ?? [])];
  for (const group of [...spec.lookupFiles, spec.dataset?.sideFiles ?? []]) yield* group;
  if (spec.indicesFile) yield spec.indicesFile;
}

/** Finds the inputs and names the job. It writes nothing. */
export async function prepareJob(store: ObjectStore, request: JobRequest): Promise<PreparedJob> {
  const { settings, timeLimited } = request;
  const names = jobKindOf(settings).outputNames(settings);
  const skip = (uris: readonly string[]) => ownFilesAmong(uris, settings.out, names);
  const resolved = await resolveInputs(billed(store, settings), settings, skip, assignerFor(settings));
  const { files, lookupFiles, indicesFile, dataset } = resolved;
  const paths = settings.audit?.paths;
  if (paths) for (const file of files) file.path = paths[absoluteUri(file.uri)] ?? file.path;
  const fileGroups = [files, ...lookupFiles, indicesFile ? [indicesFile] : []];
  const id = jobIdOf(request.name, [request.identity ?? null], identityOf(settings, fileGroups, dataset));
  const warnings = [...(request.warnings ?? []), ...resolved.warnings];
  const out = request.outFor(id);
  const spec: PreparedSpec = {
    formatVersion: 1,
    id,
    settings,
    out,
    lookupFiles,
    indicesFile,
    dataset,
    timeLimited,
    warnings,
  };
  warnings.push(...checkTables({ spec, files }));
  return { spec, files };
}
