import type { Column } from '../../fields/column.js';
import { CR, LF } from '../text/ascii.js';
import type { TextBuffer } from '../text/window.js';
import type { BatchBuilder } from './batch.js';
import type { TextKernel } from './kernel/index.js';

/** What stands at a place in a text. */
export const Found = {
  /** A record that can be copied as it stands, line end and all. */
  Plain: 0,
  /** A record that the writer must rewrite, as when it lacks its line end. */
  Irregular: 1,
  /** No record: an empty line, say. */
  Nothing: 2,
  Bad: 3,
  /** It goes on beyond the text that is held. */
  More: 4,
} as const;
export type Found = (typeof Found)[keyof typeof Found];

export interface ParseError {
  problem: string;
  remedy: string;
  /** The record cannot be skipped, since the start of the next is unknown. */
  isFatal?: boolean;
}

/** Takes many ordinary records at once with the WebAssembly kernel, exactly as its finder would one by one. */
export interface FastPath {
  /** After the records last taken: where to look next, and the line ends passed. */
  readonly next: number;
  readonly lines: number;
  /** Adds up to `most` records that start before `stop` in the kernel's text, and says how many. */
  take(memory: TextKernel, at: number, stop: number, most: number, batch: BatchBuilder): number;
}

/** The syntax of one kind of text. The fields describe what `find` last found, by indexes into the buffered text. */
export interface RecordFinder {
  /** The record without its line end. */
  readonly start: number;
  readonly end: number;
  /** Where to look next, and how many line ends lie before that. */
  readonly next: number;
  readonly lines: number;
  readonly parseError: ParseError | undefined;
  /** Whether a record that is too long to hold ends with its line. */
  readonly isLineBased: boolean;
  readonly fastPath?: FastPath;
  find(text: TextBuffer, at: number): Found;
  /** Takes the record that was found: adds a cell to each column. */
  accept(bytes: Buffer, columns: readonly Column[]): void;
  /** The same for a record that is not UTF-8. Without it, such a record is bad. */
  acceptAnyBytes?(bytes: Buffer, columns: readonly Column[]): void;
  /** Where a record probably starts, at or after `text.bytes[1]`; -1 if none is in sight. */
  guessStart(text: TextBuffer): number;
  /** What is wrong with the text ending here, if anything. */
  errorAtEnd?(): ParseError | undefined;
}

/** The index of the first LF, or with `orCr` the first LF or CR, from `at` on. The text's length if there is none. */
export function findLineEnd({ bytes, length }: TextBuffer, at: number, orCr: boolean): number {
  while (at < length && bytes[at] !== LF && !(orCr && bytes[at] === CR)) at++;
  return at;
}

/** The index after the LF, CR or CRLF at `at`, or -1 if the buffered text is too short to tell. */
export function passLineEnd({ bytes, length, atEnd }: TextBuffer, at: number): number {
  if (at < length && bytes[at] === LF) return at + 1;
  if (at + 1 < length) return bytes[at + 1] === LF ? at + 2 : at + 1;
  return atEnd ? length : -1;
}

export function countLineEnds(bytes: Uint8Array, start: number, end: number, orCr: boolean): number {
  let lines = 0;
  for (let at = start; at < end; at++) {
    if (bytes[at] === LF || (orCr && bytes[at] === CR && bytes[at + 1] !== LF)) lines++;
  }
  return lines;
}
