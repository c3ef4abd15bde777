import { ByteBuilder } from '../../../base/byte-builder.js';
import { Interner } from '../../../fields/interner.js';
import { Values } from '../encoding/values.js';
import type { Levels } from '../read/page.js';

/** A lookup table over the source's entries is worth clearing only if at least this share of them is picked. */
const TABLE_PAYS_FROM = 1 / 256;

/** Translates from `i` on, up to the first entry that is not known. Says where that is. */
function translateKnown(
  known: Int32Array,
  indices: Uint32Array,
  picks: Uint32Array,
  base: number,
  out: Uint32Array,
  i: number,
) {
  for (; i < picks.length; i++) {
    const own = known[indices[(picks[i]! - base) | 0]! | 0]!;
    if (own === 0) break;
    out[i] = own - 1;
  }
  return i;
}

/** The dictionary of one column of a chunk. It has only the entries that were asked for, in the order of asking. */
export class Dictionary {
  readonly plain = new ByteBuilder();
  private readonly interner = new Interner();
  private source: Values | undefined;
  /** For each entry of `source`: its index here plus one, or 0 if it has not been looked up. */
  private known: Int32Array | undefined;

  /** A `whole` dictionary takes every entry of its sources, as they are a column's declared categories. */
  constructor(readonly whole: boolean) {}

  get size(): number {
    return this.interner.size;
  }

  /** Writes to `out` the index here of each of a page's values whose places are `picks` less `base`. */
  translate({ values: source, indices }: Levels, picks: Uint32Array, base: number, out: Uint32Array): void {
    if (source !== this.source) {
      this.source = source;
      this.known = undefined;
      if (this.whole) this.addAll(source);
    }
    if (picks.length >= source.count * TABLE_PAYS_FROM) this.known ??= new Int32Array(source.count);
    const { known } = this;
    for (let i = 0; i < picks.length; i++) {
      if (known && indices && (i = translateKnown(known, indices, picks, base, out, i)) === picks.length) break;
      const pick = indices?.[picks[i]! - base] ?? picks[i]! - base;
      out[i] = this.intern(source, pick);
      if (known) known[pick] = out[i]! + 1;
    }
  }

  addAll(source: Values): void {
    for (let index = 0; index < source.count; index++) this.intern(source, index);
  }

  /** Lets go of the last source, which may be large. */
  release(): void {
    this.source = this.known = undefined;
  }

  private intern(source: Values, index: number): number {
    const start = source.offset(index);
    const end = source.offset(index + 1);
    const size = this.interner.size;
    const own = this.interner.intern(source.view, start, end);
    if (own === size) this.plain.copy(source.view, start, end);
    return own;
  }
}
