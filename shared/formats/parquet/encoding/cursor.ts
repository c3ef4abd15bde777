import { InputError, type Place } from '../../../base/errors.js';
import { viewOf } from '../../../base/fast-bytes.js';

/** Reads forward through bytes. Going past their end throws a RangeError. */
export class Cursor {
  readonly view: DataView;

  constructor(
    readonly bytes: Uint8Array,
    public offset = 0,
  ) {
    this.view = viewOf(bytes);
  }

  byte(): number {
    return this.view.getUint8(this.offset++);
  }

  uint32(): number {
    return this.view.getUint32(this.skip(4), true);
  }

  /** Exact up to 2^53. */
  varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      check(scale < 2 ** 70, 'a number has too many digits');
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  zigzag(): number {
    const value = this.varint();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  /** Says where the bytes that it passed over start. */
  skip(length: number): number {
    if (!(length >= 0 && this.offset + length <= this.bytes.length)) throw new RangeError('Past the end');
    this.offset += length;
    return this.offset - length;
  }

  take(length: number): Uint8Array {
    return this.bytes.subarray(this.skip(length), this.offset);
  }

  rest(): Uint8Array {
    return this.take(this.bytes.length - this.offset);
  }
}

/** Thrown by decoders, which do not know their file. `decoding` makes an InputError of it. */
export class CorruptionError extends Error {}

export function check(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new CorruptionError(problem);
}

export function damaged(file: string, place: Place, problem: string): InputError {
  return new InputError({
    file,
    place,
    problem: `the Parquet file is damaged: ${problem}`,
    remedy: 'Copy or export the file again.',
  });
}

/** Runs a decoder, and names the file in what it finds wrong. A RangeError is a read past the end of a buffer. */
export function decoding<T>(file: string, place: Place, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    if (error instanceof CorruptionError) throw damaged(file, place, error.message);
    if (error instanceof RangeError) throw damaged(file, place, 'its data ends too early');
    throw error;
  }
}
