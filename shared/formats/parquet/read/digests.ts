// Digests of whole rows and of struct or array columns. Values are hashed in a form that does not depend on how wide or
// nullable their column is, since that may differ between the files of a job.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { asBuffer, MiB } from '../../../base/bytes.js';
import { viewOf } from '../../../base/fast-bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { DIGEST_BYTES, hash128, RecordDigest } from '../../../fields/digest.js';
import { decimalText, readFloat, readInteger } from '../cells/numbers.js';
import { Values } from '../encoding/values.js';
import { ArrowType } from '../schema/arrow.js';
import { fileParts, type Leaf, type Node } from '../schema/tree.js';
import { ColumnReader } from './column-reader.js';
import { PageMemory, type Page } from './page.js';

/** Columns are read one at a time, for this many rows. Side by side, a wide table would hold a page of each. */
const WINDOW_ROWS = 2 ** 18;
/** A row's items are folded into a digest whenever they take this much. */
const FOLD_BYTES = MiB;

type WriteValue = (out: ByteBuilder, values: Values, index: number) => void;

function writeNumber(out: ByteBuilder, value: number): void {
  // One form for both zeros, and for every NaN.
  const at = out.extend(8);
  if (Number.isNaN(value)) out.view.setBigInt64(at, -1n);
  else out.view.setFloat64(at, value + 0, true);
}

function valueWriter(leaf: Leaf): WriteValue {
  const { scalar, width } = leaf;
  if (scalar.is === 'float') return (out, values, index) => writeNumber(out, readFloat(values, index));
  if (scalar.is === 'integer') {
    return (out, values, index) => {
      const low = values.view.getInt32(index * width, true);
      if (low >= 0 && (width === 4 || values.view.getInt32(index * 8 + 4, true) === 0)) writeNumber(out, low);
      else {
        const value = readInteger(values, index, leaf);
        if (BigInt(Number(value)) === value) writeNumber(out, Number(value));
        else out.append(Buffer.from(`${value};`));
      }
    };
  }
  if ('digits' in scalar) {
    const toNanoseconds = 10n ** BigInt(9 - scalar.digits);
    return (out, values, index) => {
      const at = out.extend(8);
      out.view.setBigInt64(at, readInteger(values, index, leaf) * toNanoseconds, true);
    };
  }
  if (scalar.is === 'decimal') {
    return (out, values, index) => {
      const text = decimalText(readInteger(values, index, leaf), scalar.scale);
      out.append(Buffer.from(`${scalar.scale > 0 ? text.replace(/\.?0*$/, '') : text};`));
    };
  }
  return (out, values, index) => out.copy(values.view, values.offset(index), values.offset(index + 1));
}

/** A leaf within a field. */
interface Part {
  leaf: Leaf;
  seed: number;
  /** For each definition level: 0 if the whole field is null, else a number for what is there, null or empty. */
  meanings: Uint8Array;
  /** Of a file's bytes: the definition level at which the file is there and they are null. */
  withoutBytes?: number;
  /** It is a file's path, and follows its bytes. It counts only in rows that lack them. */
  isPath?: boolean;
}

function partsOf(node: Node, name: string, outer: readonly Node[] = []): Part[] {
  const chain = [...outer, node];
  const file = fileParts(node);
  if (file) {
    const [bytes, path] = [
      partsOf(file.bytes, `${name}.bytes`, chain)[0]!,
      partsOf(file.path, `${name}.path`, chain)[0]!,
    ];
    return [
      { ...bytes, withoutBytes: file.bytes.nullable ? node.definition : undefined },
      { ...path, isPath: true },
    ];
  }
  if (node.is !== 'value') {
    // Writers give the levels of a list or a map different names.
    const isNamed = node.is === 'struct' && outer.at(-1)?.is !== 'map';
    return node.children.flatMap((child, index) =>
      partsOf(child, `${name}.${isNamed ? child.field.name : index}`, chain),
    );
  }
  const leaf = node.leaves[0]!;
  const meanings = Uint8Array.from({ length: leaf.maxDefinition + 1 }, (_, level) => {
    const depth = chain.findIndex(
      ({ is, definition }) => level < definition || (level === definition && is !== 'struct'),
    );
    return 2 * depth + Number(level >= chain[depth]!.definition);
  });
  return [{ leaf, seed: RecordDigest.seedOf(name), meanings }];
}

