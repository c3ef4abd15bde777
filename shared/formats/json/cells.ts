import { Kind, type Column } from '../../fields/column.js';
import { BACKSLASH, OPEN_BRACE, OPEN_BRACKET, QUOTE, SPACE } from '../text/ascii.js';
import type { TextBuilder } from '../text/text-builder.js';
import { stringValue } from './scanner.js';

/** Adds the valid JSON value at `[start, end)` to a column. */
export function pushJsonValue(column: Column, bytes: Buffer, start: number, end: number): void {
  const first = String.fromCharCode(bytes[start]!);
  if (bytes[start] === QUOTE) {
    let at = start;
    while (at < end && bytes[at] !== BACKSLASH) at++;
    if (at === end) column.push(Kind.Text, bytes, start + 1, end - 1);
    else column.pushText(Kind.Text, stringValue(bytes, start, end));
  } else if (bytes[start] === OPEN_BRACE || bytes[start] === OPEN_BRACKET) {
    column.push(Kind.Json, bytes, start, end);
  } else if (first === 'n') {
    column.pushText(Kind.Null);
  } else if (first === 't' || first === 'f') {
    column.push(Kind.Boolean, bytes, start, end);
  } else {
    let at = first === '-' ? start + 1 : start;
    while (at < end && bytes[at]! >= 0x30 && bytes[at]! <= 0x39) at++;
    if (at === end) column.push(Kind.Integer, bytes, start, end);
    else column.pushText(Kind.Float, floatText(bytes.toString('latin1', start, end)));
  }
}

/** An integer written as `9007199254740993.0` keeps every digit. */
export function floatText(written: string): string {
  return /^(-?\d{16,})\.0+$/.exec(written)?.[1] ?? String(Number(written));
}

/** Writes a cell as a JSON value on one line. */
export function writeJsonValue(column: Column, index: number, out: TextBuilder): void {
  const { bytes } = column;
  const start = column.offsets[index]!;
  const end = column.offsets[index + 1]!;
  switch (column.kind(index)) {
    case Kind.Absent:
    case Kind.Null:
      out.addText('null');
      break;
    case Kind.Text:
    case Kind.Opaque:
      writeString(bytes, start, end, out);
      break;
    case Kind.Bytes:
      out.addText(`"${bytes.toString('base64', start, end)}"`);
      break;
    case Kind.Float:
      out.addText(floatJson(bytes.toString('latin1', start, end)));
      break;
    case Kind.Json:
      writeOnOneLine(bytes, start, end, out);
      break;
    default:
      out.add(bytes, start, end);
  }
}

/** JSON has no word for NaN or infinity, but every reader takes 1e999 for the latter. */
function floatJson(text: string): string {
  return text === 'NaN' ? 'null' : text.replace('Infinity', '1e999');
}

function writeString(bytes: Buffer, start: number, end: number, out: TextBuilder): void {
  let at = start;
  while (at < end && bytes[at]! >= SPACE && bytes[at] !== QUOTE && bytes[at] !== BACKSLASH) at++;
  if (at < end) {
    out.addText(JSON.stringify(bytes.toString('utf8', start, end)));
    return;
  }
  out.addByte(QUOTE);
  out.add(bytes, start, end);
  out.addByte(QUOTE);
}

/** Copies valid JSON without its line ends and the indentation after them. No string can hold a line end. */
export function writeOnOneLine(bytes: Uint8Array, start: number, end: number, out: TextBuilder): void {
  for (let at = start; at < end;) {
    const lineStart = at;
    while (at < end && bytes[at]! >= SPACE) at++;
    out.add(bytes, lineStart, at);
    while (at < end && bytes[at]! <= SPACE) at++;
  }
}
