// Tar is read and written by hand because the libraries only stream: they give no offsets, cannot start in the middle
// of a file, and would rewrite the headers that we copy as they are.
import { isUtf8 } from 'node:buffer';
import { viewOf } from '../../base/fast-bytes.js';
import { SPACE } from '../text/ascii.js';

export const BLOCK_BYTES = 512;
export const END_OF_ARCHIVE = new Uint8Array(2 * BLOCK_BYTES);

const NAME_BYTES = 100;
const [SIZE_AT, CHECKSUM_AT, TYPE_AT, LINK_AT, MAGIC_AT, PREFIX_AT] = [124, 148, 156, 157, 257, 345];

export interface Header {
  name: string;
  size: number;
  type: string;
}

export function paddingAfter(size: number): number {
  return (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES;
}

/** A name that is not UTF-8 is read as Latin-1, since replacement characters would make different names equal. */
function nameText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end);
  return text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end)) ? bytes.toString('latin1', start, end) : text;
}

export function textUpToNul(bytes: Buffer, start = 0, limit = bytes.length): string {
  let end = start;
  while (end < limit && bytes[end] !== 0) end++;
  return nameText(bytes, start, end);
}

export function linkOf(bytes: Buffer, at: number): string {
  return textUpToNul(bytes, at + LINK_AT, at + LINK_AT + NAME_BYTES);
}

/** Octal text between optional spaces or, with the top bit set, GNU's big-endian binary. NaN if it is neither. */
function readNumber(bytes: Buffer, start: number, length: number): number {
  const end = start + length;
  if (bytes[start] === 0x80) return bytes.subarray(start + 1, end).reduce((sum, byte) => sum * 256 + byte, 0);
  let [at, value] = [start, 0];
  while (at < end && bytes[at] === SPACE) at++;
  while (at < end && (bytes[at]! & 0xf8) === 0x30) value = value * 8 + (bytes[at++]! & 7);
  while (at < end && bytes[at] === SPACE) at++;
  return at === end || bytes[at] === 0 ? value : NaN;
}

/** The sum of a block's bytes, in which the checksum's own field counts as spaces. */
function checksumOf(view: DataView, start: number): number {
  // Two sums of 16 bits side by side take four bytes at a time. 256 bytes cannot overflow either.
  let sums = 0;
  for (let at = 0; at < BLOCK_BYTES; at += 4) {
    const word = at === CHECKSUM_AT || at === CHECKSUM_AT + 4 ? 0x20202020 : view.getInt32(start + at, true);
    sums = (sums + (word & 0x00ff00ff) + ((word >>> 8) & 0x00ff00ff)) | 0;
  }
  return (sums & 0xffff) + (sums >>> 16);
}

/** Undefined if the block at `at` is not a valid header. `view` is of `bytes`. */
export function parseHeader(bytes: Buffer, view: DataView, at: number): Header | undefined {
  const checksum = readNumber(bytes, at + CHECKSUM_AT, 8);
  const size = readNumber(bytes, at + SIZE_AT, 12);
  if (!Number.isSafeInteger(size) || checksum !== checksumOf(view, at)) return undefined;
  const hasPrefix = bytes[at + PREFIX_AT] !== 0 && textUpToNul(bytes, at + MAGIC_AT, at + MAGIC_AT + 6) === 'ustar';
  const prefix = hasPrefix ? `${textUpToNul(bytes, at + PREFIX_AT, at + PREFIX_AT + 155)}/` : '';
  const name = prefix + textUpToNul(bytes, at, at + NAME_BYTES);
  return { name, size, type: String.fromCharCode(bytes[at + TYPE_AT] || 0x30) };
}

/** A pax header's `LENGTH key=value\n` records. Undefined if they are not valid. */
export function parsePax(bytes: Buffer): Map<string, string> | undefined {
  const values = new Map<string, string>();
  for (let at = 0; at < bytes.length && bytes[at] !== 0;) {
    const space = bytes.indexOf(' ', at);
    const end = at + Number(bytes.toString('latin1', at, space));
    const equals = bytes.indexOf('=', space);
    if (space < 0 || equals < 0 || !(equals < end) || bytes[end - 1] !== 0x0a) return undefined;
    values.set(bytes.toString('utf8', space + 1, equals), nameText(bytes, equals + 1, end - 1));
    at = end;
  }
  return values;
}

function headerBlock({ name, size, type }: Header): Buffer {
  const block = Buffer.alloc(BLOCK_BYTES);
  const octal = (value: number, at: number, digits: number) => block.write(value.toString(8).padStart(digits, '0'), at);
  block.write(name, 0, NAME_BYTES);
  octal(0o644, 100, 7);
  octal(0, 108, 7); // Owner.
  octal(0, 116, 7); // Group.
  octal(0, 136, 11); // Time.
  if (size < 8 ** 11) octal(size, SIZE_AT, 11);
  else block.fill(0x80, SIZE_AT, SIZE_AT + 1).writeBigUInt64BE(BigInt(size), SIZE_AT + 4);
  block.write(type, TYPE_AT);
  block.write('ustar\x0000', MAGIC_AT);
  block.write(`${checksumOf(viewOf(block), 0).toString(8).padStart(6, '0')}\0 `, CHECKSUM_AT);
  return block;
}

/** The blocks before a file's data. They hold no time or owner, so that the same records give the same bytes. */
export function encodeHeader(name: string, size: number): Buffer {
  const own = headerBlock({ name, size, type: '0' });
  if (Buffer.byteLength(name) <= NAME_BYTES) return own;
  const rest = Buffer.byteLength(` path=${name}\n`);
  const length = rest + String(rest + String(rest).length).length; // The length counts its own digits.
  const pax = headerBlock({ name: 'PaxHeader', size: length, type: 'x' });
  return Buffer.concat([pax, Buffer.from(`${length} path=${name}\n`), Buffer.alloc(paddingAfter(length)), own]);
}