/** Gives the digests of some fields together, over one row group. */
export class DigestReader {
  private readonly parts: (Part & { reader: ColumnReader })[];
  /** For each row of the window: the sum of its parts' hashes, and whether any part was not null. */
  private sums = new Int32Array(0);
  private hasValue = new Uint8Array(0);
  private lacksBytes = new Uint8Array(0);
  private window = { start: 0, end: 0 };
  private row = 0;
  private readonly pending = new ByteBuilder();
  private readonly words = new Int32Array(4);

  constructor(
    private readonly target: DigestTarget,
    private readonly rows: number,
    readerOf: (leaf: Leaf) => ColumnReader,
  ) {
    // The name of a lone field is no part of its digest, so that two fields can hold the same value.
    const parts = target.nodes.flatMap((node) => partsOf(node, target.isRow ? node.field.name : ''));
    this.parts = parts.map((part) => ({ ...part, reader: readerOf(part.leaf) }));
  }

  async rowsWithin(): Promise<number> {
    if (this.row === this.window.end) {
      this.window = { start: this.row, end: Math.min(this.rows, this.row + WINDOW_ROWS) };
      this.sums = new Int32Array(4 * (this.window.end - this.row));
      this.hasValue = new Uint8Array(this.window.end - this.row).fill(Number(this.target.isRow));
      for (const part of this.parts) await PageMemory.inKernel((memory) => this.addPart(part, memory));
    }
    return this.window.end - this.row;
  }

  /** No more rows than `rowsWithin` has just allowed. */
  async read(rows: number, column: Column): Promise<void> {
    const sums = viewOf(this.sums);
    for (let row = this.row - this.window.start, end = row + rows; row < end; row++) {
      if (this.hasValue[row]) column.pushViewed(Kind.Digest, sums, row * DIGEST_BYTES, (row + 1) * DIGEST_BYTES);
      else column.pushText(Kind.Null);
    }
    this.row += rows;
  }

  private async addPart(part: Part & { reader: ColumnReader }, memory: PageMemory): Promise<void> {
    const { start, end } = this.window;
    const write = valueWriter(part.leaf);
    if (!part.isPath) this.lacksBytes = new Uint8Array(end - start);
    let row = start;
    for await (const page of part.reader.pages(start, end, memory)) {
      // A row of a list may go on in the next page, so it ends only when another begins.
      for (let next = Math.max(start, page.firstRow); next < Math.min(end, page.firstRow + page.rows); next++) {
        if (next !== row) this.endRow(part, row);
        row = next;
        if (!part.isPath || this.lacksBytes[row - start]) this.addLevels(part, write, page, row - page.firstRow);
      }
    }
    this.endRow(part, row);
  }

  private addLevels({ leaf, seed, meanings, withoutBytes }: Part, write: WriteValue, page: Page, row: number): void {
    const { pending } = this;
    const { levelStarts, valueStarts, definitions, repetitions, indices, values } = page;
    let value = valueStarts ? valueStarts[row]! : row;
    const end = levelStarts ? levelStarts[row + 1]! : row + 1;
    for (let level = levelStarts ? levelStarts[row]! : row; level < end; level++) {
      const definition = definitions ? definitions[level]! : leaf.maxDefinition;
      if (meanings[definition] === 0) continue;
      if (definition === withoutBytes) this.lacksBytes[page.firstRow + row - this.window.start] = 1;
      if (pending.length >= FOLD_BYTES) {
        hash128(pending.view, 0, pending.length, seed, this.words);
        pending.length = 0;
        pending.append(asBuffer(this.words));
      }
      pending.u8(meanings[definition]!).u8(repetitions ? repetitions[level]! : 0);
      if (definition === leaf.maxDefinition) write(pending, values, indices ? indices[value++]! : value++);
    }
  }

  private endRow({ seed }: Part, row: number): void {
    const { pending, words, sums } = this;
    if (pending.length === 0) return;
    hash128(pending.view, 0, pending.length, seed, words);
    const index = row - this.window.start;
    for (let word = 0; word < 4; word++) sums[4 * index + word]! += words[word]!;
    this.hasValue[index] = 1;
    pending.length = 0;
  }
}

export interface DigestTarget {
  nodes: Node[];
  leaves: Leaf[];
  /** It is `_content`, which is never missing. */
  isRow: boolean;
}

/** An array of a fixed size is one value, where a list links by each item. A struct's bytes would be slow as JSON. */
export function needsDigest({ is, field, leaves }: Node): boolean {
  return (
    field.arrow?.type === ArrowType.FixedList || (is === 'struct' && leaves.some(({ scalar }) => scalar.is === 'bytes'))
  );
}
