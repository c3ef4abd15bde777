import type { StageContext } from '../../stage/stage.js';
import { sizeExchange } from '../exchange/size.js';
import type { ExchangeSize } from '../exchange/exchange.js';
import { readFields, type FieldBlock } from '../survey/key-columns.js';
import { PLAN, type PlacedShard } from '../survey/scratch-files.js';
import { getStatistics, heldBytes, type Statistics } from '../survey/statistics.js';
import { ID_CHARS } from '../methods/links/component-ids.js';
import { readComponents } from './links/components.js';
import { openGraph } from './links/graph.js';

/** What says which records must stay together: the `--group` fields, or the component that `--link` found. */
export interface GroupKeys {
  statistics: Statistics;
  /** The memory that the keys would take if each record had its own, and the exchange that this calls for. */
  heldBytes: number;
  size: ExchangeSize;
  /** A record that has none of the key's columns is a group of its own. */
  read(shard: PlacedShard): AsyncIterable<FieldBlock>;
}

export async function openGroupKeys(context: StageContext): Promise<GroupKeys> {
  const { job, scratch } = context;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const { group = [] } = plan.fields.keys;
  const graph = job.settings.link && (await openGraph(context));
  const held = graph ? heldBytes(statistics, []) + ID_CHARS * statistics.records : heldBytes(statistics, group);
  const size = sizeExchange(job, plan, statistics.shards, held);
  const read = (shard: PlacedShard) =>
    graph ? readComponents(scratch, graph, shard) : readFields(scratch, statistics, shard, group);
  return { statistics, heldBytes: held, size, read };
}
