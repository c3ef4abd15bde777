// Nested values on their way to and from JSON text. Numbers stay text throughout, so that none loses a digit.
import { Column, Kind } from '../fields/column.js';
import { foldName, matchName } from '../fields/names.js';
import { LIMITS } from '../job/limits.js';

/** Bytes are in base64. */
export interface Atom {
  kind: Kind;
  text: string;
}

export type NestedValue = null | Atom | NestedValue[] | Map<string, NestedValue>;

export function isAtom(value: NestedValue): value is Atom {
  return value !== null && 'kind' in value;
}

export function valueAt(column: Column, index: number): NestedValue {
  const kind = column.kind(index);
  if (kind === Kind.Null || kind === Kind.Absent) return null;
  return { kind, text: kind === Kind.Bytes ? column.cell(index).toString('base64') : column.text(index) };
}

export function stringify(value: NestedValue): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return `[${value.map(stringify).join(',')}]`;
  if (!isAtom(value))
    return `{${[...value].map(([key, item]) => `${JSON.stringify(key)}:${stringify(item)}`).join(',')}}`;
  const { kind, text } = value;
  // JSON has no NaN or Infinity.
  const isString = kind === Kind.Text || kind === Kind.Bytes || (kind === Kind.Float && !/\d$/.test(text));
  return isString ? JSON.stringify(text) : text;
}

export function pushValue(column: Column, value: NestedValue | undefined): void {
  if (value === undefined || value === null) column.pushText(value === null ? Kind.Null : Kind.Absent);
  else if (!isAtom(value)) column.pushText(Kind.Json, stringify(value));
  else if (value.kind !== Kind.Bytes) column.pushText(value.kind, value.text);
  else {
    const bytes = Buffer.from(value.text, 'base64');
    column.push(Kind.Bytes, bytes, 0, bytes.length);
  }
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[\w.+-]+|\S/g;
const NUMBER = /^(-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|NaN|-?Infinity)$/;

function atomOf(token: string): Atom | null {
  if (token === 'null') return null;
  if (token === 'true' || token === 'false') return { kind: Kind.Boolean, text: token };
  if (NUMBER.test(token)) return { kind: /^-?\d+$/.test(token) ? Kind.Integer : Kind.Float, text: token };
  return { kind: Kind.Text, text: JSON.parse(token) as string };
}

/** Undefined if the text is not JSON. */
export function parseJson(text: string): NestedValue | undefined {
  const tokens = text.match(TOKEN) ?? [];
  let next = 0;
  const accept = (token: string) => tokens[next] === token && ++next > 0;
  const each = (close: string, read: () => void) => {
    if (accept(close)) return;
    do read();
    while (accept(','));
    if (!accept(close)) throw new SyntaxError();
  };
  const value = (depth: number): NestedValue => {
    if (depth > LIMITS.nesting) throw new SyntaxError();
    if (accept('[')) {
      const items: NestedValue[] = [];
      each(']', () => items.push(value(depth + 1)));
      return items;
    }
    if (!accept('{')) return atomOf(tokens[next++] ?? '');
    const entries = new Map<string, NestedValue>();
    each('}', () => {
      const key = atomOf(tokens[next++] ?? '');
      if (key?.kind !== Kind.Text || !accept(':')) throw new SyntaxError();
      entries.set(key.text, value(depth + 1));
    });
    return entries;
  };
  try {
    const parsed = value(0);
    return next === tokens.length ? parsed : undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Which name a dotted path begins with, and what is left of the path. */
export interface PathStep {
  index: number;
  rest?: string;
}

/** Names may have dots of their own, so the longest that fits is taken. */
export function firstStep(path: string, names: readonly string[], file?: string): PathStep | undefined {
  for (let end = path.length; end >= 0; end = end === 0 ? -1 : path.lastIndexOf('.', end - 1)) {
    const index = matchName(path.slice(0, end), names, file);
    if (index >= 0) return end === path.length ? { index } : { index, rest: path.slice(end + 1) };
  }
  return undefined;
}

/**
 * The one path that ends in `name`, such as `_store._mapping.y` for `y`. Parts that begin with `_` are a class's own
 * business, and may be left out anywhere.
 */
export function pathEndingIn(name: string, paths: readonly string[]): string | undefined {
  const ending = `.${foldName(name)}`;
  const publicParts = (path: string) => path.split('.').filter((part) => !part.startsWith('_'));
  const found = paths.filter((path) =>
    [path, publicParts(path).join('.')].some((form) => `.${foldName(form)}`.endsWith(ending)),
  );
  // A number is a place in a tuple, and a name such as `_path` is one of ours.
  return found.length === 1 && !/^(\d+$|_)/.test(name) ? found[0] : undefined;
}

/** What a dotted path leads to through lists, maps and JSON. Undefined if nothing. */
export function follow(start: NestedValue, path: string): NestedValue | undefined {
  const value = isAtom(start) && start.kind === Kind.Json ? parseJson(start.text) : start;
  if (value === undefined || value === null || isAtom(value)) return undefined;
  const keys = [...value.keys()].map(String);
  const step = firstStep(path, keys);
  if (!step) return undefined;
  const item = (Array.isArray(value) ? value[step.index] : value.get(keys[step.index]!)) ?? null;
  return step.rest === undefined ? item : follow(item, step.rest);
}
