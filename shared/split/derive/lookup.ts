// The stages of one lookup: a hash join. A table that fits in memory needs only the last of them.
import { at, assert } from '../../base/errors.js';
import { quickHash } from '../../base/fast-bytes.js';
import { describeKey } from '../methods/keys.js';
import { PLAN, type PlacedShard } from '../survey/scratch-files.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { DerivedWriter } from '../survey/derived-file.js';
import { eachShard, getStatistics, getShard } from '../survey/statistics.js';
import { explainUnmatched } from './table-checks.js';
import { Joiner, UNMATCHED, type Matches, type Refuse } from './joiner.js';
import { routeKeys } from './lookup-keys.js';
import { Packer, Unpacker } from '../exchange/packing.js';
import { packRows, RowTable } from './row-table.js';
import { namesOf, readFields } from '../survey/key-columns.js';
import { joinColumns, lookupExchanges, tableFile, type DerivationParams } from './table-file.js';

async function openLookup(context: StageContext<DerivationParams>) {
  const { job, scratch } = context;
  const { derivation } = context.params;
  const [plan, statistics, table] = await Promise.all([
    scratch.get(PLAN),
    getStatistics(scratch, 'surveyed'),
    scratch.get(tableFile(derivation)),
  ]);
  const { key, droppedBefore, dropped } = at(plan.fields.derivations, derivation);
  const joined = joinColumns(key, statistics, table, job.settings);
  const ownScratch = scratch.within(table.folder);
  return {
    statistics,
    table,
    key,
    ownScratch,
    width: table.fields.length + (dropped ? 1 : 0),
    ...lookupExchanges(context, plan, statistics, table),
    newTable: () => new RowTable(job.settings.many ?? false, at(job.settings.lookup ?? [], derivation)),
    readRows: (shard: PlacedShard) => readFields(ownScratch, table.statistics, shard, joined.columns),
    readKeys: (shard: PlacedShard) => readFields(scratch, statistics, shard, joined.fields, { dropped: droppedBefore }),
  };
}
type Lookup = Awaited<ReturnType<typeof openLookup>>;

/** The first shards partition the records' keys, and the others the table's rows. */
export const mapLookup: StageHandler<DerivationParams> = async (context) => {
  const { statistics, table, key, keys, rows, ownScratch, readKeys, readRows } = await openLookup(context);
  if (context.shard >= statistics.shards) {
    const mapper = context.shard - statistics.shards;
    await rows.map(mapper, async (run) => {
      for await (const block of readRows(await getShard(ownScratch, table.statistics, mapper))) {
        packRows(block, key.length, (hash) => run.section(rows.partitionOf(hash)));
        await run.flushFull();
      }
    });
    return undefined;
  }
  await keys.map(context.shard, async (run) => {
    const emit = (bytes: DataView, length: number) => {
      const partition = keys.partitionOf(quickHash(bytes, 0, length));
      run.section(partition).string(bytes, 0, length);
      return partition;
    };
    for await (const block of readKeys(await getShard(context.scratch, statistics, context.shard))) {
      routeKeys(block, key.length, emit, run.section(keys.routingSection));
      await run.flush(keys.routingSection);
      await run.flushFull();
    }
  });
  return undefined;
};

/** Holds one partition of the table, and streams that partition's keys past it. */
export const reduceLookup: StageHandler<DerivationParams> = async (context) => {
  const { keys, rows, newTable } = await openLookup(context);
  const table = newTable();
  for await (const { block } of rows.read(context.shard)) table.add(block);
  table.index();
  await keys.reduce(context.shard, keys.read(context.shard), async (block, run, mapper) => {
    const out = run.section(mapper);
    for (const pending = new Unpacker(block); !pending.isDone;) {
      table.match(pending, out, keys.size.blockBytes);
      if (run.isFull(mapper)) await run.flush(mapper);
    }
  });
};

const MATCH_BYTES = 65_536;

class InMemoryMatches extends Unpacker {
  pending = new Unpacker();
  private readonly out = new Packer();

  constructor(private readonly table: RowTable) {
    super();
  }

  refill(): void {
    const { pending, out } = this;
    out.length = 0;
    while (!pending.isDone && out.length < MATCH_BYTES) this.table.match(pending, out, MATCH_BYTES);
    this.load(out.packed());
  }
}

async function withoutExchange({ ownScratch, table, key, newTable, readKeys, readRows }: Lookup, shard: PlacedShard) {
  const held = newTable();
  const packer = new Packer();
  for await (const part of eachShard(ownScratch, table.statistics)) {
    for await (const block of readRows(part)) {
      packer.length = 0;
      packRows(block, key.length, () => packer);
      held.add(packer.packed());
    }
  }
  const matches = new InMemoryMatches(held.index());
  async function* routes() {
    const routing = new Packer();
    for await (const block of readKeys(shard)) {
      routing.length = packer.length = 0;
      routeKeys(block, key.length, (bytes, length) => (packer.string(bytes, 0, length), 0), routing);
      matches.pending = new Unpacker(packer.packed());
      yield routing.packed();
    }
  }
  return { matches: [matches], routes: routes() };
}

/**
 * Makes the function that throws a record's fault. The routing index has no keys, so it reads the record's key again.
 */
function refusing(lookup: Lookup, shard: PlacedShard, blocksBefore: number): Refuse {
  const { key, readKeys, ownScratch, table } = lookup;
  return async (index, { code, problem, remedy }) => {
    let left = blocksBefore;
    for await (const block of readKeys(shard)) {
      if (left-- > 0) continue;
      const value = block.buildKey(index) > 0 ? describeKey(block.key.built()) : undefined;
      const fault = { problem: `the key ${namesOf(key)} ${problem}`, value, remedy };
      throw block.errorAt(index, code === UNMATCHED ? await explainUnmatched(ownScratch, table, key, fault) : fault);
    }
    assert(false, 'a shard has every block of its routing index');
  };
}

/** Stores the columns that the lookup adds to one shard. */
export const joinLookup: StageHandler<DerivationParams> = async (context) => {
  const { job, scratch, params } = context;
  const lookup = await openLookup(context);
  const { keys, table, width } = lookup;
  const shard = await getShard(scratch, lookup.statistics, context.shard);
  const { matches, routes }: { matches: Matches[]; routes: AsyncIterable<Buffer> } =
    keys.size.partitions === 0
      ? await withoutExchange(lookup, shard)
      : { matches: await keys.results(context.shard), routes: keys.routing(context.shard) };
  await DerivedWriter.write(scratch, { ...params, shard, width }, async (writer) => {
    const joiner = new Joiner(job.settings, table, matches, writer);
    let blocks = 0;
    for await (const routing of routes) await joiner.joinBlock(routing, refusing(lookup, shard, blocks++));
    return joiner.counts;
  });
  return undefined;
};
