// A Hugging Face ClassLabel stores numbers, and a polars Enum a fixed list of names. The names are in the footer, and
// a chunk has one footer, so files whose names differ cannot share it.
import { InputError } from '../../../base/errors.js';
import { LIMITS } from '../../../job/limits.js';
import { sameJson, type Field, type Metadata } from './field.js';
import { nodeOf, type Node } from './tree.js';

/** By the path of the field that has them. */
export type ClassNames = Record<string, string[]>;

export type JsonObject = Record<string, unknown>;

const SHOWN_NAMES = 20;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Undefined if the value is not a JSON object. */
export function parseMetadata(value: string | null | undefined): JsonObject | undefined {
  try {
    const json: unknown = JSON.parse(Buffer.from(value ?? '', 'latin1').toString());
    return isObject(json) ? json : undefined;
  } catch {
    return undefined;
  }
}

export function huggingFaceFeatures(metadata: Metadata): JsonObject {
  const info = parseMetadata(new Map(metadata).get('huggingface'))?.info;
  return isObject(info) && isObject(info.features) ? info.features : {};
}

function* labelNames(feature: unknown, path: string, depth = 0): Generator<[string, string[]]> {
  if (depth > LIMITS.nesting) return;
  if (Array.isArray(feature)) yield* labelNames(feature[0], path, depth + 1);
  if (!isObject(feature)) return;
  if (feature._type === 'ClassLabel' && Array.isArray(feature.names)) yield [path, feature.names.map(String)];
  else if (typeof feature._type === 'string') yield* labelNames(feature.feature, path, depth + 1);
  else for (const [name, inner] of Object.entries(feature)) yield* labelNames(inner, `${path}.${name}`, depth + 1);
}

/** polars writes each name as its length in bytes, a semicolon and the name. */
function* enumNames({ field, children, is }: Node, path: string): Generator<[string, string[]]> {
  let rest = field.arrow?.metadata.find(([key]) => key.startsWith('_PL_ENUM_VALUES'))?.[1];
  if (rest) {
    const names = [];
    for (let match; (match = /^(\d+);/.exec(rest));) {
      const end = match[0].length + Number(match[1]);
      names.push(Buffer.from(rest.slice(match[0].length, end), 'latin1').toString());
      rest = rest.slice(end);
    }
    yield [path, names];
  }
  for (const child of children) yield* enumNames(child, is === 'struct' ? `${path}.${child.field.name}` : path);
}

export function classNamesOf(field: Field, features: JsonObject): ClassNames | undefined {
  const found = [
    ...labelNames(features[field.name], field.name),
    ...(field.arrow ? enumNames(nodeOf(field), field.name) : []),
  ];
  return found.length > 0 ? Object.fromEntries(found) : undefined;
}

function pathsIn({ field, children, is }: Node, path = field.name): string[] {
  return [path, ...children.flatMap((child) => pathsIn(child, is === 'struct' ? `${path}.${child.field.name}` : path))];
}

/** Throws if two files have different names for a part of the column that is kept. */
export function checkClassNames(variants: readonly { file: string; field: Field; classNames?: ClassNames }[]): void {
  const first = new Map<string, { file: string; names: string[] }>();
  for (const { file, field, classNames = {} } of variants) {
    for (const [path, names] of Object.entries(classNames)) {
      const earlier = first.get(path) ?? { file, names };
      first.set(path, earlier);
      if (sameJson(earlier.names, names) || !pathsIn(nodeOf(field)).includes(path)) continue;
      // Long lists are shown from where they part.
      const parting = names.findIndex((name, index) => name !== earlier.names[index]);
      const from = Math.max(0, (parting < 0 ? names.length : parting) - SHOWN_NAMES / 2);
      const shown = (all: string[]) =>
        `[${from > 0 ? '…, ' : ''}${all.slice(from, from + SHOWN_NAMES).join(', ')}${all.length > from + SHOWN_NAMES ? ', …' : ''}]`;
      throw new InputError({
        file,
        problem: `the column "${path}" has the class names ${shown(names)}, but ${shown(earlier.names)} in ${earlier.file}, so rows would be read back with the wrong class`,
        remedy: `Give it the same names in every file, or leave it out with --drop "${path}".`,
      });
    }
  }
}
