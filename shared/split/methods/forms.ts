// Turns a field's cells into the values that its form stands for. A seed keeps its split only while these rules hold.
import { createHash } from 'node:crypto';
import { Column, Kind } from '../../fields/column.js';
import type { Form } from '../../job/field-forms.js';
import { LIMITS } from '../../job/limits.js';
import { Bins } from './bins.js';
import { NumberReader, type Decimals } from './numbers.js';
import { BadValue, hasValue, keyOfCell, keyOfText, type Key } from './keys.js';
import { pushHotPositions, pushListItems, pushSeparatedItems } from './lists.js';
import { pushTimeKey } from './time-keys.js';
import { readIsoTime, readTimeCell, type DateOrder } from './times.js';

/** How text is read as a number or a time. */
export interface Spelling extends Decimals {
  dateOrder?: DateOrder;
}

/** What a format must be asked for, so that the form can be applied. */
export function requestFor({ name, form }: { name: string; form?: Form }) {
  const isFolded = form?.is === 'folded' || form?.is === 'similar';
  return { name, presenceOnly: form?.is === 'present', ...(isFolded && { wholeText: true }) };
}

/** NFKC in one case, with only letters, marks, digits and single spaces. */
export function foldText(text: string): string {
  const plain = /^[ -~]*$/.test(text)
    ? text.toLowerCase().replace(/[^a-z\d ]+/g, '')
    : text
        .normalize('NFKC')
        .toLowerCase()
        // Lower case alone would keep ß apart from ss, and a final ς apart from σ.
        .replace(/\p{Changes_When_Casefolded}/gu, (letter) => letter.toUpperCase().toLowerCase())
        .normalize('NFKC')
        .replace(/\p{White_Space}/gu, ' ')
        .replace(/[^\p{L}\p{M}\p{N} ]+/gu, '');
  return plain.replace(/ {2,}/g, ' ').trim();
}

function foldCell(column: Column, index: number): Key {
  const key = column.kind(index) === Kind.Text ? keyOfText(column.text(index)) : keyOfCell(column, index);
  return (key && foldText(key)) || null;
}

/** A folded text that is too long to be a key is replaced by its digest. No folded text has a colon. */
function asShortKey(text: Key): Key {
  if (text === null || Buffer.byteLength(text) <= LIMITS.keyBytes) return text;
  return `sha256:${createHash('sha256').update(text).digest('hex')}`;
}

function pushKey(out: Column, key: Key): void {
  out.pushText(key === null ? Kind.Null : Kind.Text, key ?? '');
}

/** Applies one form to cell after cell. Its methods throw a BadValue for a cell that does not fit the form. */
export class FormReader {
  private readonly numbers: NumberReader;
  private readonly bins?: Bins;
  private readonly separator?: Buffer;
  private readonly items = new Column();
  private readonly unfolded = new Column();

  constructor(
    private readonly form: Form | undefined,
    private readonly spelling: Spelling,
  ) {
    this.numbers = new NumberReader(spelling);
    if (form?.is === 'bins' || form?.is === 'quantiles')
      this.bins = new Bins(form.edges ?? [], form.is === 'quantiles');
    if (form?.is === 'sep') this.separator = Buffer.from(form.separator);
  }

  /** Appends the cell's value to `out`, as one cell. A list stays a list. */
  pushValue(column: Column, index: number, out: Column): void {
    const { form, bins, items, spelling } = this;
    items.truncate();
    if (bins) pushKey(out, bins.keyOf(column, index, this.numbers));
    else if (form?.is === 'present') pushKey(out, hasValue(column, index) ? 'present' : null);
    else if (form?.is === 'timeKey') pushTimeKey(column, index, form.order, out);
    else if (form?.is === 'similar') pushKey(out, foldCell(column, index));
    else if (form?.is === 'folded' && !pushListItems(column, index, items))
      pushKey(out, asShortKey(foldCell(column, index)));
    else if (form?.is === 'folded' || form?.is === 'sep' || form?.is === 'multihot') {
      items.truncate();
      this.pushItems(column, index, items);
      const keys = Array.from({ length: items.count }, (_, item) => keyOfCell(items, item));
      out.pushText(Kind.Json, JSON.stringify(keys.filter((key) => key !== null)));
    } else {
      if (form?.is === 'number') this.numbers.readExact(column, index);
      const { bytes, offsets } = column;
      if (form?.is === 'time' && Number.isNaN(readIsoTime(bytes, offsets[index]!, offsets[index + 1]!))) {
        readTimeCell(column, index, spelling);
      }
      out.pushFrom(column, index);
    }
  }

  /** Appends each item of the cell's value to `out`. A value that is no list is its only item. */
  pushItems(column: Column, index: number, out: Column): void {
    const { form, separator, unfolded } = this;
    if (form?.is === 'folded' || (form?.is === 'sep' && form.isFolded)) {
      unfolded.truncate();
      pushParts(column, index, separator, unfolded);
      for (let item = 0; item < unfolded.count; item++) pushKey(out, asShortKey(foldCell(unfolded, item)));
    } else if (!form || separator) pushParts(column, index, separator, out);
    else if (form.is === 'multihot') pushHotPositions(column, index, out);
    else this.pushValue(column, index, out);
  }
}

function pushParts(column: Column, index: number, separator: Buffer | undefined, out: Column): void {
  if (pushListItems(column, index, out)) return;
  if (separator && column.kinds[index] === Kind.Text) pushSeparatedItems(column, index, separator, out);
  else out.pushFrom(column, index);
}

/**
 * A column with the form applied to each cell. The cell is null for a record that is negative in `strata`, and for a
 * bad value, after `onBadValue` has been told and has not thrown.
 */
export function applyForm(
  column: Column,
  form: Form | undefined,
  spelling: Spelling,
  onBadValue: (index: number, error: BadValue) => void,
  strata?: Int32Array,
): Column {
  if (!form) return column;
  const reader = new FormReader(form, spelling);
  const out = new Column();
  for (let index = 0; index < (strata?.length ?? column.count); index++) {
    try {
      if (!strata || strata[index]! >= 0) reader.pushValue(column, index, out);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      onBadValue(index, error);
    }
    if (out.count === index) out.pushText(Kind.Null);
  }
  return out;
}
