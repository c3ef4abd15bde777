import { MiB } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { quickHash, sameBytes, viewOf, withRoom } from '../../base/fast-bytes.js';
import { describeKey } from '../methods/keys.js';
import { LIMITS } from '../../job/limits.js';
import { packedSize, Packer, Unpacker } from '../exchange/packing.js';
import type { FieldBlock } from '../survey/key-columns.js';

/** Keys are matched this many at a time, so that their cache misses overlap. */
const KEYS_AT_ONCE = 64;
const NO_ROW = -1;

/** Packs each row as its key's hash, its key and its cells. A row whose key is incomplete can match nothing. */
export function packRows(block: FieldBlock, keyWidth: number, packerFor: (hash: number) => Packer): void {
  const { key } = block;
  const columns = block.columns.slice(keyWidth);
  for (let index = 0; index < block.count; index++) {
    if (block.buildKey(index, keyWidth) < keyWidth) continue;
    const hash = quickHash(key.view, 0, key.length);
    const packer = packerFor(hash);
    packer.word(hash);
    packer.string(key.view, 0, key.length);
    let rowBytes = 0;
    for (let field = 0; field < columns.length; field++) {
      const { offsets } = columns[field]!;
      const length = offsets[index + 1]! - offsets[index]!;
      rowBytes += 1 + packedSize(length) + length;
    }
    packer.number(rowBytes);
    for (let field = 0; field < columns.length; field++) {
      const { kinds, view, offsets } = columns[field]!;
      packer.number(kinds[index]!);
      packer.string(view, offsets[index]!, offsets[index + 1]!);
    }
  }
}

/** A hash table over packed rows. To save memory, `index` overwrites each row's hash with a link to its key's next row. */
export class RowTable {
  private readonly rows = new Packer();
  private readonly reader = new Unpacker();
  private starts = new Int32Array(64);
  private count = 0;
  /** Pairs of a hash and the offset of the key's first row. */
  private slots = new Int32Array(0);
  private readonly hashes = new Int32Array(KEYS_AT_ONCE + 1);

  constructor(
    private readonly many: boolean,
    private readonly file: string,
  ) {}

  /** Takes what `packRows` packed. */
  add(packed: Uint8Array): void {
    const base = this.rows.length;
    this.rows.raw(viewOf(packed), 0, packed.length);
    for (const entries = new Unpacker(packed); !entries.isDone; entries.string()) {
      if (this.count === this.starts.length) this.starts = withRoom(this.starts, this.count + 1);
      this.starts[this.count++] = base + entries.position;
      entries.position += 4;
      entries.string();
    }
  }

  /** Call once all rows are in. They are linked from the last, so that each key's are in the table's order. */
  index(): this {
    const { reader, starts } = this;
    const slots = (this.slots = new Int32Array(4 * 2 ** Math.ceil(Math.log2(this.count + 1))).fill(NO_ROW));
    reader.load(this.rows.packed());
    const { view } = reader;
    for (let row = this.count - 1; row >= 0; row--) {
      const offset = starts[row]!;
      const hash = view.getInt32(offset, true);
      reader.position = offset + 4;
      const slot = this.probe(hash, view, reader.string(), reader.position);
      if (slots[slot + 1] !== NO_ROW && !this.many) {
        throw this.refuse(offset, 'has several rows for one key', 'Remove the repeats, or add --many to get lists.');
      }
      view.setInt32(offset, slots[slot + 1]!, true);
      slots[slot] = hash;
      slots[slot + 1] = offset;
    }
    return this;
  }

  /** Looks up the next keys, until `out` has `enoughBytes`: for each, how many rows it has, then their cells. */
  match(keys: Unpacker, out: Packer, enoughBytes: number): void {
    const { hashes, slots, reader } = this;
    const first = keys.position;
    let count = 0;
    for (; count < KEYS_AT_ONCE && !keys.isDone; count++)
      hashes[count] = quickHash(keys.view, keys.string(), keys.position);
    // These loops only prefetch the slots and rows. Their result is stored so that the compiler keeps them.
    const mask = slots.length - 2;
    let fetched = 0;
    for (let key = 0; key < count; key++) fetched ^= slots[hashes[key]! & mask]!;
    for (let key = 0; key < count; key++)
      fetched ^= this.rows.bytes[(slots[(hashes[key]! & mask) + 1]! + 16) >>> 0] ?? 0;
    hashes[KEYS_AT_ONCE] = fetched;

    keys.position = first;
    for (let key = 0; key < count && (key === 0 || out.length < enoughBytes); key++) {
      const offset = slots[this.probe(hashes[key]!, keys.view, keys.string(), keys.position) + 1]!;
      out.number(this.many ? this.countRows(offset) : Number(offset !== NO_ROW));
      for (let row = offset; row !== NO_ROW; row = reader.view.getInt32(row, true)) {
        out.raw(reader.view, this.cellsOf(row), reader.position);
      }
    }
  }

  /** Gives where a row's cells start. They end at the reader's position. */
  private cellsOf(offset: number): number {
    this.reader.position = offset + 4;
    this.reader.string();
    return this.reader.string();
  }

  private countRows(first: number): number {
    const { reader } = this;
    let [rows, bytes] = [0, 0];
    for (let row = first; row !== NO_ROW; row = reader.view.getInt32(row, true), rows++) {
      bytes += 1 - this.cellsOf(row) + reader.position;
    }
    if (bytes <= LIMITS.addedBytes) return rows;
    const problem = `has more than ${LIMITS.addedBytes / MiB} MiB of rows for one key`;
    throw this.refuse(first, problem, 'Leave large columns out with --drop, or remove that key from the table.');
  }

  private probe(hash: number, key: DataView, start: number, end: number): number {
    const { slots, reader } = this;
    const mask = slots.length - 2;
    for (let slot = hash & mask; ; slot = (slot + 2) & mask) {
      if (slots[slot + 1] === NO_ROW) return slot;
      if (slots[slot] !== hash) continue;
      reader.position = slots[slot + 1]! + 4;
      if (reader.number() === end - start && sameBytes(reader.view, reader.position, key, start, end - start))
        return slot;
    }
  }

  private refuse(offset: number, problem: string, remedy: string): InputError {
    this.reader.position = offset + 4;
    const value = describeKey(this.rows.bytes.subarray(this.reader.string(), this.reader.position));
    return new InputError({ file: this.file, problem: `the lookup table ${problem}`, value, remedy });
  }
}
