// Lets a lookup match a time however each side spells it: Parquet's `2020-01-01T00:00:00` and a CSV's `2020-01-01`.
import { Kind, type Column } from '../../fields/column.js';
import { looksLikeList } from './lists.js';
import { formatTime, parseTime, readIsoTime, type DateOrder } from './times.js';

const MIDNIGHT = Buffer.from('00:00:00');

/** What a column's cells have been seen to be. Each is a bit, so that surveys merge by OR. */
export const SeenTime = { other: 1, iso: 2, dmy: 4, mdy: 8, eitherOrder: 16, list: 32 } as const;

/** With `stopsAtOther`, the result is only good for telling whether every cell is a time. */
export function seeTimes(column: Column, stopsAtOther: boolean): number {
  const { kinds, offsets, bytes } = column;
  let seen = 0;
  let previous = '';
  for (let index = 0; index < column.count && !(stopsAtOther && seen & SeenTime.other); index++) {
    if (offsets[index] === offsets[index + 1]) continue;
    if (looksLikeList(column, index)) seen |= SeenTime.list | SeenTime.other;
    else if (kinds[index] !== Kind.Text) seen |= SeenTime.other;
    else if (!Number.isNaN(readIsoTime(bytes, offsets[index]!, offsets[index + 1]!))) seen |= SeenTime.iso;
    else if (previous !== (previous = column.text(index)) && previous.trim() !== '') {
      const [dmy, mdy] = [parseTime(previous, 'dmy'), parseTime(previous, 'mdy')];
      if (Number.isNaN(dmy)) seen |= Number.isNaN(mdy) ? SeenTime.other : SeenTime.mdy;
      else if (Number.isNaN(mdy)) seen |= SeenTime.dmy;
      else if (dmy !== mdy) seen |= SeenTime.eitherOrder;
      else if (/^\s*\d{4}-\d\d-\d\d/.test(previous)) seen |= SeenTime.iso;
    }
  }
  return seen;
}

const provenOrder = (seen: number): DateOrder | undefined =>
  ({ [SeenTime.dmy]: 'dmy', [SeenTime.mdy]: 'mdy' })[seen & (SeenTime.dmy | SeenTime.mdy)] as DateOrder | undefined;

/**
 * The order in which to read the records' field and the table's column, or undefined if they are compared as text.
 * They are times only if the table has nothing else and one side is ISO 8601, since `1.2.10` may well be a version.
 */
export function timeOrders(
  records: number,
  table: number,
  given?: DateOrder,
): [DateOrder, DateOrder] | 'doubtful' | undefined {
  if (table & SeenTime.other || records & SeenTime.list || !(given ?? (records | table) & SeenTime.iso))
    return undefined;
  const hasDoubt = (seen: number) => (seen & SeenTime.eitherOrder) !== 0;
  const orderOf = (own: number, other: number) => {
    const order = provenOrder(own) ?? given ?? provenOrder(other);
    // If both sides are ambiguous, reading them in the same order matches equal texts, whichever order it is.
    return order ?? (hasDoubt(own) && !hasDoubt(other) ? undefined : 'dmy');
  };
  const [ofRecords, ofTable] = [orderOf(records, table), orderOf(table, records)];
  return ofRecords && ofTable ? [ofRecords, ofTable] : 'doubtful';
}

/** Appends a time as the shortest ISO 8601 that says it, without a zone. Any other cell is appended as it is. */
export function pushTimeKey(column: Column, index: number, order: DateOrder, out: Column): void {
  const { bytes, view, offsets } = column;
  const start = offsets[index]!;
  let end = offsets[index + 1]!;
  if (Number.isNaN(readIsoTime(bytes, start, end))) {
    const time = column.kinds[index] === Kind.Text ? parseTime(column.text(index), order) : NaN;
    if (Number.isNaN(time)) out.pushFrom(column, index);
    else out.pushText(Kind.Text, formatTime(time).replace('Z', ''));
    return;
  }
  if (bytes[end - 1] === 0x5a) end--;
  while (end > start + 19 && (bytes[end - 1] === 0x30 || end === start + 20)) end--;
  if (end === start + 19 && bytes.compare(MIDNIGHT, 0, 8, start + 11, end) === 0) end = start + 10;
  out.pushViewed(Kind.Text, view, start, end);
  if (end > start + 10) out.bytes[out.offsets[out.count - 1]! + 10] = 0x54;
}
