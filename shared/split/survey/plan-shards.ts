import { GiB, KiB, MiB, type Range } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { formatBytes, formatCount, plural } from '../../base/wording.js';
import { detectFormat, findTypicalFile } from '../../formats/detect.js';
import { detectCodec } from '../../formats/codecs/index.js';
import { loadFormat } from '../../formats/registry.js';
import type { FormatName } from '../../job/format-names.js';
import { LIMITS } from '../../job/limits.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { InputFile } from '../../job/spec.js';
import type { StageContext } from '../../stage/stage.js';
import { PLAN, PLANNED_SHARDS, type Plan, type PlannedShard } from './scratch-files.js';

/** Bounds a shard's time where each file costs a request. */
const FILES_PER_SHARD = 1000;

function shardSizeAdvice(shardBytes: number): string {
  if (shardBytes > KiB) return 'Give a larger --shard-size, or leave it out.';
  return `A plain number means bytes. For megabytes, write --shard-size ${shardBytes}MB.`;
}

/** A tiny shard size is fine for trying out a few records, but hundreds of such shards suggest a forgotten unit. */
export function shardSizeWarnings({ shardBytes, shards }: Plan): string[] {
  if (shardBytes > KiB || shards <= 256) return [];
  return [
    `The inputs were cut into ${formatCount(shards)} shards of ${plural(shardBytes, 'byte')}. ${shardSizeAdvice(shardBytes)}`,
  ];
}

/** About 64 shards, each large enough to be worth a message and small enough for a function's time. */
export function defaultShardBytes(totalBytes: number): number {
  return Math.min(GiB, Math.max(64 * MiB, 2 ** Math.ceil(Math.log2(totalBytes / 64))));
}

/** Cores come in pairs, so an odd number of pieces would leave one idle at the end. */
function evenPieceBytes(fileBytes: number, shardBytes: number): number {
  return Math.ceil(fileBytes / (2 * Math.ceil(fileBytes / shardBytes / 2)));
}

async function checkFitsTimeLimit({ store }: StageContext, file: InputFile): Promise<void> {
  if (file.bytes <= LIMITS.cloudGzipBytes) return;
  const codec = await detectCodec(store.open(file));
  if (!codec) return;
  throw new InputError({
    file: file.uri,
    problem: `${codec} cannot be cut, and one function cannot read more than ${formatBytes(LIMITS.cloudGzipBytes)} of it`,
    remedy: 'Upload it uncompressed or as several files, or use "shardsplit run".',
  });
}

const recordBytes = ({ bytes, companions = [] }: InputFile) =>
  companions.reduce((sum, other) => sum + other.bytes, bytes);

/** Small files share a shard. A piece of a larger one has its own. */
function packShards(files: readonly InputFile[], cuts: ReadonlyMap<InputFile, Range[]>, shardBytes: number) {
  const shards: PlannedShard[] = [];
  let room = 0;
  files.forEach((file, input) => {
    const open = shards.at(-1);
    const bytes = recordBytes(file);
    if (open && bytes <= room && open.files.length < FILES_PER_SHARD) {
      open.inputs.push(input);
      open.files.push(file);
      room -= bytes;
      return;
    }
    for (const range of cuts.get(file) ?? [undefined]) {
      shards.push({ inputs: [input], files: [file], range });
      room = shardBytes - bytes;
    }
  });
  return shards;
}

export async function findFormat({ job, store }: StageContext, files: readonly InputFile[]): Promise<FormatName> {
  const open = (file: InputFile) => store.open(file);
  return (
    job.settings.format ??
    job.dataset?.format ??
    detectFormat(open(await findTypicalFile(files, open)), readOptionsOf(job))
  );
}

/** Cuts files into shards, and stores the plan for their surveys. */
export async function planShards(
  context: StageContext,
  files: readonly InputFile[],
  decided: Omit<Plan, 'shardBytes' | 'shards'>,
): Promise<{ shards: number; bytes: number }> {
  const { job, store, scratch } = context;
  const format = await loadFormat(decided.format);
  const bytes = files.reduce((sum, file) => sum + recordBytes(file), 0);
  const shardBytes = job.settings.shardSize ?? defaultShardBytes(bytes);
  const cuts = new Map<InputFile, Range[]>();
  const cut = async (file: InputFile) => {
    if (job.timeLimited && !format.traits.recordIsFile) await checkFitsTimeLimit(context, file);
    if (file.bytes <= shardBytes || !format.cut) return;
    const pieceBytes = job.settings.shardSize ?? evenPieceBytes(file.bytes, shardBytes);
    // Far too many pieces are refused below, and must not fill the memory first.
    const ranges = await format.cut(
      store.open(file),
      Math.max(pieceBytes, Math.floor(bytes / (2 * LIMITS.shards))),
      readOptionsOf(job),
    );
    cuts.set(file, ranges);
  };
  const large = files.filter((file) => file.bytes > Math.min(shardBytes, LIMITS.cloudGzipBytes));
  await mapAll(large, cut);
  const shards = packShards(files, cuts, shardBytes);
  const furtherPieces = [...cuts.values()].reduce((sum, { length }) => sum + length - 1, 0);
  if (furtherPieces >= LIMITS.shards && job.settings.shardSize) {
    const problem = `--shard-size cuts the inputs into more than ${formatCount(LIMITS.shards)} shards`;
    throw new InputError({ problem, remedy: shardSizeAdvice(shardBytes) });
  }
  await scratch.putList(PLANNED_SHARDS, shards);
  await scratch.put(PLAN, { ...decided, shardBytes, shards: shards.length });
  return { shards: shards.length, bytes };
}
