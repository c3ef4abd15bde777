import type { Head } from '../text/text-file.js';
import { Parsed, RowParser, type Syntax } from './row-parser.js';

const SAMPLE_ROWS = 200;
/** With more cells than this, the first rows say enough. */
const SAMPLE_CELLS = 5000;
const LEAST_ROWS = 30;
/** Scientific tables may begin with hundreds of comments, which say nothing of their rows. */
const LEADING_COMMENTS = 5000;
const PLAIN_COMMENT = /^(#(\s|#|$)|\/\/\s)/;

export function isPlainComment({ raw }: SampleRow): boolean {
  return PLAIN_COMMENT.test(raw);
}

/** One of the first rows of a file that are not empty. */
export interface SampleRow {
  cells: string[];
  /** The cells up to the last that holds something. */
  filled: number;
  isMalformed: boolean;
  /** As in the file, without the line end. */
  raw: string;
  start: number;
  end: number;
  next: number;
  linesBefore: number;
  lines: number;
}

/** The first whole rows from `start` on. */
export function sampleRows({ bytes, isWhole }: Head, start: number, syntax: Syntax, width = 0): SampleRow[] {
  const parser = new RowParser(syntax, width);
  const text = { bytes, length: bytes.length, atEnd: isWhole };
  const rows: SampleRow[] = [];
  let [at, linesBefore, cellCount, comments] = [start, 0, 0, 0];
  while (at < bytes.length && rows.length - comments < (cellCount > SAMPLE_CELLS ? LEAST_ROWS : SAMPLE_ROWS)) {
    const parsed = parser.parse(text, at);
    if (parsed === Parsed.More) break;
    const { filled, end, next, lines } = parser;
    if (filled > 0) {
      const [cells, raw] = [parser.texts(bytes), bytes.toString('utf8', at, end)];
      rows.push({ cells, filled, isMalformed: parsed !== Parsed.Row, raw, start: at, end, next, linesBefore, lines });
      if (comments === rows.length - 1 && comments < LEADING_COMMENTS && PLAIN_COMMENT.test(raw)) comments++;
      else cellCount += cells.length;
    }
    linesBefore += lines;
    at = next;
  }
  return rows;
}

/** The value that occurs most often; the first of them if there is a tie. */
export function commonest(values: readonly number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0] ?? 0;
}
