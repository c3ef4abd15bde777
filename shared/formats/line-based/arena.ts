import { KiB } from '../../base/bytes.js';
import { assert } from '../../base/errors.js';
import type { TextBuilder } from '../text/text-builder.js';
import { WINDOW_BYTES, WINDOW_PADDING, type TextWindow } from '../text/window.js';
import { BATCH_RECORDS, type RoutedRecords } from '../format.js';
import { newKernel } from './kernel/index.js';
import { MOST_LOCATOR_BYTES, type LocatorReader } from './locator.js';

const OPEN_CHUNKS = 8;
export const FLUSH_BYTES = 256 * KiB;
/** A chunk that is not yet due for a flush has room for all that the window holds. */
const SLOT_BYTES = FLUSH_BYTES + WINDOW_BYTES + WINDOW_PADDING;

/** Where things lie in the memory. The input is at 0, so that addresses in it are its indexes. */
const SLOTS = WINDOW_BYTES + WINDOW_PADDING;
const CHUNK_ENDS = SLOTS + OPEN_CHUNKS * SLOT_BYTES;
const RESULT = CHUNK_ENDS + 4 * 256;
const ROUTES = RESULT + 8;
const LOCATOR = ROUTES + BATCH_RECORDS;

type Routed = RoutedRecords<{ text: TextBuilder }>;

/** One memory for a writer's input and all its open chunks, within which the kernel copies records. */
export class Arena {
  private readonly kernel = newKernel(LOCATOR + MOST_LOCATOR_BYTES);
  readonly input = this.kernel.bytes.subarray(0, SLOTS);
  private readonly freeSlots = Array.from({ length: OPEN_CHUNKS }, (_, slot) =>
    this.kernel.bytes.subarray(SLOTS + slot * SLOT_BYTES, SLOTS + (slot + 1) * SLOT_BYTES),
  );

  takeSlot(): Buffer {
    const slot = this.freeSlots.pop();
    assert(slot, `at most ${OPEN_CHUNKS} chunks are open`);
    return slot;
  }

  freeSlot(slot: Buffer): void {
    this.freeSlots.push(slot);
  }

  loadLocator(locator: Uint8Array): Uint8Array {
    this.kernel.bytes.set(locator, LOCATOR);
    return this.kernel.bytes.subarray(LOCATOR, LOCATOR + locator.length);
  }

  loadRoutes({ routes, from, to }: Routed): void {
    this.kernel.bytes.set(routes.subarray(from, to), ROUTES + from);
  }

  /**
   * Copies the cursor's record, which must be plain and held in `input`, and all such that follow it without a gap.
   * Every chunk must be in its slot and not due for a flush.
   */
  copyRecords(cursor: LocatorReader, { offset, length }: TextWindow, { chunks, to }: Routed): void {
    const { numbers, copyRecords } = this.kernel;
    for (let route = 0; route < chunks.length; route++) {
      const text = chunks[route]?.text;
      numbers[CHUNK_ENDS / 4 + route] = text ? text.bytes.byteOffset + text.length : 0;
    }
    const [start, end, lengths] = [cursor.start - offset, cursor.end - offset, LOCATOR + cursor.at];
    const next =
      copyRecords(start, end, length, lengths, ROUTES + cursor.index, ROUTES + to, CHUNK_ENDS, RESULT) - ROUTES;
    for (let route = 0; route < chunks.length; route++) {
      const text = chunks[route]?.text;
      if (text) text.length = numbers[CHUNK_ENDS / 4 + route]! - text.bytes.byteOffset;
    }
    cursor.moveTo(next, offset + numbers[RESULT / 4]!, numbers[RESULT / 4 + 1]! - LOCATOR);
  }
}

const spareArenas: Arena[] = [];

/** Borrows an arena while a writer has chunks or pieces open, so that the next task reuses the memory. */
export class ArenaLease {
  private arena: Arena | undefined;
  private users = 0;

  enter(): Arena {
    this.users++;
    return (this.arena ??= spareArenas.pop() ?? new Arena());
  }

  leave(): void {
    if (--this.users > 0 || !this.arena) return;
    spareArenas.push(this.arena);
    this.arena = undefined;
  }
}
