import { MiB } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { isSystemFile } from './labels.js';
import type { Cursor } from './cursor.js';
import {
  BLOCK_BYTES,
  END_OF_ARCHIVE,
  linkOf,
  paddingAfter,
  parseHeader,
  parsePax,
  textUpToNul,
  type Header,
} from './header.js';

/** Long names and pax records before one member. */
const HEADERS_BYTES = MiB;

/** A file in a tar. The cursor stands at its data. */
export interface Member {
  name: string;
  size: number;
  /** Only a link has it. */
  linksTo?: string;
  /** `start` is at its first header, which may be a long name or pax record, and `end` is after its padding. */
  start: number;
  dataStart: number;
  end: number;
  /** WebDataset's reading of the name: the sample it belongs to, and what it is. Absent if it is no part of a sample. */
  part?: { key: string; suffix: string };
}

function damagedTar({ uri, position }: Cursor, problem: string): InputError {
  const remedy = 'Copy it again; "tar -tf" tests it.';
  return new InputError({ file: uri, place: { byte: position }, problem, remedy });
}

export const cutShort = (cursor: Cursor) => damagedTar(cursor, 'the tar is cut short');

/** The next bytes, in a buffer of their own. */
export async function readExactly(cursor: Cursor, length: number): Promise<Buffer> {
  if (cursor.held < length) await cursor.load(length);
  if (cursor.held < length) throw cutShort(cursor);
  const bytes = Buffer.allocUnsafe(length);
  cursor.position += cursor.bytes.copy(bytes, 0, cursor.at);
  return bytes;
}

function partOf(name: string): Member['part'] {
  const nameStart = name.lastIndexOf('/') + 1;
  const dot = name.indexOf('.', nameStart);
  if (dot <= nameStart || /^__[^/]*__($|\/)/.test(name) || isSystemFile(name)) return undefined;
  return { key: name.slice(0, dot), suffix: name.slice(dot + 1) };
}

function sparseFile({ uri }: Cursor, name: string): InputError {
  const remedy = 'Make the tar again without --sparse.';
  return new InputError({ file: uri, place: { part: name }, problem: 'the member is a sparse file', remedy });
}

/** Moves the cursor to the first block before `end` that looks like a header, and says whether there is one. */
export async function findHeader(cursor: Cursor, end: number): Promise<boolean> {
  for (; cursor.position < end; cursor.position += BLOCK_BYTES) {
    if (cursor.held < BLOCK_BYTES) await cursor.load(BLOCK_BYTES);
    if (cursor.held < BLOCK_BYTES) return false;
    if (parseHeader(cursor.bytes, cursor.view, cursor.at)) return true;
  }
  return false;
}

/** Reads the files from the cursor on. What the caller does not read of a file's data is skipped. */
export class MemberReader {
  /** Copies of the last member's header blocks, if `keepsHeaders`. */
  headers: Buffer[] = [];
  private nextStart: number;

  constructor(
    private readonly cursor: Cursor,
    private readonly end = Infinity,
    private readonly keepsHeaders = false,
  ) {
    this.nextStart = cursor.position;
  }

  /** Undefined at `end`, or at the end of the archive. */
  async next(): Promise<Member | undefined> {
    const { cursor } = this;
    let extended: Map<string, string> | undefined;
    let start = this.nextStart;
    let isClosed = false;
    while ((cursor.position = this.nextStart) < this.end) {
      if (!extended) start = cursor.position;
      if (!extended && this.keepsHeaders) this.headers = [];
      if (cursor.held < BLOCK_BYTES) await cursor.load(BLOCK_BYTES);
      const { bytes, at } = cursor;
      const length = Math.min(cursor.held, BLOCK_BYTES);
      if (length === 0 && isClosed && !extended) return undefined;
      if (length <= 0) throw cutShort(cursor);
      this.nextStart = cursor.position += length;
      // Tars joined with `cat` go on after the zero blocks that close the first.
      isClosed = bytes[at] === 0 && bytes.compare(END_OF_ARCHIVE, 0, length, at, at + length) === 0;
      if (isClosed) continue;
      if (length < BLOCK_BYTES) throw cutShort(cursor);
      const header = parseHeader(bytes, cursor.view, at);
      if (!header) throw damagedTar(cursor, "a member's header is damaged");
      if (this.keepsHeaders) this.headers.push(Buffer.from(bytes.subarray(at, at + BLOCK_BYTES)));

      if (header.type === 'x' || header.type === 'L' || header.type === 'K') {
        extended = await this.readExtension(header, start, extended);
        continue;
      }
      const member = this.describe(header, start, at, extended);
      this.nextStart = member.end;
      if ('0127'.includes(header.type) && !member.name.endsWith('/')) return member;
      extended = undefined;
    }
    return undefined;
  }

  /** Adds a long name or a pax header's records to what is known of the member that follows. */
  private async readExtension({ type, size }: Header, start: number, known = new Map<string, string>()) {
    const { cursor } = this;
    if (cursor.position + size - start > HEADERS_BYTES) throw damagedTar(cursor, "a member's header is too long");
    const data = await readExactly(cursor, size + paddingAfter(size));
    this.nextStart = cursor.position;
    if (this.keepsHeaders) this.headers.push(data);
    const values = type === 'x' ? parsePax(data) : new Map([[type, textUpToNul(data)]]);
    if (!values) throw damagedTar(cursor, "a member's pax header is damaged");
    for (const [key, value] of values) known.set(key, value);
    return known;
  }

  private describe(header: Header, start: number, headerAt: number, extended?: Map<string, string>): Member {
    const { cursor } = this;
    const { type } = header;
    const name = extended?.get('path') ?? extended?.get('L') ?? header.name;
    const size = type >= '1' && type <= '6' ? 0 : Number(extended?.get('size') ?? header.size);
    if (!Number.isSafeInteger(size) || size < 0) throw damagedTar(cursor, "a member's size is damaged");
    if (type === 'S' || (extended && [...extended.keys()].some((key) => key.startsWith('GNU.sparse')))) {
      throw sparseFile(cursor, name);
    }
    const isLink = type === '1' || type === '2';
    const linksTo = isLink
      ? (extended?.get('linkpath') ?? extended?.get('K') ?? linkOf(cursor.bytes, headerAt))
      : undefined;
    const dataStart = cursor.position;
    return { name, size, linksTo, start, dataStart, end: dataStart + size + paddingAfter(size), part: partOf(name) };
  }
}
