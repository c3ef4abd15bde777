// BigQuery tables as inputs and lookups. A job that names any begins with a stage that exports them to Parquet files in
// scratch. Every later stage sees only files, named `bq://project.dataset.table/0.parquet` and so on.

import { createHash, randomUUID } from 'node:crypto';
import { mapAll } from '../base/concurrency.js';
import { UsageError, assert } from '../base/errors.js';
import { createFile } from '../base/files.js';
import { isCloudUri, isTableUri, joinUri } from '../base/uri.js';
import type { Stage } from '../job/job-state.js';
import { flagOf } from '../job/read-settings.js';
import type { Settings } from '../job/settings.js';
import type { InputFile, JobSpec, PreparedSpec } from '../job/spec.js';
import type { FileVersion, ObjectStore } from '../ports.js';
import { assignerFor } from '../split/assign/index.js';
import { INPUTS, LOOKUP_FILES, SPEC, type Scratch, type Stored } from '../stage/scratch.js';
import { single, type StageHandler } from '../stage/stage.js';
import { removeAllBelow, replaceMethods } from './stores.js';

export const EXPORT_STAGE = 'export-tables';
/** The scratch folder for the exported files, and for the job as it was requested, with tables as its inputs. */
export const TABLES_FOLDER = 'tables';
const EXPORT: Stored<{ id: string; startedAtMs: number }> = 'export.json';
/** A job starts within this time of looking at its tables. */
const PLANNING_MS = 3_600_000;

interface Job {
  spec: PreparedSpec;
  files: InputFile[];
}

const digest = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 16);

export function parseTableUri(uri: string): { projectId: string; datasetId: string; tableId: string } {
  const [, projectId, datasetId, tableId] = /^bq:\/\/(\w[\w.:-]*)[.:](\w+)\.([\p{L}\p{M}\p{N}_ -]+)$/u.exec(uri) ?? [];
  if (projectId && datasetId && tableId) return { projectId, datasetId, tableId };
  throw new UsageError({
    file: uri,
    problem: 'this is not the name of a table',
    remedy: 'Write bq://PROJECT.DATASET.TABLE.',
  });
}

function tablesOf({ spec, files }: Job): FileVersion[] {
  const tables = [files, ...spec.lookupFiles].flatMap((group) => group.filter(({ uri }) => isTableUri(uri)));
  return [...new Map(tables.map((table) => [table.uri, table])).values()];
}

/** An export gives the rows in any order, so nothing that a job decides may depend on a row's position. */
function checkInputTable(file: string, settings: Settings): void {
  const refuse = (problem: string, remedy: string) => new UsageError({ file, problem, remedy });
  if (settings.predict) throw refuse('a table holds no slides', 'Name the slide files, or a manifest that lists them.');
  const key = (['shuffle', 'indices', 'writeIndices', 'indicesOnly'] as const).find((key) => settings[key]);
  if (key) throw refuse(`a table's rows have no order, which ${flagOf(key)} needs`, `Leave out ${flagOf(key)}.`);
  if (!assignerFor(settings).needsNoOrder) {
    const problem = "a table's rows have no order, so a seed alone would not give the same split twice";
    throw refuse(problem, 'Add --group with a column that identifies a row, or --link, --time or --split-from.');
  }
}

/** Throws if the settings do not suit the job's tables, and gives warnings. */
export function checkTables(job: Job): string[] {
  const { settings, timeLimited: isInCloud } = job.spec;
  const [table] = tablesOf(job);
  const input = job.files.find(({ uri }) => isTableUri(uri));
  if (input) checkInputTable(input.uri, settings);
  if (isInCloud) return [];
  if (table && settings.stagingBucket === undefined) {
    const problem = 'BigQuery can export a table only to Cloud Storage';
    throw new UsageError({
      file: table.uri,
      problem,
      remedy: 'Name a bucket that you can write to with --staging-bucket.',
    });
  }
  return !table && settings.stagingBucket !== undefined
    ? ['--staging-bucket has no effect, since the job reads no bq:// table.']
    : [];
}

/** Where the job is stored as it was asked for, before its tables became files. */
export async function requestedJobIn(scratch: Scratch): Promise<Scratch> {
  const tables = scratch.within(TABLES_FOLDER);
  return (await tables.has(SPEC)) ? tables : scratch;
}

/** Every shard reads the stored spec, so it must not grow with the number of files. */
export const withoutFiles = ({ lookupFiles: _, ...spec }: PreparedSpec): JobSpec => spec;

