import { isUtf8 } from 'node:buffer';
import { MiB, type ByteSource, type Range } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../job/limits.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { describeFailure, stringValue } from '../json/scanner.js';
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, markLength } from '../text/ascii.js';
import { ENCODING_REMEDY, wholeCharactersEnd } from '../text/encoding.js';
import type { Coding } from '../text/text-file.js';
import { TextWindow } from '../text/window.js';

export const NOT_COCO_REMEDY =
  'A COCO file is one JSON object with the lists "images" and "annotations". For a record on each line, use --format jsonl.';

/** Given a value at `[start, end)`, which the finder has just scanned. Most calls should have nothing to await. */
export type Visit = (bytes: Buffer, start: number, end: number) => Promise<void> | undefined;

/** Reads one large JSON object from start to end, holding one item of its lists at a time. */
export class JsonDocument {
  private readonly window: TextWindow;
  private readonly plain = new JsonFieldFinder([]);
  private at = 0;

  private constructor(
    private readonly source: ByteSource,
    coding: Coding,
    end: number,
  ) {
    this.window = new TextWindow(source, coding, end);
  }

  /** Calls `use` with the document at `start`, an offset in its text. It is likely to be read up to `end`. */
  static async read<Result>(
    source: ByteSource,
    coding: Coding,
    { start, end }: Range,
    use: (document: JsonDocument) => Promise<Result>,
  ): Promise<Result> {
    const document = new JsonDocument(source, coding, end);
    try {
      document.at = start;
      await document.advance();
      return await use(document);
    } finally {
      await document.window.close();
    }
  }

  /** The offset in the text of `bytes[0]`, for the bytes that a Visit is given. */
  get offset(): number {
    return this.window.offset;
  }

  get position(): number {
    return this.window.offset + this.at;
  }

  /** The keys of the whole document. The caller reads each one's value, with `list` or `value`, before asking for the next. */
  async *members(): AsyncGenerator<{ key: string; isList: boolean }, void> {
    this.at += markLength(this.window.bytes, this.at);
    if (!(await this.take(OPEN_BRACE))) throw this.error('the file is not a JSON object', NOT_COCO_REMEDY);
    for (let isFirst = true; !(await this.take(CLOSE_BRACE)); isFirst = false) {
      if (!isFirst && !(await this.take(COMMA))) throw this.invalid(this.at);
      const start = await this.scan((bytes, at) => this.scannerOf(bytes).string(at));
      const key = stringValue(this.window.bytes, start, this.at);
      if (!(await this.take(COLON))) throw this.invalid(this.at);
      yield { key, isList: (await this.peek()) === OPEN_BRACKET };
    }
    if ((await this.peek()) !== undefined) throw this.error('the file goes on after its JSON object', NOT_COCO_REMEDY);
  }

  async value(visit?: Visit): Promise<void> {
    const start = await this.scan((bytes, at) => this.scannerOf(bytes).value(at, 1));
    await visit?.(this.window.bytes, start, this.at);
  }

  /** Visits the items of the list that comes next, or the first `most` of them. */
  async list(finder = this.plain, visit?: Visit, most = Infinity): Promise<void> {
    const { window } = this;
    const { scanner } = finder;
    if (!(await this.take(OPEN_BRACKET))) throw this.invalid(this.at);
    if (await this.take(CLOSE_BRACKET)) return;
    for (let count = 0; count < most; count++) {
      // Nearly every item lies wholly in the window, with the comma after it, and needs no await.
      scanner.bytes = window.bytes;
      let start = scanner.space(this.at);
      const end = finder.scan(window.bytes, start);
      if (end >= 0 && end < window.length) this.at = end;
      else start = await this.scan((bytes, at) => finder.scan(bytes, at), finder);
      const pending = visit?.(window.bytes, start, this.at);
      if (pending) await pending;
      if (window.bytes[this.at] === COMMA) this.at++;
      else if (await this.take(CLOSE_BRACKET)) return;
      else if (!(await this.take(COMMA))) throw this.invalid(this.at);
    }
  }

  private scannerOf(bytes: Buffer) {
    this.plain.scanner.bytes = bytes;
    return this.plain.scanner;
  }

  /** Moves past what comes next with a step of a JsonScanner, reading on until all of it is held. Gives its start. */
  private async scan(step: (bytes: Buffer, at: number) => number, finder = this.plain): Promise<number> {
    const { window } = this;
    await this.peek();
    for (;;) {
      const start = this.at;
      const end = step(window.bytes, start);
      if ((end < 0 ? ~end : end) < window.length || window.atEnd) {
        if (end < 0) throw this.invalid(~end, finder);
        this.at = end;
        return start;
      }
      if (window.length - start > LIMITS.textRecordBytes) {
        const problem = `a value is longer than the limit of ${LIMITS.textRecordBytes / MiB} MiB`;
        throw this.error(problem, 'Only the lists at the top of a COCO file may be longer.');
      }
      await this.advance();
    }
  }

  /** The next byte that is not white space. */
  private async peek(): Promise<number | undefined> {
    const { window } = this;
    while ((this.at = this.scannerOf(window.bytes).space(this.at)) >= window.length) {
      if (window.atEnd) return undefined;
      await this.advance();
    }
    return window.bytes[this.at];
  }

  private async take(byte: number): Promise<boolean> {
    const isNext = (await this.peek()) === byte;
    if (isNext) this.at++;
    return isNext;
  }

  private async advance(): Promise<void> {
    const { window } = this;
    await window.advance(this.position);
    this.at = 0;
    const end = window.atEnd ? window.length : wholeCharactersEnd(window.bytes, window.length);
    if (isUtf8(window.bytes.subarray(0, end))) return;
    throw new InputError({ file: this.source.uri, problem: 'the text is not valid UTF-8', remedy: ENCODING_REMEDY });
  }

  private invalid(at: number, { scanner } = this.plain): InputError {
    scanner.bytes = this.window.bytes;
    this.at = at;
    const remedy = at >= this.window.length ? 'Copy or download the file again.' : 'Mend it, or export it again.';
    return this.error(`the file ${describeFailure(scanner, at, this.window.length)}`, remedy);
  }

  private error(problem: string, remedy: string): InputError {
    return new InputError({ file: this.source.uri, place: { byte: this.position }, problem, remedy });
  }
}
