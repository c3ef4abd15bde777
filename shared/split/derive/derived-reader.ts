import type { Column } from '../../fields/column.js';
import type { AddedField, ValueType } from '../../formats/format.js';
import type { Scratch } from '../../stage/scratch.js';
import type { PlacedShard } from '../survey/scratch-files.js';
import { readDerivedParts, type ColumnPart } from '../survey/derived-file.js';
import { applyType } from '../survey/value-types.js';

/** A derived column that goes into the chunks, and where its cells are stored. */
export interface WrittenField extends AddedField {
  derivation: number;
  column: number;
  /** Its cells are from delimited text, and are to be written as this type. */
  textType?: ValueType;
}

/** Gives a writer the derived cells of some of a shard's blocks, part by part. */
export class DerivedReader {
  private readonly readers: AsyncGenerator<ColumnPart, void>[];
  private readonly held: (ColumnPart | undefined)[];

  constructor(
    scratch: Scratch,
    shard: PlacedShard,
    private readonly fields: readonly WrittenField[],
    blocks: readonly [first: number, end: number],
  ) {
    this.readers = fields.map((field) => readDerivedParts(scratch, shard, field, blocks));
    this.held = fields.map(() => undefined);
  }

  /** Cells from the record `from` of a block up to `to`. Every part of every block must be asked for, in order. */
  async read(from: number, count: number): Promise<{ to: number; columns: Column[] }> {
    const { held } = this;
    for (const [field, reader] of this.readers.entries()) {
      if (from > 0 && from < held[field]!.to) continue;
      const part = (held[field] = (await reader.next()).value as ColumnPart);
      const { textType } = this.fields[field]!;
      if (textType) applyType(part.column, textType);
    }
    return { to: held.reduce((to, part) => Math.min(to, part!.to), count), columns: held.map((part) => part!.column) };
  }

  async close(): Promise<void> {
    await Promise.all(this.readers.map((reader) => reader.return()));
  }
}