/** The spec comes last, so that a job which has one is whole. */
async function putJob(scratch: Scratch, { spec, files }: Job): Promise<void> {
  await Promise.all([scratch.put(INPUTS, files), spec.settings.lookup && scratch.put(LOOKUP_FILES, spec.lookupFiles)]);
  await scratch.put(SPEC, withoutFiles(spec));
}

export async function getStoredJob(scratch: Scratch): Promise<Job> {
  // The first release stored the lookups' files in the spec.
  const [spec, files] = await Promise.all([scratch.get<JobSpec & Partial<PreparedSpec>>(SPEC), scratch.get(INPUTS)]);
  const lookupFiles = spec.lookupFiles ?? (spec.settings.lookup ? await scratch.get(LOOKUP_FILES) : []);
  return { spec: { ...spec, lookupFiles }, files };
}

/** Stores a new job in scratch, and gives the stages that must come before those of its kind. */
export async function storeJob(scratch: Scratch, job: Job, startedAtMs: number): Promise<Stage[]> {
  const hasTables = tablesOf(job).length > 0;
  const folder = hasTables ? scratch.within(TABLES_FOLDER) : scratch;
  // BigQuery remembers a job's id for months, so an id must not come again when the same job is run anew.
  if (hasTables) await folder.put(EXPORT, { id: randomUUID(), startedAtMs });
  await putJob(folder, job);
  return hasTables ? [single(EXPORT_STAGE)] : [];
}

/** Where the bytes of `bq://project.dataset.table/N.parquet` are. */
function storedUri({ folder }: Scratch, part: string): string {
  const slash = part.lastIndexOf('/');
  return joinUri(folder, TABLES_FOLDER, digest(part.slice(0, slash)), part.slice(slash + 1));
}

/** The store as the job's stages see it. */
export function withExportedTables(store: ObjectStore, scratch: Scratch): ObjectStore {
  return replaceMethods(store, {
    open(file) {
      if (!isTableUri(file.uri)) return store.open(file);
      const source = store.open({ ...file, uri: storedUri(scratch, file.uri) });
      return {
        uri: file.uri,
        sizeBytes: file.bytes,
        read: (start, end) => source.read(start, end),
        scan: (ranges) => source.scan(ranges),
      };
    },
  });
}

async function copyFile(store: ObjectStore, source: FileVersion, uri: string): Promise<Omit<FileVersion, 'uri'>> {
  if (!(await store.stat(uri)) && !(await store.copy?.(source, uri))) {
    await createFile(store, uri, async (sink) => {
      for await (const piece of store.open(source).scan([{ start: 0, end: source.bytes }])) await sink.write(piece);
    });
  }
  const file = await store.stat(uri);
  assert(file, 'a file is there once it has been copied');
  return { bytes: file.bytes, version: file.version };
}

/** Exports each table once, and stores the job again with the files in the place of the tables. */
export const exportTables: StageHandler = async ({ stage, store, scratch }) => {
  const requested = scratch.within(TABLES_FOLDER);
  const [{ spec, files }, { id, startedAtMs }] = await Promise.all([getStoredJob(requested), requested.get(EXPORT)]);
  const isInCloud = isCloudUri(scratch.folder);
  const bucket = `gs://${spec.settings.stagingBucket?.replace(/^gs:\/\//, '')}`;
  const staging = isInCloud ? joinUri(requested.folder, 'staging') : joinUri(bucket, `shardsplit-staging-${id}`);

  if (!(await scratch.has(SPEC))) {
    const parts = new Map<string, FileVersion[]>();
    for (const table of tablesOf({ spec, files })) {
      assert(store.exportTable !== undefined, 'a store that found a table can export it');
      // The table had this version from its last change until the job was planned.
      const snapshotMs = Math.max(Number(table.version), startedAtMs - PLANNING_MS);
      const exported = await store.exportTable(table, {
        id: `shardsplit_${id}_${digest(table.uri)}`,
        folder: staging,
        snapshotMs,
      });
      if (!exported) return [stage];
      const copyPart = async ([number, file]: [number, FileVersion]) => {
        const uri = `${table.uri}/${number}.parquet`;
        return { uri, ...(await copyFile(store, file, storedUri(scratch, uri))) };
      };
      parts.set(table.uri, await mapAll(exported.entries(), copyPart, 4));
    }
    const asFiles = (inputs: InputFile[]) =>
      inputs.flatMap((input) => parts.get(input.uri)?.map((part) => ({ ...input, ...part })) ?? input);
    await putJob(scratch, { spec: { ...spec, lookupFiles: spec.lookupFiles.map(asFiles) }, files: asFiles(files) });
  }
  // In the cloud the staging folder goes with the rest of scratch.
  if (!isInCloud) await removeAllBelow(store, staging);
  return [];
};
