// For loops over millions of short byte strings. V8 checks the bounds of every access, so these routines take four
// bytes, a word, at a time.

/** Up to this length, moving words beats a native copy. */
const SHORT_BYTES = 96;

export function viewOf(bytes: ArrayBufferView): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Copies `source[start, end)` to `target` at `to`. The last word may overlap the one before it. */
export function copyBytes(source: DataView, start: number, end: number, target: DataView, to: number): void {
  const length = end - start;
  if (length < 4) {
    for (let i = 0; i < length; i++) target.setUint8(to + i, source.getUint8(start + i));
  } else if (length <= SHORT_BYTES) {
    for (let i = 0; i < length - 4; i += 4) target.setInt32(to + i, source.getInt32(start + i, true), true);
    target.setInt32(to + length - 4, source.getInt32(end - 4, true), true);
  } else {
    const from = new Uint8Array(source.buffer, source.byteOffset + start, length);
    new Uint8Array(target.buffer, target.byteOffset + to, length).set(from);
  }
}

export function sameBytes(a: DataView, aStart: number, b: DataView, bStart: number, length: number): boolean {
  if (length < 4) {
    for (let i = 0; i < length; i++) if (a.getUint8(aStart + i) !== b.getUint8(bStart + i)) return false;
    return true;
  }
  for (let i = 0; i < length - 4; i += 4)
    if (a.getInt32(aStart + i, true) !== b.getInt32(bStart + i, true)) return false;
  return a.getInt32(aStart + length - 4, true) === b.getInt32(bStart + length - 4, true);
}

/** Only for tables in memory and for partitions of lookups: no split depends on it. */
export function quickHash(source: DataView, start: number, end: number): number {
  let hash = end - start;
  if (hash < 4) {
    for (let at = start; at < end; at++) hash = (hash << 8) | source.getUint8(at);
  } else {
    for (let at = start; at < end - 4; at += 4) {
      hash = Math.imul(hash ^ source.getInt32(at, true), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash ^= source.getInt32(end - 4, true);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** `out[i] = table[indices[i]]`, or `otherwise` where the index is negative. `out` may be `indices` itself. */
export function lookUp<T extends Uint8Array | Int32Array>(
  table: ArrayLike<number>,
  indices: Int32Array,
  out: T,
  otherwise = -1,
): T {
  for (let i = 0; i < indices.length; i++) out[i] = indices[i]! < 0 ? otherwise : table[indices[i]!]!;
  return out;
}

/** `array` if it has room for `length` items, or else a longer copy. */
export function withRoom<T extends Uint8Array | Uint32Array | Int32Array | Float64Array>(array: T, length: number): T {
  if (length <= array.length) return array;
  const longer = new (array.constructor as new (length: number) => T)(Math.max(length, array.length * 2));
  longer.set(array);
  return longer;
}
