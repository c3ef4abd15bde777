import { InputError } from '../../base/errors.js';
import type { Column } from '../../fields/column.js';
import { foldName } from '../../fields/names.js';
import type { OutputOptions } from '../format.js';
import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, SPACE } from '../text/ascii.js';
import type { TextBuilder } from '../text/text-builder.js';
import { writeJsonValue } from './cells.js';
import { JsonFieldFinder } from './field-finder.js';

/** Names or dotted paths, as the user wrote them. */
export interface JsonEdits {
  keep?: readonly string[];
  drop: readonly string[];
  added: readonly string[];
}

/** `names` are the records' own keys. An added field must not clash with one that is kept. */
export function planEdits(names: readonly string[], { keep, drop = [], added }: OutputOptions): JsonEdits {
  const [own, dropped] = [new Set(names.map(foldName)), new Set(drop.map(foldName))];
  const isKept = (name: string) => !keep || keep.some((path) => `${foldName(path)}.`.startsWith(`${name}.`));
  const stays = (name: string) => own.has(name) && !dropped.has(name) && isKept(name);
  const clash = added.find(({ name }) => stays(foldName(name)));
  if (clash) throw addedFieldClash(clash.name);
  return { keep, drop, added: added.map(({ name }) => name) };
}

/** Keeps, drops and adds fields of JSON objects. Whatever stays is copied as it is written. */
export class JsonEditor {
  private readonly finder: JsonFieldFinder;
  private readonly addedKeys: Buffer[];
  /** Where the values named by `keep` and by `drop` start in the object at hand. */
  private readonly kept = new Starts();
  private readonly dropped = new Starts();

  /** `file` is for errors. */
  constructor(
    private readonly edits: JsonEdits,
    private readonly file?: string,
  ) {
    this.finder = new JsonFieldFinder([...(edits.keep ?? []), ...edits.drop, ...edits.added]);
    this.addedKeys = edits.added.map((name) => Buffer.from(`${JSON.stringify(name)}:`));
  }

  /**
   * Writes the valid JSON object that starts at `start`, edited. The added fields are the cells `index` of `added`.
   * Anything but an object, and an added name that the object keeps, is an InputError.
   */
  edit(bytes: Buffer, start: number, added: readonly Column[], index: number, out: TextBuilder): void {
    const { finder, edits, kept, dropped } = this;
    if (bytes[start] !== OPEN_BRACE || finder.scan(bytes, start) < 0) throw notAnObject(this.file);
    const keepCount = edits.keep?.length ?? 0;
    const editCount = keepCount + edits.drop.length;
    kept.count = dropped.count = 0;
    for (let field = 0; field < editCount; field++)
      (field < keepCount ? kept : dropped).add(finder.startOf(field, this.file));
    for (const [field, at] of finder.shadowed) if (field < editCount) (field < keepCount ? kept : dropped).add(at);
    for (let field = 0; field < edits.added.length; field++) {
      const at = finder.starts[editCount + field]!;
      if (at < 0 || dropped.within(at, at + 1) || (edits.keep && !kept.within(at, finder.ends[editCount + field]!)))
        continue;
      throw addedFieldClash(edits.added[field]!, this.file);
    }
    this.copyMembers(start, edits.keep === undefined, out);
    this.addFields(added, index, out);
  }

  /** Adds the fields to the object that `out` ends with. It does not look for a clash of names. */
  addFields(added: readonly Column[], index: number, out: TextBuilder): void {
    if (added.length === 0) return;
    out.length--;
    while (out.bytes[out.length - 1]! <= SPACE) out.length--;
    for (let field = 0; field < added.length; field++) {
      if (out.bytes[out.length - 1] !== OPEN_BRACE) out.addByte(COMMA);
      out.add(this.addedKeys[field]!);
      writeJsonValue(added[field]!, index, out);
    }
    out.addByte(CLOSE_BRACE);
  }

  /** Copies the object or list at `at`. Unless `isKept`, only what `keep` names within it is written. */
  private copyMembers(at: number, isKept: boolean, out: TextBuilder): void {
    const { kept, dropped } = this;
    const { scanner } = this.finder;
    const { bytes } = scanner;
    const isObject = bytes[at] === OPEN_BRACE;
    const close = isObject ? CLOSE_BRACE : CLOSE_BRACKET;
    out.addByte(bytes[at]!);
    const emptyLength = out.length;
    for (at = scanner.space(at + 1); bytes[at] !== close;) {
      const start = isObject ? scanner.colon(scanner.string(at)) : at;
      const end = scanner.value(start, 0);
      const keepsAll = isKept || kept.within(start, start + 1);
      if (!dropped.within(start, start + 1) && (keepsAll || kept.within(start, end))) {
        if (out.length > emptyLength) out.addByte(COMMA);
        const isWhole = keepsAll && !dropped.within(start, end);
        out.add(bytes, at, isWhole ? end : start);
        if (!isWhole) this.copyMembers(start, keepsAll, out);
      }
      at = scanner.space(end);
      if (bytes[at] === COMMA) at = scanner.space(at + 1);
    }
    out.addByte(close);
  }
}

class Starts {
  count = 0;
  private readonly starts: number[] = [];

  add(start: number): void {
    if (start >= 0) this.starts[this.count++] = start;
  }

  within(start: number, end: number): boolean {
    for (let at = 0; at < this.count; at++) if (this.starts[at]! >= start && this.starts[at]! < end) return true;
    return false;
  }
}

export function notAnObject(file?: string): InputError {
  return new InputError({
    file,
    problem: 'a record is not a JSON object, so fields cannot be added to it or left out',
    remedy: 'Write each record as an object, or do without --columns, --drop, --lookup and --count.',
  });
}

export function addedFieldClash(name: string, file?: string): InputError {
  return new InputError({
    file,
    problem: `the records already have a field "${name}", so it cannot be added`,
    remedy: 'Rename one of the two.',
  });
}
