// The values by which records are linked, as digests. `--link`, `audit` and `verify` all compare these.
import { isUtf8 } from 'node:buffer';
import { shorten } from '../../../base/errors.js';
import { viewOf, withRoom } from '../../../base/fast-bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { avalanche, hash128 } from '../../../fields/digest.js';
import { LIMITS } from '../../../job/limits.js';
import { looksLikeList, pushListItems } from '../lists.js';
import { KeyBuilder, describeKey, keyOfText } from '../keys.js';
import { forEachBand } from './minhash.js';

/** One `--link`, whose fields draw on one set of values, or the `--group` fields, which together are one value. */
export interface Link {
  fields: { name: string; column: number; isSimilar?: boolean; hasForm?: boolean }[];
  isCompound?: boolean;
}

/** Records are read this many at a time, so that their digests stay in the processor's cache. */
export const RECORDS_AT_ONCE = 4096;

/**
 * The top bit of a digest's first word. It marks a digest that a format made of a tensor, a file or a whole record.
 * The same value has another digest in another format, so these link records but never name a component.
 */
export const FROM_FORMAT = 1 << 31;

/** `P007` and `p7` are spelled differently, and may be meant as one. */
const withoutSpelling = (key: string) => key.toLowerCase().replace(/(?<![\d.,])0+(?=\d+$)/, '');

/** Keeps the values of one link apart from those of another. */
const seedOf = (link: number) => avalanche(link + 1);

export class LinkValues {
  /** Of the last `read`: four words of each value's digest, and the index of its record. */
  count = 0;
  digests = new Int32Array(4 * RECORDS_AT_ONCE);
  records = new Int32Array(RECORDS_AT_ONCE);
  /** If set, `read` fills it with what each value is, for people. */
  described?: { field: string; column: number; value: string }[];
  /** Where a BadValue was thrown. */
  record = 0;
  field = '';

  private readonly key = new KeyBuilder();
  private readonly words = new Int32Array(4);
  private readonly items = new Column();
  private seed = 0;
  private column = 0;

  /** With `ignoresSpelling`, values that differ only in letter case or leading zeros are one. */
  constructor(
    private readonly links: readonly Link[],
    private readonly ignoresSpelling = false,
  ) {}

  /** Reads the records from `from` up to `to`, but for those that are negative in `strata`. */
  read(columns: readonly Column[], from: number, to: number, strata?: Int32Array): void {
    const { links, key } = this;
    const [only, other] = links[0]?.fields ?? [];
    this.count = 0;
    if (this.described) this.described = [];
    else if (links.length === 1 && only && !other && !only.isSimilar && !links[0]!.isCompound)
      from = this.addDigests(columns[only.column]!, from, to, strata);
    for (let index = from; index < to; index++) {
      if (strata && strata[index]! < 0) continue;
      this.record = index;
      for (let link = 0; link < links.length; link++) {
        const { fields, isCompound } = links[link]!;
        this.seed = seedOf(link);
        let isPresent = false;
        key.reset();
        for (let field = 0; field < fields.length; field++) {
          const { name, column, isSimilar } = fields[field]!;
          this.field = name;
          this.column = column;
          if (isCompound) isPresent = key.append(columns[column]!, index) || isPresent;
          else if (isSimilar) this.addSimilar(columns[column]!, index);
          else this.addCell(columns[column]!, index, true);
        }
        if (!isPresent) continue;
        if (this.described) this.field = fields.map(({ name }) => name).join(', ');
        this.addKey();
      }
    }
  }

  /** What `read` does for a run of one field's digests, such as `_content`, in one loop. Gives the next record. */
  private addDigests({ kinds, offsets, view }: Column, from: number, to: number, strata?: Int32Array): number {
    const records = (this.records = withRoom(this.records, to - from));
    const digests = (this.digests = withRoom(this.digests, 4 * records.length));
    const seed = seedOf(0);
    let count = 0;
    for (; from < to && kinds[from] === Kind.Digest; from++) {
      if (strata && strata[from]! < 0) continue;
      const start = offsets[from]!;
      digests[4 * count] = (view.getInt32(start, true) ^ seed) | FROM_FORMAT;
      digests[4 * count + 1] = view.getInt32(start + 4, true) ^ seed;
      digests[4 * count + 2] = view.getInt32(start + 8, true) ^ seed;
      digests[4 * count + 3] = view.getInt32(start + 12, true) ^ seed;
      records[count++] = from;
    }
    this.count = count;
    return from;
  }

  private addCell(column: Column, index: number, mayBeList: boolean): void {
    const { key, words, items } = this;
    const kind = column.kinds[index];
    const start = column.offsets[index]!;
    const end = column.offsets[index + 1]!;
    if (kind === Kind.Digest) {
      for (let word = 0; word < 4; word++) words[word] = column.view.getInt32(start + 4 * word, true) ^ this.seed;
      this.push(FROM_FORMAT);
      this.described?.push({ field: this.field, column: this.column, value: '' });
      return;
    }
    if (mayBeList) items.truncate();
    if (mayBeList && looksLikeList(column, index) && pushListItems(column, index, items)) {
      for (let item = 0; item < items.count; item++) this.addCell(items, item, false);
    } else if (end - start > LIMITS.keyBytes) {
      const cell = column.cell(index);
      const bytes = isUtf8(cell) ? Buffer.from(keyOfText(cell.toString()) ?? '') : cell;
      if (bytes.length === 0) return;
      hash128(viewOf(bytes), 0, bytes.length, this.seed, words);
      this.push(0);
      this.described?.push({
        field: this.field,
        column: this.column,
        value: shorten(cell.toString('utf8', 0, 2000), 500),
      });
    } else {
      key.reset();
      if (key.append(column, index)) this.addKey();
    }
  }

  private addKey(): void {
    const { key } = this;
    this.described?.push({ field: this.field, column: this.column, value: shorten(describeKey(key.built()), 500) });
    if (this.ignoresSpelling) {
      const plain = describeKey(key.built()).split(' | ').map(withoutSpelling).join(' | ');
      key.reset();
      key.appendKey(plain);
    }
    hash128(key.view, 0, key.length, this.seed, this.words);
    this.push(0);
  }

  private addSimilar(column: Column, index: number): void {
    const text = column.kind(index) < Kind.Text ? '' : column.text(index);
    if (text === '') return;
    forEachBand(text, this.seed, this.words, () => {
      this.push(0);
      this.described?.push({ field: this.field, column: this.column, value: shorten(text, 500) });
    });
  }

  private push(flag: number): void {
    const { words } = this;
    const value = this.count++;
    if (value === this.records.length) {
      this.records = withRoom(this.records, value + 1);
      this.digests = withRoom(this.digests, 4 * this.records.length);
    }
    const { digests } = this;
    this.records[value] = this.record;
    digests[4 * value] = (words[0]! & ~FROM_FORMAT) | flag;
    digests[4 * value + 1] = words[1]!;
    digests[4 * value + 2] = words[2]!;
    digests[4 * value + 3] = words[3]!;
  }
}
