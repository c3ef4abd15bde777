// The stages that find which records are linked. Each value joins the records that have it to the first of them, and
// the connected components of those edges then serve as groups.
import { asBuffer } from '../../../base/bytes.js';
import { lender } from '../../../base/collections.js';
import { mapAll, numbers } from '../../../base/concurrency.js';
import { withRoom } from '../../../base/fast-bytes.js';
import type { StageContext, StageHandler } from '../../../stage/stage.js';
import { numbersOf, type RunWriter } from '../../exchange/runs.js';
import { ENTRY_WORDS, readValues } from '../../exchange/value-transfer.js';
import { idHigh, idLow, lowerOwnIds } from '../../methods/links/component-ids.js';
import { EDGE_BYTES, RangeSets, type EmitEdge } from '../../methods/links/components.js';
import { DigestTable, inSlices, type DigestSlice } from '../../methods/links/digest-table.js';
import { LinkValues } from '../../methods/links/link-values.js';
import { getShard } from '../../survey/statistics.js';
import {
  COMMON_VALUES,
  changedFile,
  commonValuesFile,
  commonestFirst,
  componentIdsFile,
  openGraph,
  ownIdsFile,
} from './graph.js';
import type { CommonValue, Graph, StepParams } from './graph.js';

const NODES_AT_ONCE = 16_384;
const WORDS_AHEAD = 128 * ENTRY_WORDS;

export const mapLinks: StageHandler = async (context) => {
  const { scratch } = context;
  const { statistics, links, values: transfer, readKeys } = await openGraph(context);
  const shard = await getShard(scratch, statistics, context.shard);
  const values = new LinkValues(links);
  await transfer.write(context.shard, (run) =>
    scratch.putBlocks(ownIdsFile(shard), async (add) => {
      for await (const block of readKeys(shard)) {
        const ownIds = new Uint32Array(2 * block.count);
        for (const some of readValues(values, block)) {
          lowerOwnIds(some, block.position, ownIds);
          transfer.pack(run, shard, block, some);
          await run.flushFull();
        }
        await add(asBuffer(ownIds));
      }
    }),
  );
};

/** An edge goes to the range of its later node, and for a large-star step to that of its earlier node too. */
function edgeWriter(run: RunWriter, { rangeRecords }: Graph, toBothEnds: boolean): EmitEdge {
  const put = (range: number, later: number, earlier: number, high: number, low: number) => {
    const out = run.section(range);
    const edge = out.reserve(EDGE_BYTES);
    out.view.setFloat64(edge, later, true);
    out.view.setFloat64(edge + 8, earlier, true);
    out.view.setInt32(edge + 16, high, true);
    out.view.setInt32(edge + 20, low, true);
  };
  return (later, earlier, high, low) => {
    const range = Math.floor(later / rangeRecords);
    put(range, later, earlier, high, low);
    if (toBothEnds && earlier < range * rangeRecords)
      put(Math.floor(earlier / rangeRecords), later, earlier, high, low);
  };
}

/** The values of one slice of a partition: for each, the first and the latest record that has it, and how many do. */
class ValueMatcher {
  readonly table = new DigestTable();
  private facts = new Float64Array(3 * 512);
  /** Stored only so that the compiler keeps the reads. */
  readAheadSum = 0;

  add(words: Int32Array, firstPosition: number, { mask, bits }: DigestSlice, emit: EmitEdge): void {
    const { table } = this;
    const facts = (this.facts = withRoom(this.facts, 3 * (table.size + words.length / ENTRY_WORDS)));
    for (let entry = 0; entry < words.length; entry += ENTRY_WORDS) {
      if (entry % WORDS_AHEAD === 0) this.readAhead(words, entry, Math.min(words.length, entry + WORDS_AHEAD));
      if ((words[entry + 2]! & mask) !== bits) continue;
      const position = firstPosition + (words[entry + 3]! >>> 0);
      const known = table.size;
      const value = 3 * table.intern(words[entry]!, words[entry + 1]!, words[entry + 2]!);
      if (table.size > known) {
        facts[value] = facts[value + 1] = position;
        facts[value + 2] = 1;
      } else if (facts[value + 1] !== position) {
        const first = facts[value]!;
        emit(position, first, idHigh(words[entry]!, first), idLow(words[entry]!, words[entry + 1]!, first));
        facts[value + 1] = position;
        facts[value + 2]!++;
      }
    }
  }

