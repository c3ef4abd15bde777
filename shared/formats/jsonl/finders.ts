import type { Column } from '../../fields/column.js';
import { CLOSE_BRACKET, COMMA, CR, LF, OPEN_BRACE, markLength } from '../text/ascii.js';
import type { TextBuffer } from '../text/window.js';
import type { FieldRequest } from '../format.js';
import { JsonCells } from '../json/digest.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { describeFailure } from '../json/scanner.js';
import { Found, countLineEnds, findLineEnd, passLineEnd } from '../line-based/record-finder.js';
import type { ParseError, RecordFinder } from '../line-based/record-finder.js';
import { PlainLines } from './plain-lines.js';

export abstract class JsonFinder implements RecordFinder {
  start = 0;
  end = 0;
  next = 0;
  lines = 0;
  parseError: ParseError | undefined;
  /** Whether every record so far is an object. */
  hasOnlyObjects = true;
  readonly fields: JsonFieldFinder;
  protected readonly cells: JsonCells;

  constructor(
    wanted: readonly FieldRequest[],
    private readonly file: string,
    readonly isLineBased: boolean,
  ) {
    this.fields = new JsonFieldFinder(
      wanted.map(({ name }) => name),
      !isLineBased,
    );
    this.cells = new JsonCells(wanted);
  }

  abstract find(text: TextBuffer, at: number): Found;

  accept(bytes: Buffer, columns: readonly Column[]): void {
    if (bytes[this.start] !== OPEN_BRACE) this.hasOnlyObjects = false;
    const { fields, cells } = this;
    for (let field = 0; field < columns.length; field++) {
      cells.push(columns[field]!, field, bytes, this.start, fields.startOf(field, this.file), fields.ends[field]!);
    }
  }

  guessStart(text: TextBuffer): number {
    return passLineEnd(text, findLineEnd(text, 0, true));
  }
}

/** A record on each line. */
export class LineFinder extends JsonFinder {
  readonly fastPath = new PlainLines(this.fields, this.cells);

  constructor(wanted: readonly FieldRequest[], file: string) {
    super(wanted, file, true);
  }

  find(text: TextBuffer, at: number): Found {
    const { bytes } = text;
    const { scanner } = this.fields;
    scanner.bytes = bytes;
    // Files joined with cat have a byte-order mark at the start of each.
    const start = (this.start = scanner.space(at + markLength(bytes, at)));
    const isBlank = start >= text.length || bytes[start] === LF || bytes[start] === CR;
    const end = isBlank ? start : this.fields.scan(bytes, start);
    const stop = end < 0 ? ~end : scanner.space(end);
    const lineEnd = findLineEnd(text, stop, true);
    this.next = passLineEnd(text, lineEnd);
    if (this.next < 0) return Found.More;
    this.lines = this.next > lineEnd ? 1 : 0;
    if (isBlank) return Found.Nothing;
    if (end >= 0 && stop === lineEnd) {
      this.end = end;
      return this.next === end + 1 && bytes[end] === LF ? Found.Plain : Found.Irregular;
    }
    this.end = lineEnd;
    this.parseError = {
      problem:
        end < 0 ? `the record ${describeFailure(scanner, stop, lineEnd)}` : 'the line goes on after its JSON value',
      remedy: 'Each line must hold one JSON value.',
    };
    return Found.Bad;
  }
}

/** Values that may span lines: the items of an array whose `[` has been passed, or a bare sequence. */
export class ValueFinder extends JsonFinder {
  private expected: 'first' | 'value' | 'comma' | 'nothing' = 'first';

  constructor(
    wanted: readonly FieldRequest[],
    file: string,
    private readonly isArray: boolean,
  ) {
    super(wanted, file, false);
  }

  find(text: TextBuffer, at: number): Found {
    const { bytes, length, atEnd } = text;
    const { scanner } = this.fields;
    scanner.bytes = bytes;
    const start = scanner.space(at + markLength(bytes, at));
    if (start > at) {
      // The LF that goes with a CR may not be held yet.
      const end = start === length && !atEnd && bytes[start - 1] === CR ? start - 1 : start;
      return end > at ? this.span(bytes, at, end, Found.Nothing) : Found.More;
    }
    if (this.isArray) {
      const { expected } = this;
      if (expected === 'nothing') return this.fail(text, at, at, 'the file goes on after its JSON array');
      if (bytes[at] === (expected === 'comma' ? COMMA : -1) || (bytes[at] === CLOSE_BRACKET && expected !== 'value')) {
        this.expected = bytes[at] === COMMA ? 'value' : 'nothing';
        return this.span(bytes, at, at + 1, Found.Nothing);
      }
      if (expected === 'comma') return this.fail(text, at, at, 'a comma is missing between two records');
    }
    const end = this.fields.scan(bytes, at);
    if ((end < 0 ? ~end : end) >= length && !atEnd) return Found.More;
    if (end < 0) return this.fail(text, at, ~end, `the record ${describeFailure(scanner, ~end, length)}`);
    this.expected = 'comma';
    return this.span(bytes, at, end, Found.Irregular);
  }

  errorAtEnd(): ParseError | undefined {
    if (!this.isArray || this.expected === 'nothing') return undefined;
    return { problem: 'the JSON array is cut short', remedy: 'Copy or download the file again.', isFatal: true };
  }

  private span(bytes: Buffer, start: number, end: number, found: Found): Found {
    this.start = start;
    this.end = this.next = end;
    this.lines = countLineEnds(bytes, start, end, true);
    return found;
  }

  private fail(text: TextBuffer, start: number, at: number, problem: string): Found {
    const remedy = 'Mend it: a bad record can be stepped over only in JSON Lines.';
    this.parseError = { problem, remedy, isFatal: true };
    let end = Math.min(findLineEnd(text, at, true), at + 100);
    while (end > at && (text.bytes[end]! >= 0x80 || text.bytes[end - 1]! >= 0x80)) end--; // Not within a character.
    return this.span(text.bytes, start, end, Found.Bad);
  }
}
