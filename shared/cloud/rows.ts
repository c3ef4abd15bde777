import { createHash } from 'node:crypto';
import { at } from '../base/errors.js';
import { createFile } from '../base/files.js';
import { joinUri } from '../base/uri.js';
import { manifestSchema, outputFileSchema, type Manifest } from '../job/manifest.js';
import type { Attempt } from '../job/job-state.js';
import type { Settings } from '../job/settings.js';
import type { ObjectStore, Warehouse, WarehouseRow, WarehouseRows } from '../ports.js';
import { faultFields } from './log.js';
import type { AttemptColumns, TableName, TableRow } from './tables.js';

const PIECE_CHARS = 65_536;

/** One attempt of one job, once it has ended. */
export type EndedAttempt = Attempt & { id: string };

/** Opens for a signed-in user who may read the object, and for nobody else. */
function authenticatedUrl(uri: string): string {
  if (!uri.startsWith('gs://')) return uri;
  return `https://storage.cloud.google.com/${uri.slice('gs://'.length).split('/').map(encodeURIComponent).join('/')}`;
}

const sumOfBytes = (files: readonly { bytes: number }[]) => files.reduce((sum, { bytes }) => sum + bytes, 0);

/** Rows as JSON lines, many to a piece. */
export async function* jsonLines(rows: WarehouseRows): AsyncGenerator<string, void> {
  let piece = '';
  for await (const row of rows) {
    piece += `${JSON.stringify(row)}\n`;
    if (piece.length < PIECE_CHARS) continue;
    yield piece;
    piece = '';
  }
  if (piece) yield piece;
}

async function* withAttemptColumns(job: EndedAttempt, rows: WarehouseRows): AsyncGenerator<WarehouseRow> {
  const ended_at = new Date(job.endedAtMs ?? job.startedAtMs).toISOString();
  const shared: AttemptColumns = { job_id: job.id, attempt: job.attempt, ended_at };
  for await (const row of rows) yield { ...shared, ...row };
}

/** The attempt fixes the id of each load, so that its rows are there once however often they are loaded. */
function loadIdOf(job: EndedAttempt, kind: TableName): string {
  // Attempts count from 1 again once a job's record has expired, and a project may have several deployments.
  const hash = createHash('sha256').update(JSON.stringify([job.id, job.attempt, job.startedAtMs, job.scratch]));
  return `shardsplit_${kind}_${hash.digest('hex').slice(0, 32)}`;
}

function splitRows({ splits }: Manifest): TableRow<'splits'>[] {
  return Object.entries(splits).map(([split, { ratio, records, groups, chunks }]) => ({
    split,
    ratio: ratio ?? null,
    records,
    group_count: groups ?? null,
    chunks: chunks.length,
    bytes: sumOfBytes(chunks),
  }));
}

function* strataRows({ strata, settings }: Manifest): Generator<TableRow<'strata'>> {
  const { stratify = [] } = settings as Settings;
  for (const stratum of strata) {
    const key = stratum.key.map((value, index) => ({ field: stratify[index] ?? String(index), value }));
    for (const [split, records] of Object.entries(stratum.counts)) {
      yield { split, stratum: JSON.stringify(stratum.key), key, records };
    }
  }
}

function* chunkRows({ splits }: Manifest, out: string): Generator<TableRow<'chunks'>> {
  for (const [split, { chunks }] of Object.entries(splits)) {
    for (const [chunk, { file, records, bytes, crc32c }] of chunks.entries()) {
      const uri = joinUri(out, file);
      yield { split, chunk, uri, url: authenticatedUrl(uri), records, bytes, crc32c };
    }
  }
}

function jobRow(job: EndedAttempt, split: Manifest | undefined, files?: { bytes: number }[]): TableRow<'jobs'> {
  const fault = job.fault && faultFields(job.fault);
  const chunks = Object.values(split?.splits ?? {}).flatMap((each) => each.chunks);
  return {
    status: job.state,
    started_at: new Date(job.startedAtMs).toISOString(),
    output_uri: job.out,
    format: split?.format ?? null,
    records: split?.records ?? null,
    rejected: split?.rejected ?? null,
    dropped: split?.dropped ?? null,
    input_bytes: split ? sumOfBytes(split.inputs) : null,
    output_bytes: files ? sumOfBytes(files) + sumOfBytes(chunks) : null,
    worker_seconds: job.workerMs / 1000,
    peak_memory_bytes: Math.round(job.peakMemoryBytes),
    error_file: fault?.file ?? null,
    error_place: fault?.place ?? null,
    error_problem: fault?.problem ?? null,
    error_remedy: fault?.remedy ?? null,
    claimed_output: job.claimed ?? job.state === 'done',
  };
}

/** Loads the attempt's row last, so that whoever finds it finds its splits, strata and chunks too. */
export async function loadSummary(warehouse: Warehouse, job: EndedAttempt, manifest?: object): Promise<void> {
  const load = (table: TableName, rows: WarehouseRows) =>
    warehouse.load(table, loadIdOf(job, table), withAttemptColumns(job, rows));
  const split = manifestSchema.safeParse(manifest).data;
  if (split) {
    await load('splits', splitRows(split));
    await load('strata', strataRows(split));
    await load('chunks', chunkRows(split, job.out));
  }
  const files = manifest && 'files' in manifest ? outputFileSchema.array().safeParse(manifest.files).data : undefined;
  await load('jobs', [jobRow(job, split, files)]);
}

/**
 * Loads the tables that a finished predict job's settings ask for. There may be more rows than one call can send, so
 * they are written to files in scratch, which BigQuery reads. False if time ran out: the next call continues.
 */
export async function loadPredictions(
  { warehouse, store, timeIsUp }: { warehouse: Warehouse; store: ObjectStore; timeIsUp: () => boolean },
  job: EndedAttempt,
  settings: Settings,
): Promise<boolean> {
  const { predictionLoads } = await import('../predict/stages/loads.js');
  for (const { kind, table, parts } of await predictionLoads(store, job.out, settings, authenticatedUrl)) {
    const uris = parts.map((_, part) => joinUri(job.scratch, 'rows', kind, `${part}.json`));
    for (const [part, uri] of uris.entries()) {
      if (await store.stat(uri)) continue;
      await createFile(store, uri, async (sink) => {
        for await (const lines of jsonLines(withAttemptColumns(job, at(parts, part))))
          await sink.write(Buffer.from(lines));
      });
      if (timeIsUp()) return false;
    }
    await warehouse.loadFiles(table, loadIdOf(job, kind), uris);
  }
  return true;
}
