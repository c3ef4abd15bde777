import { ByteBuilder } from '../../../base/byte-builder.js';
import { MiB } from '../../../base/bytes.js';
import { viewOf, withRoom } from '../../../base/fast-bytes.js';
import { Interner } from '../../../fields/interner.js';
import type { PackedChunkWriter, PackedRecords } from '../../format.js';
import { PackedCursor } from '../../packed-records.js';
import { Values, VARIABLE } from '../encoding/values.js';
import { indexRows, type Levels } from '../read/page.js';
import type { Leaf } from '../schema/tree.js';
import { ChunkFile, firstNumbers, STEP_ROWS } from './chunk-file.js';

/** Follows the levels of a row in a list. No repetition level is this high, since nesting is limited. */
export const END_OF_LIST = 255;
/** A row group is held as packed rows until it is written. */
const GROUP_BYTES = 32 * MiB;
const GROUP_ROWS = 2 ** 20;
const PAGE_BYTES = MiB;
/** A column is written with a dictionary if its first values repeat. */
const SAMPLED_VALUES = 4096;

type CategoriesAt = (checksum: number, inputIndex: number, start: number) => Promise<(Values | undefined)[]>;

/** Gathers the rows that packer.ts made into row groups. */
export class PackedChunk implements PackedChunkWriter {
  private readonly rows = new ByteBuilder();
  /** For each row, where the next leaf's part starts. */
  private positions = new Uint32Array(0);
  private count = 0;
  /** By their checksums, the declarations of the row groups that the rows came from. */
  private readonly declared = new Map<number, (Values | undefined)[]>();
  private readonly plain = new ByteBuilder();
  private readonly repetitions = new ByteBuilder();
  private readonly definitions = new ByteBuilder();

  constructor(
    private readonly file: ChunkFile,
    private readonly leaves: readonly Leaf[],
    private readonly categoriesAt: CategoriesAt | undefined,
  ) {}

  async append({ bytes, ends }: PackedRecords): Promise<void> {
    const [cursor, view] = [new PackedCursor(bytes), viewOf(bytes)];
    for (const end of ends) {
      if (this.categoriesAt) {
        const checksum = view.getUint32((cursor.at += 4) - 4, true);
        const [inputIndex, start] = [cursor.varint(), cursor.varint()];
        if (!this.declared.has(checksum))
          this.declared.set(checksum, await this.categoriesAt(checksum, inputIndex, start));
      }
      if (this.count === this.positions.length) this.positions = withRoom(this.positions, this.count + 1);
      this.positions[this.count++] = this.rows.length;
      this.rows.copy(view, cursor.at, end);
      cursor.at = end;
      if (this.rows.length >= GROUP_BYTES || this.count === GROUP_ROWS) await this.writeGroup();
    }
  }

  abort(): void {
    this.file.abort();
  }

  async finish(): Promise<void> {
    if (this.count > 0) await this.writeGroup();
    await this.file.finish();
  }

  private async writeGroup(): Promise<void> {
    const { file, count } = this;
    file.startRun(count, Infinity);
    for (const leaf of this.leaves) {
      for (const categories of this.declared.values()) file.declare(leaf, categories[leaf.index]);
      let usesDictionary = leaf.field.arrow?.dictionary ? true : undefined;
      for (let row = 0; row < count;) {
        const levels = this.unpackLevels(leaf, row);
        const { values } = levels;
        if (values.count > 0) usesDictionary ??= isRepetitive(values);
        // The column's writer keeps values in a dictionary if they come in one.
        const page = indexRows(
          { ...levels, indices: usesDictionary ? firstNumbers(values.count) : undefined },
          leaf.maxDefinition,
          0,
        );
        await file.append(leaf, page, firstNumbers(page.rows));
        row += page.rows;
      }
      await file.endColumn(leaf);
    }
    this.rows.length = this.count = 0;
    this.declared.clear();
  }

  /** About a page of the leaf, from the row `first` on. */
  private unpackLevels({ maxDefinition, maxRepetition, width }: Leaf, first: number): Levels {
    const { plain, repetitions, definitions, positions } = this;
    const { bytes, view } = this.rows;
    plain.length = repetitions.length = definitions.length = 0;
    let [levels, values] = [0, 0];
    const end = Math.min(this.count, first + STEP_ROWS);
    for (let row = first; row < end && plain.length + levels < PAGE_BYTES; row++) {
      let at = positions[row]!;
      do {
        levels++;
        if (maxRepetition > 0) repetitions.u8(bytes[at++]!);
        if (maxDefinition > 0) definitions.u8(bytes[at++]!);
        if (maxDefinition > 0 && bytes[at - 1] !== maxDefinition) continue;
        plain.copy(view, at, (at += width === VARIABLE ? 4 + view.getUint32(at, true) : width));
        values++;
      } while (maxRepetition > 0 && bytes[at] !== END_OF_LIST);
      positions[row] = maxRepetition > 0 ? at + 1 : at;
    }
    return {
      count: levels,
      repetitions: maxRepetition > 0 ? repetitions.content() : undefined,
      definitions: values < levels ? definitions.content() : undefined,
      values: new Values(plain.content(), values, width),
    };
  }
}

function isRepetitive(values: Values): boolean {
  const count = Math.min(values.count, SAMPLED_VALUES);
  const distinct = new Interner();
  for (let index = 0; index < count; index++)
    distinct.intern(values.view, values.offset(index), values.offset(index + 1));
  return distinct.size <= count * 0.75;
}
