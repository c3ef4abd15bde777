// Counts one shard's leaked records. A record may have many hits, one for each value that it shares, and counts once.
import { asBuffer, type Range } from '../../base/bytes.js';
import { shardTimes } from '../../split/assign/time/read-times.js';
import { numbersOf } from '../../split/exchange/runs.js';
import type { Transfer } from '../../split/exchange/transfer.js';
import { getShard } from '../../split/survey/statistics.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageHandler } from '../../stage/stage.js';
import { Hit, openAudit } from './open-audit.js';
import { SCALE, SPANS } from './spans.js';

/** Hits are gathered for a window of records at a time. A window has at most this many records times splits. */
const WINDOW_CELLS = 2 ** 22;
export const EXAMPLES = 5;

/**
 * The positions of a record and its twin. `word` is 32 bits of the digest of the value that they share, to find it
 * again.
 */
export interface Twins {
  position: number;
  twin: number;
  word: number;
}

/** Keeps the first few examples, each with another twin. */
export function addExample(examples: Twins[], next: Twins): void {
  if (examples.length < EXAMPLES && !examples.some(({ twin }) => twin === next.twin)) examples.push(next);
}

export interface PairCounts {
  records: number;
  shared: number;
  tooEarly: number;
  conflicting: number;
  /** The first few leaks, and the first few whose labels conflict. */
  examples: Twins[];
  conflicts: Twins[];
}

export interface ShardCounts {
  /** Per split. `pairs` are by the earlier split, and `labels` by stratum. */
  splits: { records: number; leaked: number; pairs: PairCounts[]; labels: number[] }[];
  /** The blocks of the shard's `listFile`. */
  listed: Range[];
}
export const countsFile = (shard: number): Stored<ShardCounts> => `audit/counts-${shard}.json`;

/**
 * Has a `Row` of doubles for each leaked record and earlier split. The twin is -1 if the record leaks only by its time.
 */
export const listFile = (shard: number): string => `audit/leaked-${shard}`;
export const Row = { Position: 0, Split: 1, From: 2, Twin: 3, IsConflict: 4, IsTooEarly: 5, Length: 6 } as const;

/**
 * For each record of a window and each earlier split: the position of its first twin there plus one (0 for none), the
 * `word` of their value, and whether any twin there has the record's label.
 */
async function readWindow(hits: Transfer, shard: number, start: number, end: number, splits: number) {
  const cells = (end - start) * splits;
  const window = {
    start,
    end,
    twins: new Float64Array(cells),
    words: new Int32Array(cells),
    hasLabel: new Uint8Array(cells),
  };
  const { twins, words, hasLabel } = window;
  for await (const { block } of hits.read(shard)) {
    const numbers = numbersOf(Float64Array, block);
    for (let hit = 0; hit < numbers.length; hit += Hit.Length) {
      const position = numbers[hit + Hit.Position]!;
      if (position < start || position >= end) continue;
      const cell = (position - start) * splits + numbers[hit + Hit.From]!;
      const [twin, word] = [numbers[hit + Hit.TwinPosition]! + 1, numbers[hit + Hit.Word]!];
      hasLabel[cell]! |= numbers[hit + Hit.HasTwinOfItsLabel]!;
      if (twins[cell] !== 0 && (twins[cell]! < twin || (twins[cell] === twin && words[cell]! < word))) continue;
      twins[cell] = twin;
      words[cell] = word;
    }
  }
  return window;
}

export const countLeaks: StageHandler = async (context) => {
  const { job, scratch, shard: number } = context;
  const { statistics, names, hits, read, splitOf } = await openAudit(context);
  const shard = await getShard(scratch, statistics, number);
  const hasTimes = job.settings.time !== undefined;
  const lastTimes = hasTimes ? (await scratch.get(SPANS)).map((span) => span?.[1] ?? -Infinity) : [];
  const timeBlocks = hasTimes ? shardTimes(scratch, await scratch.get(SCALE), number) : undefined;
  const noPairs = (): PairCounts => ({
    records: 0,
    shared: 0,
    tooEarly: 0,
    conflicting: 0,
    examples: [],
    conflicts: [],
  });
  const splits = names.map(() => ({
    records: 0,
    leaked: 0,
    pairs: names.map(noPairs),
    labels: statistics.strata.map(() => 0),
  }));
  const unlabelled = statistics.strata.findIndex(({ key }) => key[0] === null);
  const listed: Range[] = [];
  let window: Awaited<ReturnType<typeof readWindow>> | undefined;

  const counting = scratch.putBlocks(listFile(number), async (add) => {
    for await (const block of read(shard, [])) {
      const { position, count, strata } = block;
      const split = splitOf(block);
      const own = splits[split]!;
      const times = (await timeBlocks?.next())?.value;
      for (let index = 0; index < count; index++) if (strata[index]! >= 0) own.labels[strata[index]!]!++;
      if (split === 0) continue;
      if (!window || position + count > window.end) {
        const end = Math.min(
          shard.firstPosition + shard.records,
          position + Math.max(count, Math.floor(WINDOW_CELLS / names.length)),
        );
        window = await readWindow(hits, number, position, end, names.length);
      }
      const rows: number[] = [];
      for (let index = 0; index < count; index++) {
        const rowsBefore = rows.length;
        for (let from = 0, cell = (position + index - window.start) * names.length; from < split; from++, cell++) {
          const twin = window.twins[cell]! - 1;
          const isTooEarly = times ? times[index]! <= lastTimes[from]! : false;
          if (twin < 0 && !isTooEarly) continue;
          const pair = own.pairs[from]!;
          const isConflict = twin >= 0 && window.hasLabel[cell] === 0 && strata[index] !== unlabelled;
          const twins = { position: position + index, twin, word: window.words[cell]! };
          pair.records++;
          if (isTooEarly) pair.tooEarly++;
          if (twin >= 0) pair.shared++;
          if (twin >= 0) addExample(pair.examples, twins);
          if (isConflict) pair.conflicting++;
          if (isConflict) addExample(pair.conflicts, twins);
          rows.push(position + index, split, from, twin, Number(isConflict), Number(isTooEarly));
        }
        if (rows.length > rowsBefore) own.leaked++;
      }
      if (rows.length > 0 && job.settings.audit?.listsRecords)
        listed.push(await add(asBuffer(Float64Array.from(rows))));
    }
  });
  await counting.finally(() => timeBlocks?.return());
  for (const split of splits) split.records = split.labels.reduce((sum, records) => sum + records, 0);
  await scratch.put(countsFile(number), { splits, listed });
};
