// The components of `--link` as a key column, and what the user is told about them.
import { ByteReader } from '../../../base/byte-reader.js';
import { mapAll, numbers } from '../../../base/concurrency.js';
import { at } from '../../../base/errors.js';
import { formatCount, listSome, plural } from '../../../base/wording.js';
import type { Manifest } from '../../../job/manifest.js';
import type { Scratch } from '../../../stage/scratch.js';
import type { StageContext } from '../../../stage/stage.js';
import { describeValue, locate, visitRecords } from '../../exchange/link-keys.js';
import { numbersOf } from '../../exchange/runs.js';
import { idColumn, inNoComponent } from '../../methods/links/component-ids.js';
import { LinkValues } from '../../methods/links/link-values.js';
import type { FieldRef } from '../../survey/field-plan.js';
import { FieldBlock, readFields } from '../../survey/key-columns.js';
import type { PlacedShard } from '../../survey/scratch-files.js';
import { ALL_GROUPS } from '../group-summary.js';
import {
  COMMON_VALUES,
  commonValuesFile,
  commonestFirst,
  componentIdsFile,
  openGraph,
  ownIdsFile,
  type Graph,
} from './graph.js';

const ID_BYTES = 8;
const COMPONENT: FieldRef = { name: '--link', column: 0 };
const VALUES_NAMED = 10;

async function* componentIds(scratch: Scratch, { rangeRecords }: Graph, { firstPosition, records }: PlacedShard) {
  for (let position = firstPosition; position < firstPosition + records;) {
    const range = Math.floor(position / rangeRecords);
    const start = position - range * rangeRecords;
    const count = Math.min(rangeRecords - start, firstPosition + records - position);
    yield* (await scratch.open(componentIdsFile(range))).scan([
      { start: ID_BYTES * start, end: ID_BYTES * (start + count) },
    ]);
    position += count;
  }
}

/** A shard's blocks, with each record's component as the only column. */
export async function* readComponents(
  scratch: Scratch,
  graph: Graph,
  shard: PlacedShard,
): AsyncGenerator<FieldBlock, void> {
  const own = (await scratch.open(ownIdsFile(shard))).scan([{ start: 0, end: ID_BYTES * shard.records }]);
  const readers = [componentIds(scratch, graph, shard), own].map((pieces) => new ByteReader(pieces));
  try {
    for await (const block of readFields(scratch, graph.statistics, shard, [])) {
      const ids = await mapAll(readers, async (reader) =>
        numbersOf(Uint32Array, await reader.read(ID_BYTES * block.count)),
      );
      yield new FieldBlock(
        shard,
        block.placed,
        [COMPONENT],
        [idColumn(at(ids, 0), at(ids, 1))],
        block.strata,
        inNoComponent(at(ids, 0)),
      );
    }
  } finally {
    await mapAll(readers, (reader) => reader.close());
  }
}

/** Whether one component is too large for the smallest split, and so large that it is unlikely to be meant. */
function isGiant({ groups, records, splits, dropped }: Manifest): boolean {
  const smallest = Math.min(
    ...Object.values(splits).map(({ ratio }) => (ratio === undefined || ratio === 0 ? 1 : ratio)),
  );
  return !!groups && groups.largest >= 10 && groups.largest > Math.min(0.1, smallest) * (records + dropped);
}

/** Names the commonest values of a giant component. They are often placeholders, such as "unknown" or 0. */
export async function explainGiant(context: StageContext, manifest: Manifest): Promise<void> {
  if (!manifest.groups || !isGiant(manifest)) return;
  const { scratch } = context;
  const [graph, { largestKey }] = await Promise.all([openGraph(context), scratch.get(ALL_GROUPS)]);
  const parts = await mapAll(numbers(0, graph.values.size.readers), (partition) =>
    scratch.get(commonValuesFile(partition)),
  );
  const common = parts.flat().sort(commonestFirst).slice(0, COMMON_VALUES);

  const inGiant = new Set<number>();
  const positions = common.map(({ firstPosition }) => firstPosition);
  await visitRecords(
    scratch,
    graph.statistics,
    positions,
    (shard) => readComponents(scratch, graph, shard),
    (block, index) => {
      if (at(block.columns, 0).text(index) === largestKey) inGiant.add(block.position + index);
    },
  );
  const named = new Map<(typeof common)[number], NonNullable<typeof manifest.groups.joinedBy>[number]>();
  const values = new LinkValues(graph.links);
  await visitRecords(scratch, graph.statistics, inGiant, graph.readKeys, (block, index) => {
    for (const item of common.filter(({ firstPosition }) => firstPosition === block.position + index)) {
      const { field, value } = describeValue(values, block, index, item.word);
      const { file, record } = locate(block, index);
      named.set(item, { field, value: value || `that of record ${record} of ${file}`, records: item.records });
    }
  });
  // The bands of one text are several values.
  const distinct = new Map(
    common
      .flatMap((item) => named.get(item) ?? [])
      .reverse()
      .map((item) => [item.field + item.value, item]),
  );
  const joinedBy = [...distinct.values()].sort((a, b) => b.records - a.records).slice(0, VALUES_NAMED);
  manifest.groups.joinedBy = joinedBy;
  const listed = joinedBy.map(
    ({ field, value, records }) => `"${value.slice(0, 60)}" in ${field} (${plural(records, 'record')})`,
  );
  manifest.warnings.push(
    `${formatCount(manifest.groups.largest)} records are all linked to each other, and so must stay in one split.` +
      (listed.length > 0
        ? ` Their commonest values are: ${listSome(listed, 3)}. If one is a placeholder, make it empty, which links nothing.`
        : ''),
  );
}
