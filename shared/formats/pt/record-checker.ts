import { asBuffer } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { isWhole } from '../arrays/gather.js';
import { joinedBytes, pack, type Extent } from '../arrays/views.js';
import type { PieceWarning } from '../format.js';
import { numpyArray } from '../numpy/pickled.js';
import { tooDeep } from '../pickle/pickler.js';
import { Call, Chars, forEachPart, Node, Persistent, type Value } from '../pickle/values.js';
import type { Archive } from './archive/archive.js';
import { parseReference, referenceOf, storedView } from './tensors.js';

/** About what a small value takes in a pickle. */
const VALUE_BYTES = 4;

/** Walks records, so that whatever would stop a write is found by the survey. It reads no tensor. */
export class RecordChecker {
  /** About what the records so far take. */
  bytes = 0;
  private readonly heights = new Map<Node, number | InputError>();
  /** The storages, by their start, that some record has only a part of. */
  private readonly sliced = new Set<number>();
  private newlySliced: Extent[] = [];
  private checkedBytes = 0;
  private devices = false;
  private record: Value = null;
  /** The latest tensor's storage, which is met again among the tensor's arguments. */
  private reference: Persistent | undefined;

  constructor(
    private readonly archive: Archive,
    /** Values that no record may hold, as that would bring other records into its chunk. */
    private readonly holdsOthers: (node: Node) => boolean,
  ) {}

  /** Throws an InputError if the record cannot be written. */
  check(record: Value): void {
    this.record = record;
    try {
      this.visit(record, 0);
    } catch (error) {
      for (const { start } of this.newlySliced.splice(0)) this.sliced.delete(start);
      throw error;
    }
  }

  noteSliced(storage: Extent): void {
    if (storage.crc === 0 || this.sliced.has(storage.start)) return;
    this.sliced.add(storage.start);
    this.newlySliced.push(storage);
  }

  /** A CRC covers a whole storage, so the writer of its first slice reads all of it. Gives those of the latest record. */
  takeChecks(): number[] {
    if (this.newlySliced.length === 0) return [];
    const due = this.newlySliced
      .splice(0)
      .filter(({ bytes }) => (this.checkedBytes += bytes) <= LIMITS.slicedCheckBytes);
    return due.map(({ start }) => start);
  }

  get warnings(): PieceWarning[] {
    const limit = formatBytes(LIMITS.slicedCheckBytes);
    return [
      this.devices && 'Tensors that were saved from a GPU or another device are CPU tensors in the chunks.',
      this.checkedBytes > LIMITS.slicedCheckBytes &&
        `Past ${limit} in one file, tensors that are cut into slices are copied without a check of their CRC.`,
    ].flatMap((text) => (text ? [{ text }] : []));
  }

  /** Gives the value's height. A shared value is walked once, however often it is used. */
  private visit(value: Value, depth: number): number {
    this.bytes += VALUE_BYTES;
    if (!(value instanceof Node)) return 0;
    if (!value.shared || value instanceof Chars) return this.walk(value, depth);
    if (value !== this.record ? this.holdsOthers(value) : value === this.archive.root) {
      throw new InputError({
        problem: 'it refers to other records, which would be copied with it into its split',
        remedy: 'Refer to records by an id, or save a copy of the part that is needed.',
      });
    }
    let height = this.heights.get(value);
    if (height === undefined) {
      this.heights.set(value, 0);
      try {
        height = this.walk(value, depth);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        height = error;
      }
      this.heights.set(value, height);
    }
    if (height instanceof InputError) throw height;
    if (depth + height > LIMITS.nesting) throw tooDeep();
    return height;
  }

  private walk(node: Node, depth: number): number {
    if (node instanceof Chars) {
      if (!node.shared) this.bytes += node.end - node.start;
      return 0;
    }
    if (depth >= LIMITS.nesting) throw tooDeep();
    if (node instanceof Call || (node instanceof Persistent && node !== this.reference)) this.checkArray(node);
    let height = 0;
    forEachPart(node, (part) => (height = Math.max(height, this.visit(part, depth + 1))));
    return height + 1;
  }

  private checkArray(node: Call | Persistent): void {
    const view = storedView(node, this.archive);
    if (!view) {
      if (node instanceof Call) numpyArray(node);
      return;
    }
    const runs = pack(view);
    this.reference = referenceOf(node)!;
    this.bytes += joinedBytes(runs);
    if (runs.runBytes > 0 && !isWhole(view.data, runs)) this.noteSliced(view.data);
    if (parseReference(this.reference).device !== 'cpu') this.devices = true;
  }
}

/** A batch's locator: pairs of a record of the batch, and the start of a storage whose CRC its writer checks. */
export class CrcChecks {
  private readonly pairs: number[] = [];

  add(record: number, storageStarts: readonly number[]): void {
    for (const start of storageStarts) this.pairs.push(record, start);
  }

  encode(): Uint8Array {
    return asBuffer(Float64Array.from(this.pairs));
  }
}

/** The starts of the storages to check, for each record that has any. */
export function decodeChecks(locator: Uint8Array): Map<number, Set<number>> {
  const pairs = new Float64Array(new Uint8Array(locator).buffer);
  const checks = new Map<number, Set<number>>();
  for (let index = 0; index < pairs.length; index += 2) {
    checks.set(pairs[index]!, (checks.get(pairs[index]!) ?? new Set<number>()).add(pairs[index + 1]!));
  }
  return checks;
}
