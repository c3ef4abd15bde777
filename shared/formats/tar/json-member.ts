import { isUtf8 } from 'node:buffer';
import type { Column } from '../../fields/column.js';
import { SPACE, markLength } from '../text/ascii.js';
import { TextBuilder } from '../text/text-builder.js';
import type { OutputOptions } from '../format.js';
import { JsonEditor, notAnObject, type JsonEdits } from '../json/editor.js';
import { JSON_SUFFIX, pathWithin } from './fields.js';

/** Undefined if a sample's `json` stays as it is. */
export function jsonEditsOf({ keep, drop, added }: OutputOptions): JsonEdits | undefined {
  if (!keep && !drop && added.length === 0) return undefined;
  const paths = (names: readonly string[]) => names.map((name) => pathWithin(JSON_SUFFIX, name));
  return { keep: keep && paths(keep), drop: paths(drop ?? []), added: added.map(({ name }) => name) };
}

export type EditJson = (json: Buffer, added: readonly Column[], index: number) => Buffer;

/** The editor's result is valid until its next call. `file` is named in errors. */
export function jsonMemberEditor(edits: JsonEdits, file?: string): EditJson {
  const editor = new JsonEditor(edits, file);
  const out = new TextBuilder();
  return (json, added, index) => {
    if (!isUtf8(json)) throw notAnObject(file);
    let start = markLength(json, 0);
    while ((json[start] ?? Infinity) <= SPACE) start++;
    out.clear();
    editor.edit(json, start, added, index, out);
    return out.view();
  };
}
