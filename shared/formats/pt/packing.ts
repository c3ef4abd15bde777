import { ReusedBuffer } from '../../base/byte-builder.js';
import { KiB, memorySource, type Range } from '../../base/bytes.js';
import { crcCheck, gather, inOnePiece, type StorageRead } from '../arrays/gather.js';
import { JoinedInputs } from '../arrays/sources.js';
import { pack, spanBytes, type Extent } from '../arrays/views.js';
import type { PackedRecords } from '../format.js';
import { PackedCursor, RecordBuilder } from '../packed-records.js';
import { Op } from '../pickle/instructions.js';
import { Pickler } from '../pickle/pickler.js';
import { unpickle } from '../pickle/unpickle.js';
import { Persistent, type Value } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';
import { parseReference, referenceOf, storedView } from './tensors.js';

// For `--shuffle`: a Python value as a byte string. It is a pickle of its own, followed by its storages. Small tensors
// travel with it. Large ones stay in the input, and are copied from there into the chunk.

const CARRIED_BYTES = 16 * KiB;

/** The part of a storage that a value uses. */
interface UsedSpan extends Range {
  storage: Extent;
}

/** Packs the values of one file. */
export class ValuePacker {
  private readonly out = new RecordBuilder();
  private readonly buffer = new ReusedBuffer();
  private reads: StorageRead[] = [];

  constructor(
    private readonly storages: Storages,
    private readonly inputIndex: number,
  ) {}

  get bytes(): number {
    return this.out.length;
  }

  /** `checks` are the starts of sliced storages whose CRC is still to be checked. */
  add(value: Value, checks?: Set<number>): void {
    const { out } = this;
    const spans = new Map<string, UsedSpan>();
    const pickler = this.picklerThatNotes(spans);
    pickler.write(value);
    const pickle = pickler.out.u8(Op.STOP).content();
    const isCarried = [...spans.values()].reduce((sum, { start, end }) => sum + end - start, 0) <= CARRIED_BYTES;
    out
      .varint(pickle.length)
      .append(pickle)
      .varint(isCarried ? 0 : this.inputIndex + 1)
      .varint(spans.size);
    for (const [key, { storage, start, end }] of spans) {
      if (checks?.delete(storage.start)) this.reads.push(crcCheck(storage));
      const name = Buffer.from(key);
      out.varint(name.length).append(name).varint(storage.bytes).varint(storage.crc);
      if (!isCarried) out.varint(storage.start);
      else {
        const at = out
          .varint(start)
          .varint(end - start)
          .extend(end - start);
        const runs = { start, runBytes: end - start, steps: [] };
        this.reads.push(inOnePiece(storage, runs, this.buffer, (bytes) => out.bytes.set(bytes, at)));
      }
    }
    out.endRecord();
  }

  async take(): Promise<PackedRecords> {
    await gather(this.storages.source, this.reads);
    this.reads = [];
    return this.out.take();
  }

  private picklerThatNotes(spans: Map<string, UsedSpan>): Pickler {
    let reference: Persistent | undefined;
    return new Pickler((node) => {
      // A tensor's storage is met again among its arguments.
      const view = node === reference ? undefined : storedView(node, this.storages);
      if (!view) return node;
      reference = referenceOf(node)!;
      const runs = pack(view);
      const { key } = parseReference(reference);
      const [start, end] = [runs.start, runs.start + spanBytes(runs)];
      const span = spans.get(key) ?? { start, end };
      spans.set(key, { storage: view.data, start: Math.min(start, span.start), end: Math.max(end, span.end) });
      return node;
    });
  }
}

export interface UnpackedValue {
  value: Value;
  storages: Storages;
  /** What its tensors keep in memory until they are written. */
  heldBytes: number;
}

/** The value uses the cursor's bytes, but its tensors do not. */
export async function unpackValue(cursor: PackedCursor, inputs: JoinedInputs): Promise<UnpackedValue> {
  const { root: value } = unpickle(cursor.take(cursor.varint()));
  const inputIndex = cursor.varint() - 1;
  const input = inputIndex < 0 ? undefined : await inputs.place(inputIndex);
  const extents = new Map<string, Extent>();
  const carried: Buffer[] = [];
  let heldBytes = 0;
  for (let count = cursor.varint(); count > 0; count--) {
    const key = cursor.take(cursor.varint()).toString();
    const [bytes, crc, start] = [cursor.varint(), cursor.varint(), cursor.varint()];
    if (input)
      extents.set(key, { start: input.start + start, bytes, crc, name: `storage ${key} of ${input.source.uri}` });
    else {
      // Only the span that is used is here, so the storage may seem to start before the bytes do.
      extents.set(key, { start: heldBytes - start, bytes, crc: 0, name: `storage ${key}` });
      heldBytes += carried[carried.push(cursor.take(cursor.varint())) - 1]!.length;
    }
  }
  const source = input ? inputs : memorySource('a record', Buffer.concat(carried));
  return { value, storages: { source, find: (key) => extents.get(key) }, heldBytes };
}
