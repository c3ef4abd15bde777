import { GiB, MiB, type Range } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError, UsageError, at } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { detectFormat, typicalFile } from '../../formats/detect.js';
import { loadFormat } from '../../formats/registry.js';
import { LIMITS } from '../../job/limits.js';
import { flagOf, readOptionsOf } from '../../job/read-settings.js';
import type { FormatName, Settings } from '../../job/settings.js';
import type { InputFile } from '../../job/spec.js';
import { INPUTS } from '../../stage/job-files.js';
import { planFields } from '../survey/field-plan.js';
import { getTables, type Table } from '../derive/table-file.js';
import { PIECES, PLAN, type Piece, type Plan } from '../survey/scratch-files.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';

/** Bounds a shard's time where each file costs a request. */
const FILES_PER_SHARD = 1000;

/** About 64 shards, each large enough to be worth a message and small enough for a function's time. */
export function defaultShardBytes(totalBytes: number): number {
  return Math.min(GiB, Math.max(64 * MiB, 2 ** Math.ceil(Math.log2(totalBytes / 64))));
}

/** Cores come in pairs, so an odd number of pieces would leave one idle at the end. */
function evenPieceBytes(fileBytes: number, shardBytes: number): number {
  return Math.ceil(fileBytes / (2 * Math.ceil(fileBytes / shardBytes / 2)));
}

const TEXT_SETTINGS: [keyof Settings, FormatName[]][] = [
  ['delimiter', ['csv']],
  ['header', ['csv']],
  ['encoding', ['csv', 'jsonl']],
];

function checkSettingsApply(settings: Settings, format: FormatName, tables: readonly Table[]): void {
  const readers = (key: keyof Settings) => [
    format,
    ...(key === 'delimiter' ? [] : tables.map((table) => table.format)),
  ];
  const applies = (key: keyof Settings, formats: FormatName[]) => readers(key).some((name) => formats.includes(name));
  const [idle] = TEXT_SETTINGS.find(([key, formats]) => settings[key] !== undefined && !applies(key, formats)) ?? [];
  if (!idle) return;
  const problem = `${flagOf(idle)} has no effect on ${format} inputs`;
  throw new UsageError({ problem, remedy: 'Leave it out, or give --format if the format was mistaken.' });
}

async function checkFitsTimeLimit({ store }: StageContext, file: InputFile): Promise<void> {
  if (file.bytes <= LIMITS.cloudGzipBytes) return;
  const [first, second] = await store.open(file).read(0, 2);
  if (first !== 0x1f || second !== 0x8b) return;
  throw new InputError({
    file: file.uri,
    problem: `gzip cannot be cut, and one function cannot read more than ${formatBytes(LIMITS.cloudGzipBytes)} of it`,
    remedy: 'Upload it uncompressed or as several files, or use "shardsplit run".',
  });
}

/** Small files share a shard. A piece of a larger one has its own. */
function packShards(pieces: readonly Piece[], shardBytes: number): Piece[][] {
  const shards: Piece[][] = [];
  let room = 0;
  for (const piece of pieces) {
    const open = shards.at(-1);
    const { bytes } = piece.file;
    if (open && bytes <= room && open.length < FILES_PER_SHARD) {
      open.push(piece);
      room -= bytes;
    } else {
      shards.push([piece]);
      room = shardBytes - bytes;
    }
  }
  return shards;
}

export async function findFormat({ job, store }: StageContext, files: readonly InputFile[]): Promise<FormatName> {
  return job.settings.format ?? detectFormat(store.open(typicalFile(files)), readOptionsOf(job));
}

/** Cuts files into shards, and stores the plan for their surveys. */
export async function planShards(
  context: StageContext,
  files: readonly InputFile[],
  settled: Omit<Plan, 'shardBytes' | 'shards'>,
): Promise<{ shards: number; bytes: number }> {
  const { job, store, scratch } = context;
  const format = await loadFormat(settled.format);
  const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
  const shardBytes = job.settings.shardSize ?? defaultShardBytes(bytes);
  const cut = async (file: InputFile): Promise<Range[]> => {
    if (job.timeLimited && settled.format !== 'files') await checkFitsTimeLimit(context, file);
    if (file.bytes <= shardBytes || !format.cut) return [{ start: 0, end: file.bytes }];
    const pieceBytes = job.settings.shardSize ?? evenPieceBytes(file.bytes, shardBytes);
    return format.cut(store.open(file), pieceBytes, readOptionsOf(job));
  };
  const ranges = await mapAll(files, cut);
  const pieces = files.flatMap((file, input) => at(ranges, input).map((range) => ({ input, file, range })));
  const shards = packShards(pieces, shardBytes);
  await scratch.putList(PIECES, shards);
  await scratch.put(PLAN, { ...settled, shardBytes, shards: shards.length });
  return { shards: shards.length, bytes };
}

/** Finds the inputs' format and the fields to read, and cuts the inputs into shards. */
export const plan: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [files, tables] = await Promise.all([scratch.get(INPUTS), getTables(context)]);
  const format = await findFormat(context, files);
  checkSettingsApply(job.settings, format, tables);
  const fields = planFields(
    job.settings,
    tables.map((table) => table.fields),
  );
  const { shards, bytes } = await planShards(context, files, { format, fields });
  return [fanOut('survey', shards, { bytes }), single('tally')];
};
