import { isUtf8 } from 'node:buffer';
import { KiB, MiB, type Range } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../job/limits.js';
import { ENCODING_REMEDY, wholeCharactersEnd } from '../text/encoding.js';
import { isSeekable, type Coding, type TextFile } from '../text/text-file.js';
import { TextWindow } from '../text/window.js';
import type { PieceSurvey, RecordBatch, SurveyRequest } from '../format.js';
import { BatchBuilder } from './batch.js';
import { MOST_ROWS, TextKernel } from './kernel/index.js';
import { Found, findLineEnd, passLineEnd, type ParseError, type RecordFinder } from './record-finder.js';

/** Read beyond a piece with the piece itself, so that its last record seldom costs another request. */
const OVERREAD_BYTES = 16 * KiB;

/** A `start` that matches no piece's `end`, so that the piece is surveyed again from its true start. */
const NO_GUESS = -1;

const NOT_UTF8: ParseError = { problem: 'the record is not valid UTF-8', remedy: ENCODING_REMEDY };
const TOO_LONG: ParseError = {
  problem: `the record is longer than the limit of ${LIMITS.textRecordBytes / MiB} MiB`,
  remedy: 'Check the line ends, or keep large values in files of their own.',
};

/** What precedes a file's first record: a byte-order mark, a title, a header. */
export interface Preamble {
  bytes: number;
  lines: number;
}

/** What the writer needs of any piece of text. */
export interface TextDialect {
  coding: Coding;
  /** The offset in the text at which the piece's last record ends. */
  end: number;
}

type TextSurvey = Pick<PieceSurvey<TextDialect>, 'start' | 'end' | 'lines' | 'seekable' | 'dialect'>;

export function cutEvenly(sizeBytes: number, shardBytes: number): Range[] {
  const count = Math.max(1, Math.ceil(sizeBytes / shardBytes));
  const edge = (index: number) => Math.min(sizeBytes, index * Math.ceil(sizeBytes / count));
  return Array.from({ length: count }, (_, index) => ({ start: edge(index), end: edge(index + 1) }));
}