  /** Brings what these entries will need into the processor's cache. Here the misses overlap, and in `add` they cannot. */
  private readAhead(words: Int32Array, from: number, to: number): void {
    const { table, facts } = this;
    const last = Math.max(0, table.size - 1);
    let sum = 0;
    for (let entry = from; entry < to; entry += ENTRY_WORDS) {
      const value = Math.min(last, table.guess(words[entry + 1]!));
      sum += table.secondWord(value) + facts[3 * value + 1]!;
    }
    this.readAheadSum = sum;
  }

  /** Adds its values to `common`, which keeps the commonest. */
  addCommonest(common: CommonValue[]): void {
    const { facts, table } = this;
    let fewest = 2;
    for (let value = 0; value < 3 * table.size; value += 3) {
      if (facts[value + 2]! < fewest) continue;
      common.push({ firstPosition: facts[value]!, records: facts[value + 2]!, word: table.secondWord(value / 3) });
      if (common.length < 20 * COMMON_VALUES) continue;
      common.sort(commonestFirst).length = COMMON_VALUES;
      // Values come in the order of their first records, so a later one must have more to get in.
      fewest = common.at(-1)!.records + Number(common.at(-1)!.firstPosition < facts[value]!);
    }
    common.sort(commonestFirst).splice(COMMON_VALUES);
  }
}

const withMatcher = lender(() => new ValueMatcher());

export const matchLinks: StageHandler = async (context) => {
  const graph = await openGraph(context);
  const common: CommonValue[] = [];
  await graph.edges(0).write(context.shard, (run) =>
    // A slice that does not fit leaves some edges twice, which joins nothing more.
    inSlices((slice) =>
      withMatcher(async (matcher) => {
        const emit = edgeWriter(run, graph, false);
        matcher.table.clear();
        for await (const { words, firstPosition } of graph.values.entries(context.shard)) {
          matcher.add(words, firstPosition, slice, emit);
          await run.flushFull();
          if (matcher.table.isFull) return false;
        }
        matcher.addCommonest(common);
        return true;
      }),
    ),
  );
  await context.scratch.put(commonValuesFile(context.shard), common);
};

async function readRange(context: StageContext<StepParams>) {
  const graph = await openGraph(context);
  const start = context.shard * graph.rangeRecords;
  const end = Math.min(graph.statistics.records, start + graph.rangeRecords);
  const sets = new RangeSets(start, end);
  const blocks = () => graph.edges(context.params.step).read(context.shard);
  for await (const { block } of blocks()) sets.add(numbersOf(Float64Array, block));
  return { graph, start, end, sets, blocks };
}

export const joinLinks: StageHandler<StepParams> = async (context) => {
  const { step } = context.params;
  const { graph, start, end, sets, blocks } = await readRange(context);
  const kind = step % 2 === 0 ? 'small' : 'large';
  let hasChanged = false;
  await graph.edges(step + 1).write(context.shard, async (run) => {
    const emit = edgeWriter(run, graph, kind === 'small');
    for await (const { block } of blocks()) {
      hasChanged = sets.redirect(numbersOf(Float64Array, block), kind, emit) || hasChanged;
      await run.flushFull();
    }
    for (const from of numbers(start, end, NODES_AT_ONCE)) {
      sets.emitMembers(kind, from, Math.min(end, from + NODES_AT_ONCE), emit);
      await run.flushFull();
    }
  });
  await context.scratch.put(changedFile(step, context.shard), hasChanged);
};

export const checkLinks: StageHandler<StepParams> = async (context) => {
  const { step } = context.params;
  const graph = await openGraph(context);
  const files = [step - 2, step - 1].flatMap((done) =>
    Array.from(numbers(0, graph.ranges), (range) => changedFile(done, range)),
  );
  const changes = await mapAll(files, (file) => context.scratch.get(file));
  return changes.includes(true) ? graph.round(step) : [graph.label(step)];
};

export const labelLinks: StageHandler<StepParams> = async (context) => {
  const { sets } = await readRange(context);
  sets.spreadIds();
  await context.scratch.putBlocks(componentIdsFile(context.shard), (add) => add(asBuffer(sets.invertedIds)));
};
