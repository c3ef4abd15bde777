// Damages our own fixtures, and runs whole jobs on them in memory. Each must end done, or with an error for the user.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { createFile } from '#dist/shared/base/files.js';
import { CODECS } from '#dist/shared/formats/codecs/index.js';
import { parseSettings } from '#dist/shared/job/parse-settings.js';
import { deliverShard } from '#dist/shared/engine/deliver.js';
import { prepareJob } from '#dist/shared/engine/prepare.js';
import { startJob } from '#dist/shared/engine/start.js';
import { LocalQueue } from '#dist/shared/local/queue.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { MemoryProgressStore } from '#dist/shared/adapters/memory/progress-store.js';
import { runShard } from '#dist/shared/engine/run-shard.js';
import { Dice } from '../simulation/timeline.js';
import { toNpy, toNpz } from '../support/numpy.js';
import { toParquet } from '../support/parquet.js';
import { Tensor, torchSave, tuple } from '../support/pt.js';
import { labelled, toCsv, toJsonl } from '../support/records.js';
import { toTar } from '../support/tar.js';

const FLAT = labelled(12).map((record) => ({ ...record, note: ['é', 'a,"b"\nc', null][record.id % 3] }));
const NESTED = FLAT.map((record) => ({ ...record, deep: { list: [1.5, null, { x: true }] } }));
const tensor = (...shape) => new Tensor(new Float32Array(shape.reduce((a, b) => a * b)).fill(2), shape);
const PT_LIST = Buffer.from(await torchSave(NESTED.map((record) => ({ ...record, pair: tuple(tensor(2, 2), 7) }))));
const PT_TABLE = Buffer.from(await torchSave({ label: tensor(12), x: tensor(12, 3), name: 'set' }));
const NPY = toNpy(new Int32Array(72).fill(3), [12, 2], {
  descr: "[('label', '>U1'), ('at', [('xy', '<f4', (2,))])]",
  fortran: true,
});
const ARRAYS = { label: toNpy(new Uint8Array(12)), x: NPY, scale: toNpy(Float32Array.of(1), []) };
const [NPZ, COMPRESSED_NPZ] = [await toNpz(ARRAYS), await toNpz(ARRAYS, true)];
const COCO = {
  images: [1, 2].map((id) => ({ id, file_name: `${id}.jpg`, label: 'a' })),
  annotations: [{ id: 1, image_id: 2, category_id: 1 }],
  categories: [{ id: 1, name: 'x' }],
};
const TAR = toTar(
  FLAT.slice(0, 4).flatMap(({ id, label }) => [
    [`${id}.label`, label],
    [`${id}.json`, '{"a":[1]}'],
  ]),
);

const written = (name) => [name, readFileSync(new URL(`fixtures/${name}`, import.meta.url)), anywhere];

async function zstdOf(text) {
  const pieces = [];
  const sink = await CODECS.zstd.compress({ write: async (bytes) => void pieces.push(Buffer.from(bytes)) });
  await sink.write(Buffer.from(text));
  await sink.finish();
  return Buffer.concat(pieces);
}

const EDGES = [0, 1, 0x7f, 0x80, 0xff, 0x0a, 0x22, 0x5c, 0x2c, 0x39];

function overwrite(bytes, dice, start = 0, end = bytes.length) {
  const at = start + Math.floor(dice.fraction() * (end - start));
  const value = dice.chance(0.5) ? dice.pick(EDGES) : bytes[at] ^ (1 << Math.floor(dice.fraction() * 8));
  return Buffer.from(bytes).fill(value, Math.min(at, end), Math.min(end, at + dice.pick([1, 1, 1, 2, 4, 8])));
}

function anywhere(bytes, dice) {
  const [a, b] = [0, 0].map(() => Math.floor(dice.fraction() * bytes.length));
  if (dice.chance(0.75) && bytes.length > 0) return overwrite(bytes, dice);
  return Buffer.concat([bytes.subarray(0, a), bytes.subarray(dice.chance(0.3) ? bytes.length : b)]);
}

/** With the zip's checksum put right, so that the damage reaches the pickle's reader. */
function inPickle(bytes, dice) {
  const entry = bytes.lastIndexOf('archive/data.pkl') - 46;
  const header = bytes.readUInt32LE(entry + 42);
  const start = header + 30 + bytes.readUInt16LE(header + 26) + bytes.readUInt16LE(header + 28);
  const end = start + bytes.readUInt32LE(entry + 24);
  const damaged = overwrite(bytes, dice, start, end);
  damaged.writeUInt32LE(crc32(damaged.subarray(start, end)), entry + 16);
  return damaged;
}

/** The same for the checksum of a tar header. */
function inTarHeader(bytes, dice) {
  const start = 1024 * Math.floor(dice.fraction() * 8);
  const damaged = overwrite(bytes, dice, start, start + 160).fill(' ', start + 148, start + 156);
  damaged.write(
    `${damaged
      .subarray(start, start + 512)
      .reduce((sum, byte) => sum + byte)
      .toString(8)
      .padStart(6, '0')}\0`,
    start + 148,
  );
  return damaged;
}

