import { MiB } from '../../base/bytes.js';
import { foldName } from '../../fields/names.js';
import { LIMITS } from '../../job/limits.js';
import { stringValue } from './scanner.js';

/** Data may use ids as keys. Past these bounds a key is still matched, but not remembered. */
const NESTED_KEYS = 10_000;
const REMEMBERED_BYTES = 8 * MiB;

/** A key, or an index in a list, at one place in the documents. What it matches is worked out once. */
export class Key {
  /** The wanted fields that it is, each with how loosely its name fits: 0 exactly, 1 trimmed, 2 in any case. */
  matches: readonly { field: number; looseness: number }[] = [];
  /** Whether a wanted field may lie within its value. */
  mayHoldWanted = false;
  /** Its first child and its next sibling in the last document, which are tried first in the next. */
  first: Key | undefined;
  next: Key | undefined;
  children: Map<string | number, Key> | undefined;

  /** `written` is the key as the document has it, with its quotes. */
  constructor(
    readonly path: string,
    readonly depth: number,
    readonly written: Uint8Array,
  ) {}
}

const NO_BYTES = new Uint8Array(0);
const foldPath = (path: string) => path.split('.').map(foldName).join('.');
const trimPath = (path: string) => path.replace(/\s*\.\s*/g, '.').trim();

/** The keys met so far. */
export class KeyTree {
  readonly root = new Key('', 0, NO_BYTES);
  readonly keys: Key[] = [];
  private readonly fieldsByFold = new Map<string, number[]>();
  private readonly prefixes = new Set<string>();
  private nestedKeys = 0;
  private rememberedBytes = 0;

  constructor(private readonly wanted: readonly string[]) {
    wanted.map(foldPath).forEach((path, field) => {
      this.fieldsByFold.set(path, [...(this.fieldsByFold.get(path) ?? []), field]);
      for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1))
        this.prefixes.add(path.slice(0, dot));
    });
  }

  /** The key written at `[start, end)`, which came after `previous`. */
  member(parent: Key, previous: Key | undefined, bytes: Buffer, start: number, end: number): Key {
    const id = bytes.toString('latin1', start, end);
    const key =
      parent.children?.get(id) ??
      this.add(parent, id, stringValue(bytes, start, end), new Uint8Array(bytes.subarray(start, end)));
    if (parent.children?.has(id)) {
      if (previous) previous.next = key;
      else parent.first = key;
    }
    return key;
  }

  item(parent: Key, index: number): Key {
    return parent.children?.get(index) ?? this.add(parent, index, String(index), NO_BYTES);
  }

  private add(parent: Key, id: string | number, name: string, written: Uint8Array): Key {
    const path = parent.depth === 0 ? name : `${parent.path}.${name}`;
    const key = new Key(path, parent.depth + 1, written);
    const folded = foldPath(path);
    key.mayHoldWanted = this.prefixes.has(folded);
    key.matches = (this.fieldsByFold.get(folded) ?? []).map((field) => {
      const wanted = this.wanted[field]!;
      return { field, looseness: wanted === path ? 0 : trimPath(wanted) === trimPath(path) ? 1 : 2 };
    });
    const hasRoom = parent.depth === 0 ? (parent.children?.size ?? 0) < LIMITS.columns : this.nestedKeys < NESTED_KEYS;
    if (hasRoom && this.rememberedBytes + path.length < REMEMBERED_BYTES) {
      (parent.children ??= new Map()).set(id, key);
      this.keys.push(key);
      this.rememberedBytes += path.length + written.length;
      if (parent.depth > 0) this.nestedKeys++;
    }
    return key;
  }
}
