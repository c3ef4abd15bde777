import { withRoom } from '../../../base/fast-bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { UNKNOWN } from '../../../fields/kernel/index.js';
import type { Form } from '../../../job/field-forms.js';
import { FormReader } from '../forms.js';
import type { Key } from '../keys.js';
import { looksLikeList, pushSeparatedItems } from '../lists.js';
import { FieldKeys } from '../strata.js';

/** Marks the parts of `cutInPlace`. No item of a list has this kind. */
const PART = Kind.Absent;

/** Numbers the items of one field, block by block. Those of record `r` are `ids[starts[r]]` up to `ids[starts[r + 1]]`. */
export class ItemNumbers {
  ids: Int32Array = new Int32Array(0);
  starts = new Int32Array(0);
  /** The record at hand, for whoever catches a BadValue. */
  index = 0;
  private readonly reader: FormReader;
  private readonly numbers: FieldKeys;
  private readonly items = new Column();
  private readonly parts = new Column();
  /** Set if text can be cut where it lies, at this one byte. */
  private readonly separator?: Buffer;

  /** `form` is one that gives a list, or none. `checkFit` throws if there are too many keys. */
  constructor(
    private readonly form: Form | undefined,
    checkFit: (keys: number, keyBytes: number) => void,
  ) {
    this.reader = new FormReader(form, {});
    const separator = form?.is === 'sep' && !form.isFolded ? Buffer.from(form.separator) : undefined;
    if (separator?.length === 1) this.separator = separator;
    const pushValue = (column: Column, index: number, out: Column) => {
      if (this.separator && column.kind(index) === PART) pushSeparatedItems(column, index, this.separator, out);
      else out.pushFrom(column, index);
      if (out.count === 0) out.pushText(Kind.Null);
    };
    this.numbers = new FieldKeys({ pushValue }, checkFit);
  }

  /** By id. */
  get keys(): readonly Key[] {
    return this.numbers.keys;
  }

  get keyBytes(): number {
    return this.numbers.keyBytes;
  }

  /**
   * Fills `ids` and `starts`. A record with no item gets the id of the missing value. One that is negative in `strata`
   * is in no split, and its ids mean nothing.
   */
  read(column: Column, strata: Int32Array): void {
    const { numbers } = this;
    const starts = (this.starts = withRoom(this.starts, strata.length + 1));
    const items = this.itemsOf(column, strata);
    numbers.recall(items, starts[strata.length]!);
    const ids = (this.ids = numbers.known.subarray(0, starts[strata.length]));
    for (let item = 0, index = 0; item < ids.length; item++) {
      if (ids[item] !== UNKNOWN) continue;
      while (starts[index + 1]! <= item) index++;
      this.index = index;
      if (strata[index]! >= 0) ids[item] = numbers.idOf(items, item);
    }
  }

  private itemsOf(column: Column, strata: Int32Array): Column {
    const { items, starts, reader, separator } = this;
    let isSimple = !this.form || separator !== undefined;
    for (let index = 0; isSimple && index < strata.length; index++) {
      isSimple = !looksLikeList(column, index) && (!separator || column.kinds[index]! <= Kind.Text);
      starts[index + 1] = index + 1;
    }
    if (isSimple) return separator ? this.cutInPlace(column, strata.length, separator[0]!) : column;
    items.truncate();
    for (let index = 0; index < strata.length; index++) {
      if (strata[index]! >= 0) reader.pushItems(column, (this.index = index), items);
      if (items.count === starts[index]) items.pushText(Kind.Null);
      starts[index + 1] = items.count;
    }
    return items;
  }

  /** A view of the same bytes with a cell for each part, which still ends in its separator. Copying would be slower. */
  private cutInPlace({ bytes, view, offsets }: Column, count: number, separator: number): Column {
    const { parts, starts } = this;
    const ends = withRoom(parts.offsets, offsets[count]! + count + 2);
    let part = 0;
    for (let index = 0; index < count; index++) {
      const end = offsets[index + 1]!;
      for (let at = offsets[index]!; at < end; at++) {
        ends[part + 1] = at + 1;
        part += Number(bytes[at] === separator);
      }
      ends[++part] = end;
      starts[index + 1] = part;
    }
    const kinds = withRoom(parts.kinds, part).fill(PART, 0, part);
    return Object.assign(parts, { bytes, view, kinds, offsets: ends, count: part });
  }
}
