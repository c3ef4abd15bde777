import { Kind, type Column } from '../../fields/column.js';
import { LF } from '../text/ascii.js';
import type { JsonCells } from '../json/digest.js';
import type { JsonFieldFinder } from '../json/field-finder.js';
import type { Key } from '../json/key-tree.js';
import type { BatchBuilder } from '../line-based/batch.js';
import { CELL_ENDS, CELLS, KEY_TREE, KEY_TREE_BYTES, MOST_ROWS } from '../line-based/kernel/index.js';
import { ROW_TABLE_BYTES, ROWS, type TextKernel } from '../line-based/kernel/index.js';
import type { FastPath } from '../line-based/record-finder.js';

/** The five numbers of a key in the kernel's tree. See kernel.wat. */
const KEY_BYTES = 20;

const bytesOf = ({ written }: Key) => KEY_BYTES + 4 * Math.ceil(written.length / 4);

/** Takes lines that each hold one object whose keys have all been met before. */
export class PlainLines implements FastPath {
  next = 0;
  lines = 0;
  /** Where each line's line end ends. */
  private readonly ends = new Int32Array(MOST_ROWS);
  private knownKeys = 0;
  /** Undefined once there are too many keys, as where data has ids for keys. */
  private tree: Buffer | undefined = Buffer.alloc(0);
  /** Per field, where its span is in a row. Fields of one name share it. */
  private readonly spans: number[];

  constructor(
    private readonly fields: JsonFieldFinder,
    private readonly cells: JsonCells,
  ) {
    this.spans = Array.from(fields.starts, (_, field) => 1 + 2 * field);
  }

  take(memory: TextKernel, at: number, stop: number, most: number, batch: BatchBuilder): number {
    const { fields, spans } = this;
    if (fields.isSampling) return 0;
    if (this.tree && this.knownKeys < fields.tree.keys.length) this.layOutKeys();
    const stride = 1 + 2 * spans.length;
    const fitting = Math.min(most, Math.floor(ROW_TABLE_BYTES / (4 * stride)));
    if (!this.tree?.length || fitting === 0) return 0;
    const { kernel } = memory;
    const { bytes, numbers } = kernel;
    bytes.set(this.tree, KEY_TREE);
    numbers.fill(0, ROWS / 4, ROWS / 4 + fitting * stride);
    const found = kernel.jsonLines(at, ROWS, fitting, 4 * stride, KEY_TREE);
    const rows = this.addLines(memory, at, stop, found, stride, batch);
    if (rows > 0) batch.columns.forEach((column, field) => this.pushColumn(memory, column, field, at, rows, stride));
    this.next = this.ends[rows - 1] ?? at;
    return (this.lines = rows);
  }

  /** Fills `ends`, and adds the lines that the batch has room for. One that ends in CRLF is not plain. */
  private addLines(
    { kernel }: TextKernel,
    at: number,
    stop: number,
    found: number,
    stride: number,
    batch: BatchBuilder,
  ): number {
    const { bytes, numbers } = kernel;
    const { ends } = this;
    let plain = 0;
    for (let row = ROWS / 4; plain < found && bytes[numbers[row]!] === LF; row += stride)
      ends[plain++] = numbers[row]! + 1;
    if (plain > 0) return batch.addRun(at, stop, ends.subarray(0, plain));
    let rows = 0;
    for (let row = ROWS / 4; rows < found && at < stop && !batch.isFull; row += stride) {
      const end = numbers[row]!;
      const isPlain = bytes[end] === LF;
      batch.add(at, end + Number(isPlain) - at, isPlain);
      ends[rows++] = at = end + (isPlain ? 1 : 2);
    }
    return rows;
  }

  /** The kernel copies the values as far as they are simple strings, as labels mostly are. */
  private pushColumn(
    memory: TextKernel,
    column: Column,
    field: number,
    at: number,
    rows: number,
    stride: number,
  ): void {
    const { bytes, numbers, jsonStrings } = memory.kernel;
    const first = ROWS / 4 + this.spans[field]!;
    const strings = jsonStrings(4 * first, rows, 4 * stride, CELLS, CELL_ENDS, column.byteLength - CELLS);
    memory.pushCells(column, Kind.Text, strings);
    for (let row = strings, span = first + row * stride; row < rows; row++, span += stride) {
      const record = row > 0 ? this.ends[row - 1]! : at;
      this.cells.push(column, field, bytes, record, numbers[span]! || -1, numbers[span + 1]!);
    }
  }

  private layOutKeys(): void {
    const { root, keys } = this.fields.tree;
    this.knownKeys = keys.length;
    const addresses = new Map<Key | undefined, number>();
    let length = 0;
    for (const key of [root, ...keys]) {
      addresses.set(key, KEY_TREE + length);
      length += bytesOf(key);
    }
    const tree = (this.tree = length > KEY_TREE_BYTES ? undefined : Buffer.alloc(length));
    if (!tree) return;
    const put = (key: Key, offset: number, value = 0) =>
      tree.writeInt32LE(value, addresses.get(key)! - KEY_TREE + offset);
    for (const key of [root, ...keys]) {
      const members = [...(key.children?.values() ?? [])].filter(({ written }) => written.length > 0);
      members.forEach((member, index) => put(member, 0, addresses.get(members[(index + 1) % members.length])));
      put(key, 4, addresses.get(members[0]));
      for (const { field } of key.matches) put(key, 8, 4 * (this.spans[field] = 1 + 2 * key.matches[0]!.field));
      put(key, 12, Number(key.mayHoldWanted));
      put(key, 16, key.written.length);
      tree.set(key.written, addresses.get(key)! - KEY_TREE + KEY_BYTES);
    }
  }
}
