import { createHash } from 'node:crypto';
import { joinUri } from '../base/uri.js';
import { manifestSchema, outputFileSchema, type Manifest } from '../job/manifest.js';
import type { Attempt } from '../job/job-state.js';
import type { Settings } from '../job/settings.js';
import type { ObjectStore, Warehouse, WarehouseRow } from '../ports.js';
import { faultFields } from './log.js';
import type { AttemptColumns, TableName, TableRow } from './tables.js';

/** One attempt of one job, once it has ended. */
export type EndedAttempt = Attempt & { id: string };

/** Opens for a signed-in user who may read the object, and for nobody else. */
function authenticatedUrl(uri: string): string {
  if (!uri.startsWith('gs://')) return uri;
  return `https://storage.cloud.google.com/${uri.slice('gs://'.length).split('/').map(encodeURIComponent).join('/')}`;
}

const sumOfBytes = (files: readonly { bytes: number }[]) => files.reduce((sum, { bytes }) => sum + bytes, 0);

/** One load, with an id that the attempt fixes, so that the rows are there once however often this runs. */
async function load(
  warehouse: Warehouse,
  job: EndedAttempt,
  { kind, table = kind }: { kind: TableName; table?: string },
  rows: Iterable<WarehouseRow> | AsyncIterable<WarehouseRow>,
): Promise<void> {
  const ended_at = new Date(job.endedAtMs ?? job.startedAtMs).toISOString();
  const shared: AttemptColumns = { job_id: job.id, attempt: job.attempt, ended_at };
  // Attempts count from 1 again once a job's record has expired, and a project may have several deployments.
  const hash = createHash('sha256').update(JSON.stringify([job.id, job.attempt, job.startedAtMs, job.scratch]));
  async function* withShared() {
    for await (const row of rows) yield { ...shared, ...row };
  }
  await warehouse.load(table, `shardsplit_${kind}_${hash.digest('hex').slice(0, 32)}`, withShared());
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
  };
}

/** Loads the attempt's row last, so that whoever finds it finds its splits, strata and chunks too. */
export async function loadSummary(warehouse: Warehouse, job: EndedAttempt, manifest?: object): Promise<void> {
  const split = manifestSchema.safeParse(manifest).data;
  if (split) {
    await load(warehouse, job, { kind: 'splits' }, splitRows(split));
    await load(warehouse, job, { kind: 'strata' }, strataRows(split));
    await load(warehouse, job, { kind: 'chunks' }, chunkRows(split, job.out));
  }
  const files = manifest && 'files' in manifest ? outputFileSchema.array().safeParse(manifest.files).data : undefined;
  await load(warehouse, job, { kind: 'jobs' }, [jobRow(job, split, files)]);
}

/** Loads the tables that a finished predict job's settings ask for, from its output. */
export async function loadPredictions(warehouse: Warehouse, store: ObjectStore, job: EndedAttempt, settings: Settings) {
  const { predictionLoads } = await import('../predict/stages/loads.js');
  for (const { rows, ...target } of await predictionLoads(store, job.out, settings, authenticatedUrl)) {
    await load(warehouse, job, target, rows);
  }
}
