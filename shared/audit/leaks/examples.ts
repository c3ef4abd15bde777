// Turns pairs of positions into examples that a person can read.
import { MiB } from '../../base/bytes.js';
import { at, shorten } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
import { CONTENT_FIELD } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import { readOptionsOf } from '../../job/read-settings.js';
import { describeValue, linkColumns, locate, visitRecords } from '../../split/exchange/link-keys.js';
import { LinkValues } from '../../split/methods/links/link-values.js';
import type { FieldBlock } from '../../split/survey/key-columns.js';
import type { PlacedShard, SurveyedPiece } from '../../split/survey/scratch-files.js';
import type { StageContext } from '../../stage/stage.js';
import type { Twins } from './count.js';
import type { OpenAudit } from './open-audit.js';
import type { LeakExample, ShownRecord } from './result.js';

const VALUE_CHARS = 500;
const FIELDS_SHOWN = 8;

function cellText(column: Column, index: number): string {
  const kind = column.kind(index);
  if (kind === Kind.Digest) return '';
  return kind === Kind.Bytes
    ? `(${column.cell(index).length} bytes)`
    : column.cell(index).toString('utf8', 0, 4 * VALUE_CHARS);
}

class EnoughRead extends Error {}

/**
 * Reads the first fields of some records again, as the survey kept only a digest. `records` are numbers within the
 * piece.
 */
async function readFirstFields(
  { job, store }: StageContext,
  { plan }: OpenAudit,
  piece: SurveyedPiece,
  records: ReadonlySet<number>,
) {
  const [format, source, options] = [await loadFormat(plan.format), store.open(piece.file), readOptionsOf(job)];
  const fields = (await format.describe(source, options)).fields.filter(({ nested }) => !nested).slice(0, FIELDS_SHOWN);
  const texts = new Map<number, string>();
  const request = {
    source,
    range: piece.range,
    startIsKnown: piece.range.start === piece.start,
    fields,
    options,
    skipBadRecords: true,
    batchBytes: MiB,
  };
  let before = 0;
  await format
    .survey(request, async ({ count, columns }) => {
      for (const record of [...records].filter((record) => record >= before && record < before + count)) {
        const cells = columns.map((column) =>
          shorten(cellText(column, record - before), VALUE_CHARS / Math.min(4, columns.length)),
        );
        const named = cells.map((cell, field) => `${at(fields, field).name}: ${cell}`);
        texts.set(record, (cells.length === 1 ? cells : named).join(', '));
      }
      before += count;
      if (texts.size === records.size) throw new EnoughRead();
    })
    .catch((error: unknown) => {
      if (!(error instanceof EnoughRead)) throw error;
    });
  return texts;
}

export async function showExamples(
  context: StageContext,
  audit: OpenAudit,
  pairs: readonly Twins[],
): Promise<Map<Twins, LeakExample>> {
  const { plan, statistics, links } = audit;
  const { recordIsFile } = (await loadFormat(plan.format)).traits;
  const formed = linkColumns(plan);
  const values = new LinkValues(links);
  const examples = new Map(pairs.map((pair) => [pair, {} as LeakExample]));
  const toReadAgain = new Map<string, { piece: SurveyedPiece; records: [number, LeakExample][] }>();

  const show = (block: FieldBlock, index: number, word: number): { field: string; shown: ShownRecord } => {
    const { field, value, column } = describeValue(values, block, index, word);
    const { file, record } = locate(block, index);
    const [label] = at(statistics.strata, block.strata[index]!).key;
    const isWhole = links.some(
      ({ fields, isCompound }) => !isCompound && fields.some((each) => each.column === column && each.hasForm),
    );
    const spelled = isWhole ? cellText(at(block.columns, formed.length + column), index) : value;
    return {
      field,
      shown: {
        file,
        ...(!recordIsFile && { record }),
        value: shorten(spelled, VALUE_CHARS),
        ...(label !== undefined && { label }),
      },
    };
  };
  const read = (shard: PlacedShard) => audit.read(shard, [...formed, ...(plan.fields.keys.unformed ?? [])]);
  const positions = pairs.flatMap(({ position, twin }) => [position, twin]);
  await visitRecords(context.scratch, statistics, positions, read, (block, index) => {
    for (const [{ position, twin, word }, example] of examples) {
      if (twin === block.position + index) example.earlier = show(block, index, word).shown;
      if (position !== block.position + index) continue;
      const { field, shown } = show(block, index, word);
      Object.assign(example, { field, later: shown });
      if (field !== CONTENT_FIELD || shown.value !== '' || recordIsFile) continue;
      const { piece, recordsBefore } = block.placed;
      const key = `${piece.input} ${piece.start}`;
      const wanted = toReadAgain.get(key) ?? { piece, records: [] };
      wanted.records.push([recordsBefore + index, example]);
      toReadAgain.set(key, wanted);
    }
  });
  for (const { piece, records } of toReadAgain.values()) {
    const texts = await readFirstFields(context, audit, piece, new Set(records.map(([record]) => record)));
    for (const [record, { earlier, later }] of records) earlier.value = later.value = texts.get(record) ?? '';
  }
  return new Map(Array.from(examples, ([pair, { field, earlier, later }]) => [pair, { field, earlier, later }]));
}
