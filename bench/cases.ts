import { writeFileSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { generateSlide } from './generate-slide.js';
import { CLI, generated, output, script, workload } from './workloads.js';

/** Each gives the command that writes to a folder. */
type Tools = Record<string, (out: string) => string[]>;

export interface Contest {
  /** The folder that holds what the tools read. */
  inputs: string;
  /** Our arguments, without `--out`. */
  ours: string[];
  /** What our manifest must count: records, or tiles. */
  expected: number;
  /** Gives the command by which another program checks our output. */
  check?: (out: string) => string[];
  others?: Tools;
}

/** `scale` is 1, or a tenth for the case's twin. `endpoint` is that of a model server. */
type Case = (scale: number, endpoint: string) => Promise<Contest>;

export const XRAY_STRATA = 'labels.view_position,clinical_features:present';
const ROWS = 10_000_000;
const POLARS = ['polars', 'polars-streaming'];

/** Four batches, of 20 MB a record. */
export const xrayFolder = (records: number) => generated('xray', '--files', '4', '--records', String(records / 4));

async function tripsFile(format: string, rows: number): Promise<string> {
  return join(await generated('trips', '--format', format, '--rows', String(rows)), `trips.${format}`);
}

const copy = (folder: string): Tools => ({ cp: (out) => ['cp', '-r', folder, out] });
const checker = (kind: string, input: string) => (out: string) => script('check_output.py', kind, input, out);
const peers = (names: string[], input: string, job = 'stratified'): Tools =>
  Object.fromEntries(names.map((name) => [name, (out: string) => script('peers.py', name, job, input, out)]));

/** Our own job without the flag that a case is about. */
const plain = (...args: string[]): Tools => ({ 'shardsplit, plain': (out) => [...CLI, 'run', ...args, '--out', out] });

const xray =
  (flags: string[], others: (folder: string, args: string[]) => Tools): Case =>
  async (scale) => {
    const folder = await xrayFolder(200 * scale);
    writeFileSync(
      `${folder}.csv`,
      (await readdir(folder))
        .sort()
        .map((name) => `${join(folder, name)}\n`)
        .join(''),
    );
    const args = ['--manifest', `${folder}.csv`, '--stratify', XRAY_STRATA];
    return {
      inputs: folder,
      ours: ['run', ...args, ...flags],
      expected: 200 * scale,
      check: checker('xray', folder),
      others: others(folder, args),
    };
  };

const trips =
  (flags: string, others: (file: string) => Tools, format = 'csv', rows = ROWS): Case =>
  async (scale) => {
    const file = await tripsFile(format, rows * scale);
    return {
      inputs: dirname(file),
      ours: ['run', file, ...flags.split(' ')],
      expected: rows * scale,
      check: checker('trips', file),
      others: others(file),
    };
  };

const tablePeers = (job: string) => (file: string) => ({
  ...copy(dirname(file)),
  ...peers([...POLARS, 'duckdb'], file, job),
});

const audit: Case = async (scale) => {
  const file = await tripsFile('csv', ROWS * scale);
  const folder = await workload(`audited-${ROWS * scale}`, (into) =>
    output([...CLI, 'run', file, '--out', into, '--ratios', '80/20', '--layout', 'single']),
  );
  return {
    inputs: folder,
    ours: ['audit', folder],
    expected: ROWS * scale,
    others: peers(['duckdb'], folder, 'audit'),
  };
};

const tags =
  (flags: string, check?: string): Case =>
  async (scale) => {
    const file = join(await generated('tags', '--rows', String(ROWS * scale)), 'tags.csv');
    return {
      inputs: dirname(file),
      ours: ['run', file, ...flags.split(' ')],
      expected: ROWS * scale,
      check: checker(check ?? 'trips', file),
      others: check ? {} : plain(file, '--stratify', 'site'),
    };
  };

const lookup =
  (hotShare: number): Case =>
  async (scale) => {
    const folder = await generated('join', '--rows', String(27e6 * scale), '--hot-share', String(hotShare));
    return {
      inputs: folder,
      ours: ['run', join(folder, 'records.csv'), '--lookup', join(folder, 'table.csv'), '--on', 'item_id'],
      expected: 27e6 * scale,
      check: checker('join', folder),
      others:
        hotShare === 0 ? { 'duckdb-512MB': (out) => script('join_workload.py', 'duckdb', folder, out) } : undefined,
    };
  };

const savedIndices: Case = async (scale) => {
  const records = join(await generated('join', '--rows', String(27e6 * scale), '--hot-share', '0'), 'records.csv');
  const saved = await workload(`indices-${27e6 * scale}`, (folder) =>
    output([...CLI, 'run', records, '--out', folder, '--indices-only']),
  );
  return {
    inputs: dirname(records),
    ours: ['run', records, '--indices', join(saved, 'stratification_indices.json'), '--write-indices'],
    expected: 27e6 * scale,
  };
};

const generatedCase =
  (kind: string, records: number, flags: string[], others: (folder: string) => Tools = copy): Case =>
  async (scale) => {
    const folder = await generated(kind, '--rows', String(records * scale));
    return { inputs: folder, ours: ['run', folder, ...flags], expected: records * scale, others: others(folder) };
  };

const slide: Case = async (scale, endpoint) => {
  const [width, height] = [60_000, 50_000 * scale];
  const folder = await workload(`slide-${height}`, (into) => generateSlide(join(into, 'slide.tif'), width, height));
  return {
    inputs: folder,
    ours: ['predict', folder, '--endpoint', endpoint],
    expected: Math.ceil(width / 1024) * Math.ceil(height / 1024),
  };
};

/** These are measured with their output on disk and in memory, since a peer may spend much of its time waiting for the disk. */
export const HEADLINE_CASES: Record<string, Case> = {
  xray: xray([], (folder) => ({ ...copy(folder), ...peers(['torch-mmap'], folder) })),
  csv: trips('--stratify payment', tablePeers('stratified')),
  jsonl: trips('--stratify payment', tablePeers('stratified'), 'jsonl', 4_000_000),
  parquet: trips('--stratify payment', tablePeers('stratified'), 'parquet'),
  grouped: trips('--group rider_id', tablePeers('grouped')),
  tar: generatedCase('tar', 100_000, ['--stratify', 'cls']),
};

export const CASES: Record<string, Case> = {
  ...HEADLINE_CASES,
  single: trips('--stratify payment --layout single', (file) => plain(file, '--stratify', 'payment')),
  shuffle: trips('--stratify payment --shuffle', (file) => peers(['polars', 'shuf'], file, 'shuffled')),
  'xray-shuffle': xray(['--shuffle'], (_, args) => plain(...args)),
  copies: trips('--link _content', (file) => peers(POLARS, file, 'copies')),
  links: trips('--link rider_id --link trip_id', (file) => plain(file, '--group', 'rider_id')),
  time: trips('--time pickup_time', (file) => peers(POLARS, file, 'time')),
  audit,
  balance: tags('--balance tags:sep=|'),
  sum: tags('--sum amount:by=shop', 'sum'),
  folders: generatedCase('files', 100_000, ['--stratify', '_folder', '--layout', 'folders'], (folder) => ({
    ...copy(folder),
    ...peers(['split-folders'], folder),
  })),
  files: generatedCase('files', 100_000, ['--stratify', '_folder']),
  npy: generatedCase('npy', 1_000_000, []),
  coco: generatedCase('coco', 120_000, ['--balance', '_classes'], () => ({})),
  lookup: lookup(0),
  'lookup-hot': lookup(0.5),
  indices: savedIndices,
  slide,
  small: trips('--stratify payment', () => ({ node: () => [process.execPath, '-e', '0'] }), 'csv', 1000),
};
