import { isUtf8 } from 'node:buffer';
import { MiB, type ByteSource } from '../base/bytes.js';
import { InputError, type Fault } from '../base/errors.js';
import { folderOf, resolveUri } from '../base/uri.js';
import { formatCount, plural } from '../base/wording.js';
import { foldName } from '../fields/names.js';
import { nameColumns } from '../formats/csv/columns.js';
import { Parsed, RowParser } from '../formats/csv/row-parser.js';
import { sniffSyntax } from '../formats/csv/syntax.js';
import { detectFormat } from '../formats/detect.js';
import { loadFormat } from '../formats/registry.js';
import { LIMITS } from '../job/limits.js';
import type { NamedValue } from '../job/spec.js';
import { ENCODING_REMEDY } from '../formats/text/encoding.js';
import { openText, type TextFile } from '../formats/text/text-file.js';
import { TextWindow } from '../formats/text/window.js';
import { cleanUri, hasScheme, splitNamedInput } from './clean-uri.js';
import { WHAT_A_MANIFEST_IS, findColumns, type ManifestColumns, type TextRow } from './manifest-columns.js';

export interface ManifestRow {
  pattern: string;
  fields: NamedValue[];
  /** Those of its `fields` that look like files, each resolved as `pattern` is. */
  otherPaths?: NamedValue[];
  line: number;
}

/** The rows from which the header and the path column are worked out. */
const FIRST_ROWS = 100;
const ROW_BYTES = MiB;
const VALUES_SHARED = 50_000;

/** `checkFirstRows` may refuse the file before the rest of it, which can be a large table of data, is read. */
export async function readInputManifest(
  source: ByteSource,
  encoding?: string,
  checkFirstRows?: (rows: readonly ManifestRow[], columns: ManifestColumns) => Promise<void>,
): Promise<{ rows: ManifestRow[]; warnings: string[] }> {
  const refuse = (fault: Fault) => new InputError({ file: source.uri, ...fault });
  const format = await detectFormat(source, {});
  if (!(await loadFormat(format)).traits.isUntyped) {
    throw refuse({ problem: `the manifest is not a CSV: its format is ${format}`, remedy: WHAT_A_MANIFEST_IS });
  }
  const file = await openText(source, encoding);
  const texts = readRows(file);
  try {
    const first: TextRow[] = [];
    for (let next; first.length < FIRST_ROWS && !(next = await texts.next()).done;) first.push(next.value);
    const columns = findColumns(first, source.uri);
    const names = nameColumns(columns.titles);
    const rows = first.slice(columns.firstRow).map((row) => toManifestRow(row, columns, names, source.uri));
    if (rows.length === 0) throw refuse({ problem: 'the manifest lists no inputs', remedy: WHAT_A_MANIFEST_IS });
    await checkFirstRows?.(rows, columns);
    const share = fieldSharer();
    for await (const row of texts) {
      const listed = toManifestRow(row, columns, names, source.uri);
      listed.fields = listed.fields.map(share);
      if (rows.push(listed) <= LIMITS.inputs) continue;
      throw refuse({
        problem: `the manifest has more than the limit of ${formatCount(LIMITS.inputs)} rows`,
        remedy: 'Pack small files into larger ones, such as tars.',
      });
    }
    return { rows, warnings: [...file.warnings, ...columns.warnings] };
  } finally {
    await texts.return();
  }
}

/** A million rows must fit in a function's memory, so those with one label or one patient hold one copy of it. */
function fieldSharer(): (field: NamedValue, column: number) => NamedValue {
  const recent: Map<string, NamedValue>[] = [];
  return (field, column) => {
    const values = (recent[column] ??= new Map<string, NamedValue>());
    const earlier = values.get(field[1]);
    if (earlier?.[0] === field[0]) return earlier;
    if (values.size === VALUES_SHARED) values.clear();
    values.set(field[1], field);
    return field;
  };
}

/** Where a cell's path points. `shardsplit submit` writes its NAME=PATH inputs into the manifest as they are. */
function resolveCell(path: string, manifest: string): string {
  return hasScheme(splitNamedInput(path)?.path ?? path) ? path : resolveUri(folderOf(manifest), path);
}

function toManifestRow(
  { cells, line }: TextRow,
  { path, otherPaths, titles }: ManifestColumns,
  names: string[],
  file: string,
): ManifestRow {
  const refuse = (problem: string, remedy: string) =>
    new InputError({ file, place: { line }, problem, value: cells.join(', '), remedy });
  if (cells.length > names.length) {
    throw refuse(
      `the row has ${plural(cells.length, 'cell')}, but the first has ${names.length}`,
      'Put quotes around a cell that holds the delimiter.',
    );
  }
  const pattern = cleanUri(cells[path] ?? '');
  if (pattern === '') throw refuse('the row has no path', 'Fill it in, or remove the row.');
  const fields = names.flatMap((name, column): NamedValue[] => {
    const isBlank = foldName(titles[column]!) === '' && !cells[column];
    return column === path || isBlank ? [] : [[name, cells[column] ?? '']];
  });
  const row = { pattern: resolveCell(pattern, file), fields, line };
  if (otherPaths.length === 0) return row;
  const filled = otherPaths.filter((column) => cells[column]);
  return { ...row, otherPaths: filled.map((column) => [names[column]!, resolveCell(cleanUri(cells[column]!), file)]) };
}

/** The rows that are neither empty nor comments, trimmed and without empty cells at their ends. */
async function* readRows({ source, coding, head }: TextFile): AsyncGenerator<TextRow, void> {
  const { syntax, start, lines } = sniffSyntax(head, source.uri, {});
  const parser = new RowParser({ ...syntax, padded: true, bareQuotes: false });
  const window = new TextWindow(source, coding, source.sizeBytes);
  try {
    await window.advance(start);
    for (let at = 0, line = lines + 1; at < window.length || !window.atEnd;) {
      const refuse = (problem: string, remedy: string) =>
        new InputError({ file: source.uri, place: { line }, problem, remedy });
      const parsed = parser.parse(window, at);
      if (parsed === Parsed.More) {
        if (window.length - at > ROW_BYTES) throw refuse('the row does not end', 'Check its quotes.');
        await window.advance(window.offset + at);
        at = 0;
        continue;
      }
      const raw = window.bytes.subarray(at, parser.end);
      if (!/^\s*(#+(\s|$)|```)/.test(raw.toString('latin1', 0, 16))) {
        if (!isUtf8(raw)) throw refuse('the row is not valid UTF-8', ENCODING_REMEDY);
        if (parsed !== Parsed.Row) throw refuse('a quote is not closed at the end of its cell', 'Close the quote.');
        const cells = parser.texts(window.bytes).map((cell) => cell.trim());
        while (cells.at(-1) === '') cells.pop();
        if (cells.length > 0) yield { cells, line };
      }
      line += parser.lines;
      at = parser.next;
    }
  } finally {
    await window.close();
  }
}
