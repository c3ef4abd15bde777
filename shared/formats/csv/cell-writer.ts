import { Kind, type Column } from '../../fields/column.js';
import { BACKSLASH, CR, LF, QUOTE, SPACE, TAB } from '../text/ascii.js';
import { TextBuilder } from '../text/text-builder.js';
import { WHITESPACE, type Syntax } from './row-parser.js';

/** Writes values as the cells of a chunk, in quotes where they need them. */
export class CellWriter {
  /** What stands between two cells. */
  readonly separator: string;
  private readonly separatorByte: number;
  /** The bytes that call for quotes, as a list and as a table. */
  private readonly special: number[];
  private readonly isSpecial = new Uint8Array(256);
  /** Between runs of spaces, an empty cell would vanish. */
  private readonly quotesEmpty: boolean;
  private readonly escape: number;

  constructor({ delimiter, backslashEscapes }: Pick<Syntax, 'delimiter' | 'backslashEscapes'>) {
    this.quotesEmpty = delimiter === WHITESPACE;
    this.separator = this.quotesEmpty ? ' ' : delimiter;
    this.separatorByte = this.separator.charCodeAt(0);
    this.special = [QUOTE, LF, CR, ...(this.quotesEmpty ? [SPACE, TAB] : [this.separatorByte])];
    for (const byte of this.special) this.isSpecial[byte] = 1;
    this.escape = backslashEscapes ? BACKSLASH : QUOTE;
  }

  separate(out: TextBuilder): void {
    out.addByte(this.separatorByte);
    if (this.separator.length === 2) out.addByte(this.separatorByte);
  }

  write(bytes: Uint8Array, start: number, end: number, out: TextBuilder): void {
    if (!this.needsQuotes(bytes, start, end)) {
      out.add(bytes, start, end);
      return;
    }
    out.addByte(QUOTE);
    for (let at = start; at < end; at++) {
      if (bytes[at] === QUOTE || bytes[at] === this.escape) out.addByte(this.escape);
      out.addByte(bytes[at]!);
    }
    out.addByte(QUOTE);
  }

  writeText(text: string, out: TextBuilder): void {
    const bytes = Buffer.from(text);
    this.write(bytes, 0, bytes.length, out);
  }

  writeAdded(column: Column, index: number, out: TextBuilder): void {
    if (column.kind(index) === Kind.Bytes) this.writeText(column.cell(index).toString('base64'), out);
    else this.write(column.bytes, column.offsets[index]!, column.offsets[index + 1]!, out);
  }

  format(text: string): string {
    const out = new TextBuilder(Buffer.alloc(0));
    this.writeText(text, out);
    return out.view().toString();
  }

  /** Whether every cell of the column can be copied as it is. */
  isBare({ bytes, byteLength, kinds }: Column): boolean {
    const text = bytes.subarray(0, byteLength);
    return !this.quotesEmpty && !kinds.includes(Kind.Bytes) && !this.special.some((byte) => text.includes(byte));
  }

  private needsQuotes(bytes: Uint8Array, start: number, end: number): boolean {
    const { isSpecial, separatorByte } = this;
    for (let at = start; at < end; at++) {
      if (!isSpecial[bytes[at]!]) continue;
      const isHalf = this.separator.length === 2 && bytes[at] === separatorByte;
      if (!isHalf || at + 1 === end || bytes[at + 1] === separatorByte) return true;
    }
    return start === end && this.quotesEmpty;
  }
}
