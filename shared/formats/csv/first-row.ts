import { commonest, type SampleRow } from './sample.js';

const NUMBER = /^[-+]?[$€£]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?%?$/i;
const DATE = /^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?$/;
const YEAR = /^(19|20)\d\d$/;
const FILE_NAME = /\.(jpe?g|png|tiff?|dcm|svs|nii|gz|wav|mp[34]|flac|txt|npy|pt)$|^(https?|gs|s3):\/\//i;
const NO_VALUE = /^(|-|\?|na|n\/a|nan|null|none)$/i;
const SENTENCE = /\p{L}\s?[.!?。！？]$|^(\S+\s+){7}/u;
const COMMENT = /^\s*(#|\/\/|```)/;
/** A table may have this many rows above it that are not comments. */
const TITLE_ROWS = 20;

const isValue = (cell: string) => NUMBER.test(cell) || DATE.test(cell) || FILE_NAME.test(cell);

/** What ids and numbered names have in common: `scan_07.nii` and `scan_123.nii` have one pattern. */
const patternOf = (cell: string) => cell.replace(/[\da-f]{8}[\da-f-]{8,}|\d+/gi, '0');

/** Whether a cell that is no value has the form of most cells below it. */
function hasFormOf(cell: string, below: readonly string[]): boolean {
  const shareThat = (fits: (other: string) => boolean) => below.filter(fits).length / below.length;
  if (SENTENCE.test(cell)) return shareThat((other) => SENTENCE.test(other)) >= 0.8;
  const pattern = patternOf(cell);
  return pattern.includes('0') && shareThat((other) => patternOf(other) === pattern) >= 0.8;
}

const cellsBelow = (rows: readonly SampleRow[], column: number) =>
  rows.map((row) => row.cells[column]?.trim() ?? '').filter((cell) => !NO_VALUE.test(cell));

/** Whether `rows[0]` is like the rows below it in some column, and unlike them in none. */
export function looksLikeData([first, ...others]: readonly SampleRow[]): boolean {
  if (!first) return false;
  const below = others.filter((row) => !row.raw.endsWith(first.raw) || first.cells.length === 1);
  let isAlike = false;
  for (const [column, padded] of first.cells.entries()) {
    const cell = padded.trim();
    if (NO_VALUE.test(cell)) continue;
    const cells = cellsBelow(below, column);
    const holdsValues = cells.filter(isValue).length >= cells.length * 0.8;
    if (!isValue(cell)) {
      if (cells.includes(cell)) isAlike = true;
      else if (holdsValues && cells.length > 0) return false;
      else if (hasFormOf(cell, cells)) isAlike = true;
    } else if (holdsValues && (!YEAR.test(cell) || cells.every((other) => YEAR.test(other)))) {
      isAlike = true;
    }
  }
  return isAlike;
}

/** Whether `rows[0]` has no value, but words where the rows below have only values: units, or a second header. */
export function looksLikeHeading([first, ...below]: readonly SampleRow[]): boolean {
  const cells = first?.cells.map((cell) => cell.trim()) ?? [];
  if (cells.some(isValue)) return false;
  return cells.some((cell, column) => {
    const others = cellsBelow(below, column);
    return !NO_VALUE.test(cell) && others.length >= 3 && others.every(isValue);
  });
}

/** The index of the table's first row, below any comments and titles. */
export function findTable(rows: readonly SampleRow[], hasHeader: boolean): number {
  const uncommented = rows.filter((row) => !COMMENT.test(row.raw));
  const width = commonest(uncommented.map((row) => row.cells.length).reverse());
  const first = rows.findIndex((_, index) => !isComment(rows, index, width, hasHeader));
  if (first < 0) return 0;

  const isNarrow = ({ filled, cells }: SampleRow) =>
    filled < width && (filled === 1 || (filled * 2 <= width && cells.length < width));
  const top = rows.findIndex((row, index) => index >= first && !isNarrow(row) && !isComment(rows, index, width, true));
  const belowBlock = hasHeader ? findBelowBlock(rows, first, width) : -1;
  if (belowBlock > top) return belowBlock;
  if (top <= first || top - first > TITLE_ROWS) return first;
  const [title, table] = [rows[top - 1]!, rows.slice(top)];
  const standsApart = isApart(title, table[0]!);
  if (!hasHeader) return standsApart && top === first + 1 && title.cells.length < width ? top : first;
  // The narrow row may instead be a header with few names, or the header of one column whose values hold delimiters.
  if (title.cells.length >= width) return standsApart || namesColumns(table) ? top : first;
  const fitting = table.filter((row) => row.cells.length === width).length;
  return standsApart || fitting >= table.length * 0.8 ? top : first;
}

/** Whether an empty line stands between two rows. */
const isApart = (above: SampleRow, row: SampleRow) => row.linesBefore > above.linesBefore + above.lines;

/** The index of a header that an empty line parts from narrower rows, such as `Date,2024-01-31`; or -1. */
function findBelowBlock(rows: readonly SampleRow[], first: number, width: number): number {
  const top = rows.findIndex(({ filled }, index) => index >= first && filled >= width);
  const [above, header, record] = [rows[top - 1], rows[top], rows[top + 1]];
  if (top <= first || top - first > TITLE_ROWS || !above || !header || !record) return -1;
  return isApart(above, header) && !isApart(header, record) && namesColumns(rows.slice(top)) ? top : -1;
}

function namesColumns(rows: readonly SampleRow[]): boolean {
  return !looksLikeData(rows) && !rows[0]!.cells.some((cell) => isValue(cell.trim()));
}

/** A header or a record may begin with `#` too, but it is then as wide as the table. */
function isComment(rows: readonly SampleRow[], index: number, width: number, hasHeader: boolean): boolean {
  const { raw, cells, filled } = rows[index]!;
  if (!COMMENT.test(raw)) return false;
  if (cells.length !== width || (filled === 1 && width > 1)) return true;
  if (!/^\s*(#+|\/\/) \S|^```/.test(raw)) return false;
  const below = rows.slice(index + 1);
  if (!below[0]) return false;
  return COMMENT.test(below[0].raw) || (hasHeader ? !/^# of /i.test(raw) && namesColumns(below) : width === 1);
}
