import { deltaBinaryUnpack } from 'hyparquet/src/delta.js';
import { ReusedBuffer } from '../../../base/byte-builder.js';
import { asBuffer } from '../../../base/bytes.js';
import { LIMITS } from '../../../job/limits.js';
import { unpackBits } from '../kernel/index.js';
import { Encoding, Physical } from './constants.js';
import { check, CorruptionError, Cursor } from './cursor.js';
import { decodeRle } from './rle.js';
import { Values, VARIABLE } from './values.js';

function readDeltas<T extends Int32Array | BigInt64Array>(cursor: Cursor, out: T): T {
  // The library allocates for what the header says.
  const header = new Cursor(cursor.bytes, cursor.offset);
  const [blockSize, miniblocks, count] = [header.varint(), header.varint(), header.varint()];
  const sound = miniblocks > 0 && miniblocks < 2 ** 16 && blockSize > 0 && blockSize % (miniblocks * 8) === 0;
  check(sound && blockSize < 2 ** 31 && count >= out.length, 'a page has a wrong delta header');
  deltaBinaryUnpack(cursor, out.length, out);
  return out;
}

/** Each value is a prefix of the one before it, if there are `prefixes`, and then bytes of its own. */
function readDeltaBytes(cursor: Cursor, count: number, width: number, prefixes?: Int32Array): Values {
  const lengths = readDeltas(cursor, new Int32Array(count));
  const lengthBytes = width === VARIABLE ? 4 : 0;
  const total = lengths.reduce((sum, length, i) => sum + lengthBytes + length + (prefixes?.[i] ?? 0), 0);
  check(total >= 0 && total <= LIMITS.parquetPageBytes, 'a page has values of impossible lengths');
  const bytes = Buffer.allocUnsafe(total);
  for (let i = 0, at = 0, before = 0; i < count; i++) {
    const prefix = prefixes?.[i] ?? 0;
    const own = cursor.take(lengths[i]!);
    const length = prefix + own.length;
    check(prefix >= 0 && prefix <= before && (lengthBytes > 0 || length === width), 'a value has a wrong length');
    if (lengthBytes > 0) bytes.writeUInt32LE(length, at);
    bytes.copyWithin(at + lengthBytes, at - before, at - before + prefix);
    bytes.set(own, at + lengthBytes + prefix);
    at += lengthBytes + length;
    before = length;
  }
  return new Values(bytes, count, width);
}

function joinStreams(streams: Uint8Array, count: number, width: number): Uint8Array {
  const bytes = new Uint8Array(streams.length);
  for (let stream = 0, from = 0; stream < width; stream++) {
    for (let i = 0; i < count; i++) bytes[i * width + stream] = streams[from++]!;
  }
  return bytes;
}

function readBooleans(cursor: Cursor, encoding: number, count: number): Uint8Array {
  const bytes = new Uint8Array(count);
  if (encoding === Encoding.Rle) {
    check(decodeRle(cursor.take(cursor.uint32()), 1, bytes, 2), 'a boolean is neither true nor false');
  } else {
    check(encoding === Encoding.Plain, 'a page of booleans has an unknown encoding');
    unpackBits(cursor.take(Math.ceil(count / 8)), bytes);
  }
  return bytes;
}

/** Decodes a page's values from any encoding but that of a dictionary. */
export function decodeValues(
  bytes: Uint8Array,
  encoding: number,
  count: number,
  { physical, width }: { physical: number; width: number },
  memory?: ReusedBuffer,
): Values {
  const cursor = new Cursor(bytes);
  if (count === 0) return new Values(bytes, 0, width);
  if (physical === Physical.Boolean) return new Values(readBooleans(cursor, encoding, count), count, width);
  if (encoding === Encoding.Plain) return new Values(bytes, count, width, memory);
  if (encoding === Encoding.ByteStreamSplit && width !== VARIABLE) {
    return new Values(joinStreams(cursor.take(count * width), count, width), count, width);
  }
  if (encoding === Encoding.Delta && (physical === Physical.Int32 || physical === Physical.Int64)) {
    const numbers = physical === Physical.Int32 ? new Int32Array(count) : new BigInt64Array(count);
    return new Values(asBuffer(readDeltas(cursor, numbers)), count, width);
  }
  if (encoding === Encoding.DeltaLengths) return readDeltaBytes(cursor, count, width);
  if (encoding === Encoding.DeltaPrefixes) {
    return readDeltaBytes(cursor, count, width, readDeltas(cursor, new Int32Array(count)));
  }
  throw new CorruptionError(`a page has encoding ${encoding}, which is unknown for its type`);
}
