import { assert } from '../../base/errors.js';
import type { InputFile } from '../../job/spec.js';

// The CSV files of the output.

export interface TilePrediction {
  x: number;
  y: number;
  class: string;
  confidence: number;
}

const PREDICTIONS_HEADER = 'x,y,class,confidence\n';

export function csvLine(cells: readonly (string | number)[]): string {
  const quote = (cell: string) => (/[",;\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  return `${cells.map((cell) => quote(String(cell))).join(',')}\n`;
}

/** A leading apostrophe keeps a spreadsheet from running a name. One that has its own gets another, so it can be undone. */
export function asText(name: string): string {
  return /^(\s*[=+\-@＝＋－＠]|['\t\r\n])/.test(name) ? `'${name}` : name;
}

export function formatPredictions(rows: readonly TilePrediction[]): string {
  return PREDICTIONS_HEADER + rows.map((row) => csvLine([row.x, row.y, asText(row.class), row.confidence])).join('');
}

/** Reads what `formatPredictions` wrote. */
export function* parsePredictions(text: string): Generator<TilePrediction> {
  const row = /(\d+),(\d+),(?:"((?:[^"]|"")*)"|([^,]*)),(.+)\n/y;
  for (row.lastIndex = PREDICTIONS_HEADER.length; row.lastIndex < text.length;) {
    const match = row.exec(text);
    assert(match, 'a CSV of predictions is as it was written');
    const [, x, y, quoted, bare = '', confidence] = match;
    const name = (quoted?.replaceAll('""', '"') ?? bare).replace(/^'/, '');
    yield { x: Number(x), y: Number(y), class: name, confidence: Number(confidence) };
  }
}

/** The names of the input manifest's other columns, which tiles.csv passes on. */
export function fieldNamesOf(files: readonly InputFile[]): string[] {
  return [...new Set(files.flatMap(({ fields = [] }) => fields.map(([name]) => name)))];
}

/** A field gives way to our own columns, and to the names that an input manifest takes for its path. */
export function tilesHeader(fieldNames: readonly string[], hasModel: boolean): string {
  const columns = ['path', 'slide', 'x', 'y', ...(hasModel ? ['class', 'confidence'] : [])];
  const taken = new Set([...columns, 'uri', 'url', 'file']);
  for (let name of fieldNames) {
    while (taken.has(name.trim().toLowerCase())) name = `slide_${name}`;
    taken.add(name.trim().toLowerCase());
    columns.push(name);
  }
  return csvLine(columns);
}