/** Each is a file's name and bytes, a way to damage it, and any settings that it needs. */
export const TARGETS = {
  csv: ['a.csv', Buffer.from(toCsv(FLAT)), anywhere],
  gzip: ['a.csv.gz', gzipSync(toCsv(FLAT)), anywhere],
  jsonl: ['a.jsonl', Buffer.from(toJsonl(NESTED)), anywhere],
  'long jsonl': ['a.jsonl', Buffer.from('{"label":1}\n'.repeat(100) + toJsonl(NESTED).repeat(3)), anywhere],
  'JSON array': ['a.json', Buffer.from(JSON.stringify(NESTED, null, 1)), anywhere],
  zip: ['a.pt', PT_LIST, anywhere],
  'pickled list': ['a.pt', PT_LIST, inPickle],
  'pickled table': ['a.pt', PT_TABLE, inPickle],
  npy: ['a.npy', NPY, (bytes, dice) => overwrite(bytes, dice, 0, 130)],
  npz: ['a.npz', NPZ, anywhere],
  'compressed npz': ['a.npz', COMPRESSED_NPZ, anywhere],
  lines: ['a.txt', Buffer.from('a\r\n\nb é\n'), anywhere, { format: 'lines', stratify: ['text'] }],
  blocks: ['a.conll', Buffer.from('a\tO\nb\tO\n\nc\tO\n'), anywhere, { stratify: undefined }],
  'backslash CSV': ['a.csv', Buffer.from('id,label\n1,"a \\" b"\n2,c\n'), anywhere, { escape: 'backslash' }],
  'spaced CSV': ['a.txt', Buffer.from('id  label\n 1 a\n2   b\n'), anywhere, { delimiter: 'whitespace' }],
  coco: ['a.json', Buffer.from(JSON.stringify(COCO)), anywhere, { format: 'coco', stratify: ['_classes'] }],
  zstd: ['a.csv.zst', await zstdOf(toCsv(FLAT)), anywhere],
  tar: ['a.tar', TAR, anywhere],
  'tar header': ['a.tar', TAR, inTarHeader],
  parquet: ['a.parquet', toParquet(FLAT, { rowGroupSize: 7, codec: 'UNCOMPRESSED' }), anywhere],
  'snappy parquet': ['a.parquet', toParquet(NESTED), anywhere],
  'UTF-16 TSV': ['a.tsv', Buffer.from(`\ufeffA title\r\n${toCsv(FLAT).replaceAll(',', '\t')}`, 'utf16le'), anywhere],
  'legacy pt': written('legacy.pt'),
  'NumPy arrays': written('numpy.pt'),
  'parquet encodings': written('encodings.parquet'),
  'parquet codecs': written('codecs.parquet'),
  'pax tar': written('pax.tar'),
};

async function runInMemory(name, bytes, given) {
  const engine = {
    store: new MemoryObjectStore(),
    progress: new MemoryProgressStore(),
    queue: new LocalQueue(),
    now: Date.now,
  };
  await createFile(engine.store, `gs://in/${name}`, bytes);
  const settings = parseSettings({ inputs: [`gs://in/${name}`], ...given });
  const job = await prepareJob(engine.store, { name, settings, outFor: () => 'gs://out/job', timeLimited: false });
  await startJob(engine, job, { scratchRoot: 'gs://scratch', workers: 99, isOnlyRunner: true });
  const runner = { leaseMs: 0, run: (task) => runShard(engine.store, task) };
  await engine.queue.drain(1, async (message) => message.kind === 'shard' && deliverShard(engine, runner, message));
  return (await engine.progress.getJob(job.spec.id)).state;
}

/** Gives the seed's target, and whether its job was `done` or `failed`. Throws on any other end. */
export async function fuzz(seed) {
  const dice = new Dice(Math.imul(seed, 0x85ebca6b));
  const [target, [name, fixture, damage, own]] = Object.entries(TARGETS)[seed % Object.keys(TARGETS).length];
  let bytes = fixture;
  for (let rounds = dice.pick([1, 1, 2, 4]); rounds > 0; rounds--) bytes = damage(bytes, dice);
  const settings = {
    stratify: ['label'],
    badRecords: dice.pick(['stop', 'skip']),
    ...dice.pick([
      {},
      {},
      { shardSize: 300 },
      { count: 'label' },
      { drop: ['label'] },
      { shuffle: true },
      { link: ['_content'] },
    ]),
    ...own,
  };
  try {
    const state = await runInMemory(name, bytes, settings);
    assert.notEqual(state, 'running');
    return { target, state };
  } catch (cause) {
    throw new Error(
      `Seed ${seed} (${target}): ${cause.stack}\nTo repeat it: npm run test:fuzz -- --from ${seed} --count 1`,
      { cause },
    );
  }
}
