import { matchName } from '../../fields/names.js';
import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, OPEN_BRACKET, markLength } from '../text/ascii.js';
import { KeyTree, type Key } from './key-tree.js';
import { JsonScanner, describeFailure } from './scanner.js';

/** In this many documents, nested objects are entered just to learn their keys. */
const SAMPLED_DOCUMENTS = 100;
const SAMPLED_DEPTH = 6;

/** Checks JSON documents and finds fields in them, by name or dotted path, without building a value. */
export class JsonFieldFinder {
  readonly scanner: JsonScanner;
  readonly tree: KeyTree;
  /** Per field, the span of its value in the last document. The start is -1 if it has none. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  /** Where a key is repeated, the last value counts. These are the field and the start of each earlier one. */
  readonly shadowed: [field: number, start: number][] = [];
  /** Called for each value in the sampled documents. */
  onSample: ((key: Key, start: number, end: number) => void) | undefined;
  private readonly found: Key[] = [];
  private readonly looseness: Int32Array;
  /** Per field, another key that fits as well as the one found. */
  private readonly ambiguous: (Key | undefined)[] = [];
  private documents = 0;

  constructor(
    private readonly wanted: readonly string[],
    spansLines = true,
  ) {
    this.scanner = new JsonScanner(spansLines);
    this.tree = new KeyTree(wanted);
    this.starts = new Int32Array(wanted.length);
    this.ends = new Int32Array(wanted.length);
    this.looseness = new Int32Array(wanted.length);
  }

  /** The keys met: all those at the top, and a sample of the paths below. */
  get fieldNames(): string[] {
    return [...new Set(this.tree.keys.map(({ path }) => path))];
  }

  get isSampling(): boolean {
    return this.documents < SAMPLED_DOCUMENTS;
  }

  /** Scans the value at `at`, and gives what a step of `JsonScanner` gives. */
  scan(bytes: Buffer, at: number): number {
    const { scanner, starts } = this;
    scanner.bytes = bytes;
    scanner.isTooDeep = false;
    for (let field = 0; field < starts.length; field++) starts[field] = -1;
    if (this.shadowed.length > 0) this.shadowed.length = 0;
    const end = this.enter(at, this.tree.root);
    if (end >= 0 && this.isSampling) this.documents++;
    return end;
  }

  /** Scans UTF-8 that should be one JSON value. If it is not, says why: "is not valid JSON: …". */
  scanDocument(bytes: Buffer): string | undefined {
    const { scanner } = this;
    scanner.bytes = bytes;
    const end = this.scan(bytes, scanner.space(markLength(bytes, 0)));
    const stop = end < 0 ? ~end : scanner.space(end);
    return end >= 0 && stop === bytes.length ? undefined : describeFailure(scanner, stop, bytes.length);
  }

  /** `file` is for the error when two keys fit one name. */
  startOf(field: number, file?: string): number {
    const start = this.starts[field]!;
    const other = this.ambiguous[field];
    if (start >= 0 && other) matchName(this.wanted[field]!, [other.path, this.found[field]!.path], file);
    return start;
  }

  private enter(at: number, parent: Key): number {
    const { scanner } = this;
    const { bytes } = scanner;
    const isObject = bytes[at] === OPEN_BRACE;
    if (!isObject && bytes[at] !== OPEN_BRACKET) return scanner.value(at, parent.depth);
    if (scanner.exceedsNesting(parent.depth)) return ~at;
    const close = isObject ? CLOSE_BRACE : CLOSE_BRACKET;
    const isSampled = this.isSampling && parent.depth < SAMPLED_DEPTH;
    at = scanner.space(at + 1);
    if (bytes[at] === close) return at + 1;
    for (let index = 0, key: Key | undefined; ; index++) {
      if (isObject) {
        const likely: Key | undefined = key ? key.next : parent.first;
        if (likely && isWrittenAt(likely.written, bytes, at)) {
          key = likely;
          at += likely.written.length;
        } else {
          const end = scanner.string(at);
          if (end < 0) return end;
          key = this.tree.member(parent, key, bytes, at, end);
          at = end;
        }
        if ((at = scanner.colon(at)) < 0) return at;
      } else {
        key = this.tree.item(parent, index);
      }
      const start = at;
      at =
        key.mayHoldWanted || (isSampled && bytes[at] === OPEN_BRACE)
          ? this.enter(at, key)
          : scanner.value(at, key.depth);
      if (at < 0) return at;
      if (key.matches.length > 0) this.note(key, start, at);
      if (isSampled) this.onSample?.(key, start, at);
      at = scanner.space(at);
      if (bytes[at] !== COMMA) return bytes[at] === close ? at + 1 : ~at;
      at = scanner.space(at + 1);
    }
  }

  private note(key: Key, start: number, end: number): void {
    for (const { field, looseness } of key.matches) {
      const earlier = this.starts[field]!;
      if (earlier < 0 || looseness < this.looseness[field]!) this.ambiguous[field] = undefined;
      else if (looseness > this.looseness[field]!) continue;
      else if (this.found[field]!.path === key.path) this.shadowed.push([field, earlier]);
      else this.ambiguous[field] = this.found[field];
      this.found[field] = key;
      this.looseness[field] = looseness;
      this.starts[field] = start;
      this.ends[field] = end;
    }
  }
}

function isWrittenAt(written: Uint8Array, bytes: Buffer, at: number): boolean {
  for (let index = 0; index < written.length; index++) if (written[index] !== bytes[at + index]) return false;
  return true;
}
