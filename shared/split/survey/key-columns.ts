import { at, InputError, type Fault } from '../../base/errors.js';
import { Column } from '../../fields/column.js';
import { BadValue, KeyBuilder } from '../methods/keys.js';
import type { Scratch } from '../../stage/scratch.js';
import { placeBlocks, surveyFile, type PlacedBlock, type PlacedShard, type ShardSurvey } from './scratch-files.js';
import { StrataTable } from './strata-blocks.js';
import { readDerivedParts } from './derived-file.js';
import type { Statistics } from './statistics.js';
import type { FieldRef } from './field-plan.js';

/** One block of a shard, with the fields that were asked for. */
export class FieldBlock {
  readonly count: number;
  readonly position: number;
  /** What `buildKey` last built. */
  readonly key = new KeyBuilder();

  constructor(
    private readonly shard: PlacedShard,
    readonly placed: PlacedBlock,
    readonly fields: readonly FieldRef[],
    readonly columns: readonly Column[],
    /** Negative for a record that is in no split. */
    readonly strata: Int32Array,
  ) {
    this.count = placed.block.count;
    this.position = placed.position;
  }

  /** Builds a record's key from the first `width` fields, and says how many of them have a value. */
  buildKey(index: number, width = this.columns.length): number {
    return this.buildKeyOf(this.columns, index, index, width);
  }

  /** The same from other cells that stand for the record's: the items of its lists. */
  buildKeyOf(columns: readonly Column[], cell: number, index: number, width = columns.length): number {
    const { key } = this;
    let present = 0;
    let field = 0;
    key.reset();
    try {
      for (; field < width; field++) if (key.append(columns[field]!, cell)) present++;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      const { problem, value, remedy } = error;
      throw this.errorAt(index, { problem: `the field "${at(this.fields, field).name}" ${problem}`, value, remedy });
    }
    return present;
  }

  errorAt(index: number, fault: Fault): InputError {
    const { piece, recordsBefore } = this.placed;
    const earlier = piece.range.start > 0 ? this.shard.before.records : 0;
    return new InputError({ file: piece.file.uri, place: { record: earlier + recordsBefore + index + 1 }, ...fault });
  }
}

async function* readColumn(
  scratch: Scratch,
  shard: PlacedShard,
  survey: ShardSurvey,
  { derivation, column }: FieldRef,
) {
  const blocks = survey.pieces.flatMap((piece) => piece.blocks);
  if (derivation === undefined) {
    const ranges = blocks.map(({ cells = [] }) => at(cells, column));
    for await (const bytes of scratch.getBlocks(survey.cellsFile, ranges)) yield Column.decode(bytes);
    return;
  }
  let next = 0;
  let whole: Column | undefined;
  for await (const part of readDerivedParts(scratch, shard, { derivation, column })) {
    if (whole) while (whole.count < part.to) whole.pushFrom(part.column, whole.count);
    whole ??= part.column;
    if (part.to < at(blocks, next).count) continue;
    yield whole;
    whole = undefined;
    next++;
  }
}

/** A shard's blocks in order, each with these fields. */
export async function* readFields(
  scratch: Scratch,
  statistics: Statistics,
  shard: PlacedShard,
  fields: readonly FieldRef[],
): AsyncGenerator<FieldBlock, void> {
  const survey = await scratch.get(surveyFile(shard.surveyId));
  const placed = [...placeBlocks(shard, survey)];
  const readers = fields.map((field) => readColumn(scratch, shard, survey, field));
  try {
    let next = 0;
    for await (const [, strata] of new StrataTable(statistics.strata).read(scratch, shard, survey)) {
      const columns = await Promise.all(readers.map(async (reader) => (await reader.next()).value as Column));
      yield new FieldBlock(shard, at(placed, next++), fields, columns, strata);
    }
  } finally {
    await Promise.all(readers.map((reader) => reader.return()));
  }
}

export function namesOf(fields: readonly FieldRef[]): string {
  return fields.map(({ name }) => `"${name}"`).join(', ');
}
