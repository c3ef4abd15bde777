import { ByteBuilder, ReusedBuffer } from '../../base/byte-builder.js';
import { asBuffer, KiB } from '../../base/bytes.js';
import { viewOf } from '../../base/fast-bytes.js';
import { DIGEST_BYTES, hash128 } from '../../fields/digest.js';
import { digestRows } from '../arrays/digests.js';
import type { StorageRead } from '../arrays/gather.js';
import { isStored, labelOf, type StoredView, type View } from '../arrays/views.js';
import { bytesOf, Chars, Collection, forEachPart, Global, isDict, Node, Persistent, Tuple } from '../pickle/values.js';
import type { Value } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';
import { arrayOf, isView, type Item } from './items.js';
import { scalarOf } from './scalars.js';
import { storedView } from './tensors.js';

/** A long list is folded into a digest whenever its items' digests take this much. */
const FOLD_BYTES = 64 * KiB;
const Seed = { scalar: 1, text: 2, bytes: 3, sequence: 4, entry: 5, dict: 6 } as const;

/**
 * Digests of Python values, which are equal for equal values whatever the order of their dicts' keys, and whatever they
 * share. `prepare` each value, make the reads, and then ask for its digest.
 */
export class ValueDigests {
  /** By where their elements lie, since the items of a long list are new objects each time that they are parsed. */
  private readonly stored = new Map<string, Buffer | undefined>();
  private readonly prepared = new Set<Node>();
  private readonly shared = new Map<Node, Buffer>();
  /** The digests of the parts of the values that are being walked. */
  private readonly stack = new ByteBuilder();
  private readonly words = new Int32Array(4);
  private readonly wordBytes = asBuffer(this.words);
  private readonly buffer = new ReusedBuffer();

  constructor(private readonly storages: Storages) {}

  /** Adds the reads of the tensors in `item`. */
  prepare(item: Item, reads: StorageRead[]): void {
    const view = this.viewIn(item);
    if (view) {
      if (!isStored(view)) return;
      const key = placeOf(view);
      if (this.stored.has(key)) return;
      this.stored.set(key, undefined);
      for (const read of this.digestArray(view, (digest) => this.stored.set(key, Buffer.from(digest))))
        reads.push(read);
    } else if (item instanceof Node && !this.prepared.has(item)) {
      if (item.shared) this.prepared.add(item);
      forEachPart(item, (part) => this.prepare(part, reads));
    }
  }

  /** Valid until the next call. */
  of(item: Item): Buffer {
    this.stack.length = 0;
    this.push(item);
    return this.stack.content();
  }

  private viewIn(item: Item): View | undefined {
    if (isView(item)) return item;
    const array = item instanceof Persistent ? storedView(item, this.storages) : arrayOf(item, this.storages);
    return array && 'data' in array ? array : undefined;
  }

  private digestArray(view: View, use: (digest: Buffer) => void): StorageRead[] {
    const asOneRow = { ...view, shape: [1, ...view.shape], strides: [0, ...view.strides] };
    return [...digestRows(asOneRow, 0, 1, this.buffer, use)];
  }

  private push(item: Item): void {
    const known = item instanceof Node ? this.shared.get(item) : undefined;
    if (known) this.stack.append(known);
    else if (item instanceof Node && item.shared) this.pushShared(item);
    else this.pushUnshared(item);
  }

  private pushShared(item: Node & Item): void {
    // Zeros stand for a value within itself.
    const digest = Buffer.alloc(DIGEST_BYTES);
    this.shared.set(item, digest);
    this.pushUnshared(item);
    digest.set(this.stack.content().subarray(-DIGEST_BYTES));
  }

  private pushUnshared(item: Item): void {
    const { stack } = this;
    const start = stack.length;
    const view = this.viewIn(item);
    if (view) {
      if (isStored(view)) stack.append(this.stored.get(placeOf(view))!);
      else this.digestArray(view, (digest) => stack.append(digest));
      return;
    }
    const value = item as Value;
    const bytes = value instanceof Chars ? value.bytes : bytesOf(value);
    if (bytes) {
      const seed = value instanceof Chars && value.kind === 'text' ? Seed.text : Seed.bytes;
      hash128(viewOf(bytes), 0, bytes.length, seed, this.words);
      stack.append(this.wordBytes);
    } else if (isDict(value)) {
      this.pushDict(value.entries);
    } else if (value instanceof Tuple || value instanceof Collection) {
      forEachPart(value, (part) => {
        this.push(part);
        if (stack.length - start >= FOLD_BYTES) this.fold(start, Seed.sequence);
      });
      this.fold(start, Seed.sequence);
    } else {
      stack.append(Buffer.from(value instanceof Global ? value.path : (scalarOf(value)?.text ?? '')));
      this.fold(start, Seed.scalar);
    }
  }

  /** The entries' digests are added up, so that their order does not matter. */
  private pushDict(entries: readonly Value[]): void {
    const start = this.stack.length;
    const sum = new Int32Array(4);
    for (let index = 0; index < entries.length; index += 2) {
      this.push(entries[index]!);
      this.push(entries[index + 1]!);
      this.fold(start, Seed.entry);
      for (let word = 0; word < 4; word++) sum[word]! += this.words[word]!;
      this.stack.length = start;
    }
    this.stack.append(asBuffer(sum));
    this.fold(start, Seed.dict);
  }

  /** Replaces the stack from `start` on by its digest. */
  private fold(start: number, seed: number): void {
    hash128(this.stack.view, start, this.stack.length, seed, this.words);
    this.stack.length = start;
    this.stack.append(this.wordBytes);
  }
}

function placeOf(view: StoredView): string {
  return `${view.data.start + view.offset} ${labelOf(view)} ${view.strides.join()}`;
}
