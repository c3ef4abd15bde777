// Tar is read and written by hand because the libraries only stream: they give no offsets, cannot start in the middle
// of a file, and would rewrite the headers that we copy as they are.
import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../base/bytes.js';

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

export function textUpToNul(bytes: Buffer, start = 0, end = bytes.length): string {
  const nul = bytes.indexOf(0, start);
  return nameText(bytes, start, nul < 0 ? end : Math.min(nul, end));
}

export function linkOf(block: Uint8Array): string {
  return textUpToNul(asBuffer(block), LINK_AT, LINK_AT + NAME_BYTES);
}

/** Octal text or, with the top bit set, GNU's big-endian binary. NaN if it is neither. */
function readNumber(block: Buffer, start: number, length: number): number {
  if (block[start] === 0x80)
    return block.subarray(start + 1, start + length).reduce((sum, byte) => sum * 256 + byte, 0);
  const digits = textUpToNul(block, start, start + length).trim();
  return /^[0-7]*$/.test(digits) ? parseInt(digits || '0', 8) : NaN;
}

/** The checksum's own field counts as spaces. */
function checksumOf(block: Uint8Array): number {
  let sum = 8 * 0x20;
  for (let at = 0; at < CHECKSUM_AT; at++) sum += block[at]!;
  for (let at = TYPE_AT; at < BLOCK_BYTES; at++) sum += block[at]!;
  return sum;
}

/** Undefined if the block is not a valid header. */
export function parseHeader(bytes: Uint8Array): Header | undefined {
  const block = asBuffer(bytes);
  const size = readNumber(block, SIZE_AT, 12);
  if (readNumber(block, CHECKSUM_AT, 8) !== checksumOf(block) || !Number.isSafeInteger(size)) return undefined;
  const isPosix = block.toString('latin1', MAGIC_AT, MAGIC_AT + 6) === 'ustar\0';
  const prefix = isPosix ? textUpToNul(block, PREFIX_AT, PREFIX_AT + 155) : '';
  const name = textUpToNul(block, 0, NAME_BYTES);
  return { name: prefix ? `${prefix}/${name}` : name, size, type: String.fromCharCode(block[TYPE_AT] || 0x30) };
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
  block.write(`${checksumOf(block).toString(8).padStart(6, '0')}\0 `, CHECKSUM_AT);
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
