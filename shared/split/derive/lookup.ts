// The stages of one lookup.
import { at, assert } from '../../base/errors.js';
import { quickHash } from '../../base/fast-bytes.js';
import { describeKey } from '../methods/keys.js';
import { PLAN, type PlacedShard } from '../survey/scratch-files.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { DerivedWriter } from '../survey/derived-file.js';
import { eachShard, getStatistics, getShard } from '../survey/statistics.js';
import { Joiner, type Answers, type Refuse } from './joiner.js';
import { sendKeys } from './lookup-keys.js';
import { Packer, Unpacker } from '../exchange/packing.js';
import { packRows, RowTable } from './row-table.js';
import { namesOf, readFields } from '../survey/key-columns.js';
import { Exchange } from '../exchange/exchange.js';
import { tableColumns, sizeLookup, tableFile, type DerivationParams } from './table-file.js';

async function openLookup({ job, scratch, params: { derivation } }: StageContext<DerivationParams>) {
  const [plan, statistics, table] = await Promise.all([
    scratch.get(PLAN),
    getStatistics(scratch, 'surveyed'),
    scratch.get(tableFile(derivation)),
  ]);
  const { key, droppedBefore, dropped } = at(plan.fields.derivations, derivation);
  const size = sizeLookup(job, plan, statistics, table);
  const ownScratch = scratch.within(table.folder);
  return {
    statistics,
    table,
    key,
    ownScratch,
    width: table.fields.length + (dropped ? 1 : 0),
    keys: new Exchange(scratch, `derived/${derivation}/keys`, size),
    rows: new Exchange(scratch, `derived/${derivation}/rows`, { ...size, senders: table.statistics.shards }),
    newTable: () => new RowTable(job.settings.many ?? false, at(job.settings.lookup ?? [], derivation)),
    readRows: (shard: PlacedShard) => readFields(ownScratch, table.statistics, shard, tableColumns(table)),
    readKeys: (shard: PlacedShard) =>
      readFields(scratch, statistics, shard, droppedBefore ? [...key, droppedBefore] : key),
  };
}
type Lookup = Awaited<ReturnType<typeof openLookup>>;

/** The first shards send the records' keys to their partitions, and the others the table's rows. */
export const sendLookup: StageHandler<DerivationParams> = async (context) => {
  const { statistics, table, key, keys, rows, ownScratch, readKeys, readRows } = await openLookup(context);
  if (context.shard >= statistics.shards) {
    const sender = context.shard - statistics.shards;
    await rows.send(sender, async (run) => {
      for await (const block of readRows(await getShard(ownScratch, table.statistics, sender))) {
        packRows(block, key.length, (hash) => run.section(rows.partitionOf(hash)));
        await run.flushFull();
      }
    });
    return undefined;
  }
  await keys.send(context.shard, async (run) => {
    const send = (bytes: DataView, length: number) => {
      const partition = keys.partitionOf(quickHash(bytes, 0, length));
      run.section(partition).string(bytes, 0, length);
      return partition;
    };
    for await (const block of readKeys(await getShard(context.scratch, statistics, context.shard))) {
      sendKeys(block, key.length, send, run.section(keys.notesSection));
      await run.flush(keys.notesSection);
      await run.flushFull();
    }
  });
  return undefined;
};

/** Holds one partition of the table, and streams that partition's keys past it. */
export const matchLookup: StageHandler<DerivationParams> = async (context) => {
  const { keys, rows, newTable } = await openLookup(context);
  const table = newTable();
  for await (const { block } of rows.receive(context.shard)) table.add(block);
  table.index();
  await keys.answer(context.shard, keys.receive(context.shard), async (block, run, sender) => {
    const out = run.section(sender);
    for (const asked = new Unpacker(block); !asked.isDone;) {
      table.answer(asked, out, keys.size.blockBytes);
      if (run.isFull(sender)) await run.flush(sender);
    }
  });
  return undefined;
};

const ANSWER_BYTES = 65_536;

/** Answers keys from a table that is held whole. */
class HeldAnswers extends Unpacker {
  asked = new Unpacker();
  private readonly out = new Packer();

  constructor(private readonly table: RowTable) {
    super();
  }

  refill(): void {
    const { asked, out } = this;
    out.length = 0;
    while (!asked.isDone && out.length < ANSWER_BYTES) this.table.answer(asked, out, ANSWER_BYTES);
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
  const answers = new HeldAnswers(held.index());
  async function* notes() {
    const noted = new Packer();
    for await (const block of readKeys(shard)) {
      noted.length = packer.length = 0;
      sendKeys(block, key.length, (bytes, length) => (packer.string(bytes, 0, length), 0), noted);
      answers.asked = new Unpacker(packer.packed());
      yield noted.packed();
    }
  }
  return { answers: [answers], notes: notes() };
}

/** Only an error needs the key again, so only then is it read. */
function refusing({ key, readKeys }: Lookup, shard: PlacedShard, blocksBefore: number): Refuse {
  return async (index, { problem, remedy }) => {
    let left = blocksBefore;
    for await (const block of readKeys(shard)) {
      if (left-- > 0) continue;
      const value = block.buildKey(index, key.length) > 0 ? describeKey(block.key.built()) : undefined;
      throw block.errorAt(index, { problem: `the key ${namesOf(key)} ${problem}`, value, remedy });
    }
    assert(false, 'a shard has each block that was noted');
  };
}

/** Stores the columns that the lookup adds to one shard. */
export const joinLookup: StageHandler<DerivationParams> = async (context) => {
  const { job, scratch, params } = context;
  const lookup = await openLookup(context);
  const { keys, table, width } = lookup;
  const shard = await getShard(scratch, lookup.statistics, context.shard);
  const { answers, notes }: { answers: Answers[]; notes: AsyncIterable<Buffer> } =
    keys.size.partitions === 0
      ? await withoutExchange(lookup, shard)
      : { answers: await keys.answers(context.shard), notes: keys.notes(context.shard) };
  await DerivedWriter.write(scratch, { ...params, shard, width }, async (writer) => {
    const joiner = new Joiner(job.settings, table, answers, writer);
    let blocks = 0;
    for await (const noted of notes) await joiner.joinBlock(noted, refusing(lookup, shard, blocks++));
    return joiner.counts;
  });
  return undefined;
};
