import { printable } from '../shared/base/wording.js';

// All that the command prints goes through here, so that control characters in the data never reach the terminal.

let isJsonLog = false;

/** From now on each line on stderr is a JSON object, for a program to read. */
export function useJsonLog(): void {
  isJsonLog = true;
}

/** Writes the event if the log is JSON, and says whether it is. */
export function logEvent(event: 'progress' | 'note' | 'warning' | 'error', details: object): boolean {
  if (isJsonLog) process.stderr.write(`${printable(JSON.stringify({ event, ...details }))}\n`);
  return isJsonLog;
}

export function note(line: string): void {
  if (!logEvent('note', { message: line })) process.stderr.write(`${printable(line)}\n`);
}

export function printWarnings(warnings: readonly string[]): void {
  for (const message of warnings) if (!logEvent('warning', { message })) note(`warning: ${message}`);
}

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  printLines(JSON.stringify(value, null, 2).split('\n'));
}

/** Columns two spaces apart. The first `textColumns` are flush left, and the rest, being numbers, flush right. */
export function table(rows: readonly (readonly string[])[], textColumns = 1): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widthOf = (column: number) => cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0);
  const widths = (cells[0] ?? []).map((_, column) => widthOf(column));
  const pad = (cell: string, column: number) => cell[column < textColumns ? 'padEnd' : 'padStart'](widths[column] ?? 0);
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}