/** The part of a survey that is the same for every kind of text. */
export async function surveyText(
  { source, coding }: TextFile,
  preamble: Preamble,
  finder: RecordFinder,
  request: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<TextSurvey> {
  const { range } = request;
  const seekable = isSeekable(coding);
  const isGuess = !request.startIsKnown && range.start > preamble.bytes;
  const walker = new RecordWalker(
    coding,
    range.end + OVERREAD_BYTES,
    finder,
    request,
    range.end < source.sizeBytes ? range.end : Infinity,
  );
  const { window } = walker;
  const result = (start: number, end: number) => {
    return { start, end: seekable ? end : range.end, lines: walker.lines, seekable, dialect: { coding, end } };
  };
  try {
    let start = Math.max(range.start, preamble.bytes);
    if (isGuess) {
      await window.advance(start - 1);
      const guess = finder.guessStart(window);
      if (guess < 0) return result(NO_GUESS, range.end);
      start = window.offset + guess;
    }
    if (range.start === 0) walker.lines = preamble.lines;
    const end = await walker.run(start, emit);
    if (!walker.error) return result(range.start === 0 ? 0 : start, end);
    // After a wrong guess, valid records look bad.
    if (isGuess) return result(NO_GUESS, range.end);
    throw walker.error;
  } finally {
    await walker.close();
  }
}

/** Shows `finder` the records that start in the first `bytes` of a text, and says whether those were all. */
export async function sampleText(
  { source, coding }: TextFile,
  preamble: Preamble,
  finder: RecordFinder,
  bytes: number,
): Promise<boolean> {
  const request = { source, fields: [], skipBadRecords: true, batchBytes: bytes };
  const walker = new RecordWalker(coding, bytes, finder, request, bytes);
  walker.lines = preamble.lines;
  try {
    const end = await walker.run(preamble.bytes, () => Promise.resolve());
    if (walker.error) throw walker.error;
    return end < bytes;
  } finally {
    await walker.close();
  }
}

/** Goes through the records that start before `stop`. */
class RecordWalker {
  lines = 0;
  /** Why it stopped early. */
  error: InputError | undefined;
  readonly window: TextWindow;
  private readonly memory = TextKernel.borrow();
  private at = 0;
  /** All the buffered text is known to be UTF-8, so its records need no check of their own. */
  private isValid = false;
  private runLength = 8;
  private failedRuns = 0;
  private recordsToWait = 0;
  private readonly batch: BatchBuilder;

  constructor(
    coding: Coding,
    plannedEnd: number,
    private readonly finder: RecordFinder,
    private readonly request: Pick<SurveyRequest, 'source' | 'fields' | 'skipBadRecords' | 'batchBytes'>,
    private readonly stop: number,
  ) {
    this.batch = new BatchBuilder(request.fields.length, request.batchBytes);
    this.window = new TextWindow(request.source, coding, plannedEnd, this.memory.text);
  }

  async close(): Promise<void> {
    await this.window.close();
    this.memory.giveBack();
  }

  /** Gives the offset at which the next piece's first record starts. */
  async run(start: number, emit: (batch: RecordBatch) => Promise<void>): Promise<number> {
    const { window, batch } = this;
    if (start >= this.stop) return start;
    this.at = start - window.offset;
    // Guessing the start has filled the window already, and advancing by a few bytes would enlarge it.
    if (this.at < window.length) this.validate();
    else await this.advance();
    while (!this.error && window.offset + this.at < this.stop && !(window.atEnd && this.at >= window.length)) {
      if (batch.isFull) await batch.flush(emit);
      if (this.takeBuffered()) continue;
      if (window.length - this.at > LIMITS.textRecordBytes + 2) await this.passLongLine();
      else await this.advance();
    }
    const parseError = this.error || window.offset + this.at >= this.stop ? undefined : this.finder.errorAtEnd?.();
    if (parseError) this.refuse(parseError, this.at, this.at);
    if (!this.error) await batch.flush(emit);
    return window.offset + this.at;
  }

  private async advance(): Promise<void> {
    const { window } = this;
    await window.advance(window.offset + this.at);
    this.at = 0;
    this.validate();
  }

  private validate(): void {
    const { window } = this;
    const end = window.atEnd ? window.length : wholeCharactersEnd(window.bytes, window.length);
    this.isValid = isUtf8(window.bytes.subarray(this.at, end));
  }

  /** Takes records until the batch is full or the piece ends. False if it ran out of buffered text first. */
  private takeBuffered(): boolean {
    const { window, finder, batch } = this;
    const { bytes, offset } = window;
    const stop = Math.min(this.stop - offset, window.length);
    const canRun = this.isValid && finder.fastPath !== undefined && this.memory.prepare(window);
    batch.offset = offset;
    while (this.at < stop && !batch.isFull && !this.error) {
      if (canRun && this.takeRun(stop)) continue;
      const found = finder.find(window, this.at);
      if (found === Found.More) return false;
      if (found !== Found.Nothing) {
        const { start, end } = finder;
        const isText = this.isValid || isUtf8(bytes.subarray(start, end));
        if (end - start > LIMITS.textRecordBytes) this.refuse(TOO_LONG, start, start + KiB);
        else if (!isText && !finder.acceptAnyBytes) this.refuse(NOT_UTF8, start, end);
        else if (found === Found.Bad) this.refuse(finder.parseError!, start, end);
        else {
          if (isText) finder.accept(bytes, batch.columns);
          else finder.acceptAnyBytes?.(bytes, batch.columns);
          batch.add(start, (found === Found.Plain ? finder.next : end) - start, found === Found.Plain);
        }
      }
      this.lines += finder.lines;
      this.at = finder.next;
    }
    return this.at < window.length || window.atEnd || offset + this.at >= this.stop || this.error !== undefined;
  }

  /** The fast path takes longer runs as it succeeds, and is tried less often as it fails. */
  private takeRun(stop: number): boolean {
    const { fastPath } = this.finder;
    if (!fastPath || this.recordsToWait-- > 0) return false;
    const taken = fastPath.take(this.memory, this.at, stop, this.runLength, this.batch);
    this.runLength = Math.min(MOST_ROWS, 2 * taken + 8);
    this.failedRuns = taken > 0 ? 0 : this.failedRuns + 1;
    this.recordsToWait = Math.min(64, this.failedRuns >> 2);
    if (taken === 0) return false;
    this.at = fastPath.next;
    this.lines += fastPath.lines;
    return true;
  }

  private async passLongLine(): Promise<void> {
    const { window } = this;
    this.refuse({ ...TOO_LONG, isFatal: !this.finder.isLineBased }, this.at, this.at + KiB);
    while (!this.error) {
      this.at = findLineEnd(window, this.at, true);
      const next = passLineEnd(window, this.at);
      if (next >= 0) {
        this.at = next;
        this.lines++;
        return;
      }
      await this.advance();
    }
  }

  private refuse({ problem, remedy, isFatal }: ParseError, start: number, end: number): void {
    const content = this.window.bytes.toString('utf8', start, end);
    const place = { line: this.lines + 1 };
    if (this.request.skipBadRecords && !isFatal) {
      this.batch.offset = this.window.offset;
      this.batch.reject(start, end - start, { place, reason: problem, content });
      return;
    }
    this.error = new InputError({
      file: this.request.source.uri,
      place,
      problem,
      value: content || undefined,
      remedy: isFatal ? remedy : `${remedy} "--bad-records skip" sets such records aside.`,
    });
  }
}
