import { LF } from '../text/ascii.js';
import type { JsonCells } from '../json/digest.js';
import type { JsonFieldFinder } from '../json/field-finder.js';
import type { Key } from '../json/key-tree.js';
import type { BatchBuilder } from '../line-based/batch.js';
import { kernel, KEY_TREE, KEY_TREE_BYTES, ROW_TABLE_BYTES, ROWS } from '../line-based/kernel/index.js';
import type { FastPath } from '../line-based/record-finder.js';

/** The five numbers of a key in the kernel's tree. See kernel.wat. */
const KEY_BYTES = 20;

const bytesOf = ({ written }: Key) => KEY_BYTES + 4 * Math.ceil(written.length / 4);

/** Takes lines that each hold one object whose keys have all been met before. */
export class PlainLines implements FastPath {
  next = 0;
  lines = 0;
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

  take(at: number, stop: number, most: number, batch: BatchBuilder): number {
    const { fields, cells, spans } = this;
    if (fields.isSampling) return 0;
    if (this.tree && this.knownKeys < fields.tree.keys.length) this.layOutKeys();
    const stride = 1 + 2 * spans.length;
    const fitting = Math.min(most, Math.floor(ROW_TABLE_BYTES / (4 * stride)));
    if (!this.tree?.length || fitting === 0) return 0;
    const { bytes, numbers } = kernel;
    bytes.set(this.tree, KEY_TREE);
    numbers.fill(0, ROWS / 4, ROWS / 4 + fitting * stride);
    const found = kernel.jsonLines(at, ROWS, fitting, 4 * stride, KEY_TREE);
    let rows = 0;
    for (let row = ROWS / 4; rows < found && at < stop && !batch.isFull; rows++, row += stride) {
      const end = numbers[row]!;
      const isPlain = bytes[end] === LF;
      batch.add(at, end + Number(isPlain) - at, isPlain);
      for (let field = 0; field < spans.length; field++) {
        const span = row + spans[field]!;
        cells.push(batch.columns[field]!, field, bytes, at, numbers[span]! || -1, numbers[span + 1]!);
      }
      at = end + (isPlain ? 1 : 2);
    }
    this.next = at;
    return (this.lines = rows);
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
