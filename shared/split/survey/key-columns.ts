import { at, InputError, type Fault } from '../../base/errors.js';
import { mapAll } from '../../base/concurrency.js';
import { applyForm, type Spelling } from '../methods/forms.js';
import { NO_STRATUM } from '../methods/shares.js';
import { faultOf, placeInManifest } from './rejected.js';
import { Column, Kind } from '../../fields/column.js';
import { BadValue, KeyBuilder } from '../methods/keys.js';
import type { Scratch, Stored } from '../../stage/scratch.js';
import { getSurvey } from './outline.js';
import { placeBlocks, placeInFile, type PlacedBlock, type PlacedShard, type ShardSurvey } from './scratch-files.js';
import { StrataTable } from './strata-blocks.js';
import { readDerivedParts } from './derived-file.js';
import { eachShard, getStatistics, type Statistics } from './statistics.js';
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
    /** Is 1 for a record whose key is known to be no other's. */
    readonly hasUniqueKey?: Uint8Array,
  ) {
    this.count = placed.block.count;
    this.position = placed.position;
  }

  /** Builds a record's key from the first `width` fields, and says how many of them have a value. */
  buildKey(index: number, width = this.columns.length): number {
    return this.buildKeyOf(this.columns, index, index, width);
  }

  /** As `buildKey`, but from cell `cell` of other columns, which hold the items of the record's lists. */
  buildKeyOf(columns: readonly Column[], cell: number, index: number, width = columns.length): number {
    const { key } = this;
    let present = 0;
    let field = 0;
    key.reset();
    try {
      for (; field < width; field++) if (key.append(columns[field]!, cell)) present++;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      throw this.errorAt(index, faultOf(at(this.fields, field).name, error));
    }
    return present;
  }

  errorAt(index: number, fault: Fault, { withLine = false } = {}): InputError {
    const { piece, recordsBefore } = this.placed;
    const record = recordsBefore + index + 1;
    // The survey stores no line numbers. They follow from the counts if each record is one line, after any header.
    const header =
      piece.range.start > 0 ? 0 : Number(piece.detected?.header ?? 0) + Number(piece.detected?.titleLines ?? 0);
    const hasLineEach = piece.lines !== undefined && piece.lines <= piece.records + header;
    const place = withLine && hasLineEach ? { line: record + header, record } : { record };
    const before = piece.range.start > 0 ? this.shard.before : { records: 0, lines: 0 };
    return new InputError({ file: piece.file.uri, place: placeInFile(place, before), ...fault });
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

export const edgesFile = (quantiles: number): Stored<number[]> => `quantiles/${quantiles}.json`;

/** The field with its form ready to apply. */
async function withEdges(scratch: Scratch, field: FieldRef): Promise<FieldRef> {
  if (field.quantiles === undefined || field.form?.is !== 'quantiles') return field;
  return { ...field, form: { ...field.form, edges: await scratch.get(edgesFile(field.quantiles)) } };
}

export const withoutForm = (field: FieldRef): FieldRef => ({ ...field, form: undefined });

export function spellingOf({ reading }: FieldRef, { placed }: FieldBlock): Spelling {
  return { ...reading, commaIsLikely: placed.piece.detected?.delimiter === ';' || reading?.commaIsLikely };
}

export interface ReadFieldsOptions {
  /** Marks the records that a lookup has dropped. They are then negative in `strata`. */
  dropped?: FieldRef;
  /** Called instead of failing, for a value that does not fit its field's form. */
  onBadValue?(block: FieldBlock, index: number, field: FieldRef, error: BadValue): void;
}

/** A shard's blocks in order, each with these fields, and with their forms applied. */
export async function* readFields(
  scratch: Scratch,
  statistics: Statistics,
  shard: PlacedShard,
  fields: readonly FieldRef[],
  options: ReadFieldsOptions = {},
): AsyncGenerator<FieldBlock, void> {
  const survey = await getSurvey(scratch, shard);
  const placed = [...placeBlocks(shard, survey)];
  const ready = await mapAll(fields, (field) => withEdges(scratch, field));
  const readers = fields.concat(options.dropped ?? []).map((field) => readColumn(scratch, shard, survey, field));
  try {
    let next = 0;
    for await (const [, strata] of new StrataTable(statistics.strata).read(scratch, shard, survey)) {
      const columns = await Promise.all(readers.map(async (reader) => (await reader.next()).value as Column));
      if (options.dropped)
        columns.pop()?.kinds.forEach((kind, index) => kind === Kind.Boolean && (strata[index] = NO_STRATUM));
      const block = new FieldBlock(shard, at(placed, next++), fields, columns, strata);
      for (const [number, field] of ready.entries()) {
        const stored = at(columns, number);
        let failed = undefined as [index: number, error: BadValue] | undefined;
        const onBadValue = (index: number, error: BadValue) => {
          if (options.onBadValue) options.onBadValue(block, index, field, error);
          else if (!field.reading?.skipsBadValues) failed ??= [index, error];
        };
        columns[number] = applyForm(stored, field.form, spellingOf(field, block), onBadValue, strata);
        if (failed) throw await blame(scratch, block, field, stored, ...failed);
      }
      yield block;
    }
  } finally {
    await Promise.all(readers.map((reader) => reader.return()));
  }
}

/** The error for a bad value, in the file that it came from: the data, the input manifest, or a lookup table. */
export async function blame(
  scratch: Scratch,
  block: FieldBlock,
  field: FieldRef,
  stored: Column,
  index: number,
  error: BadValue,
): Promise<InputError> {
  const fault = faultOf(field.name, error);
  if (!field.source) return block.errorAt(index, { ...fault, ...placeInManifest(block.placed.piece.file, field.name) });
  const table = scratch.within(field.source.folder);
  const statistics = await getStatistics(table, 'surveyed');
  const cell = stored.cell(index);
  for await (const shard of eachShard(table, statistics)) {
    for await (const rows of readFields(table, statistics, shard, [
      { name: field.name, column: field.source.column },
    ])) {
      const row = rows.strata.findIndex((_, each) => at(rows.columns, 0).cell(each).equals(cell));
      if (row >= 0) return rows.errorAt(row, fault, { withLine: true });
    }
  }
  return block.errorAt(index, fault);
}

export function namesOf(fields: readonly FieldRef[]): string {
  return fields.map(({ name }) => `"${name}"`).join(', ');
}
