import { asBuffer } from '../../base/bytes.js';
import { Column } from '../../fields/column.js';
import { checkHeldBytes } from '../arrays/rows.js';
import type { AddedField } from '../format.js';
import { isAtom, valueAt } from '../nested-values.js';
import { writeHeader } from './header.js';

/**
 * The cells of an added field as a `.npy` file. An array cannot have a missing value, so, as in pandas, numbers with one
 * become floats with NaN. Missing text is empty. Lists are JSON text, and bytes are in base64.
 */
export function addedArray({ type, listDepth }: AddedField, cells: Column): Buffer[] {
  const texts = Array.from({ length: cells.count }, (_, index) => {
    const value = valueAt(cells, index);
    return value && isAtom(value) ? value.text : '';
  });
  const array = (descr: string, data: ArrayBufferView) => [writeHeader(`'${descr}'`, [cells.count]), asBuffer(data)];
  const isTrue = (text: string) => Number(text.toLowerCase() === 'true');
  const isWhole = !texts.includes('');
  if (listDepth === 0 && type === 'boolean') {
    return isWhole
      ? array('|b1', Uint8Array.from(texts, isTrue))
      : array(
          '<f8',
          Float64Array.from(texts, (text) => (text ? isTrue(text) : NaN)),
        );
  }
  if (listDepth === 0 && type === 'integer') {
    const fitsInt64 = (text: string) => /^-?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
    if (texts.every(fitsInt64)) return array('<i8', BigInt64Array.from(texts, BigInt));
  }
  // An integer that a float would round stays text.
  const fitsFloat =
    type === 'float' || (type === 'integer' && texts.every((text) => Number.isSafeInteger(Number(text))));
  if (listDepth === 0 && fitsFloat)
    return array(
      '<f8',
      Float64Array.from(texts, (text) => (text ? Number(text) : NaN)),
    );

  const width = texts.reduce((most, text) => Math.max(most, Array.from(text).length), 1);
  checkHeldBytes(4 * width * texts.length);
  const codes = new Uint32Array(width * texts.length);
  for (const [row, text] of texts.entries()) {
    let at = row * width;
    for (const character of text) codes[at++] = character.codePointAt(0)!;
  }
  return array(`<U${width}`, codes);
}
