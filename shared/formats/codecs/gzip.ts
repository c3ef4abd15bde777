import { constants, createGunzip, deflateRawSync, type Gunzip } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { KiB, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { errorCode, errorMessage } from '../../base/errors.js';
import { BlockSink, checkExpansion, corruptData, readCompressed, type Codec } from './codec.js';

/** No name and no time, so that the same records give the same bytes. */
const HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff);

export const gzip: Codec = {
  extension: '.gz',
  contentType: 'application/gzip',
  matches: (head) => head[0] === HEADER[0] && head[1] === HEADER[1],
  decompress,
  compress,
};

/** The contents of every member of the file. */
async function* decompress(source: ByteSource): AsyncGenerator<Uint8Array, void> {
  const corrupt = (problem: string) => corruptData(source, 'gzip', problem);
  const stream = createGunzip({ chunkSize: 128 * KiB });
  const feeding = feed(source, stream).catch((error: unknown) => stream.destroy(error as Error));
  let outputBytes = 0;
  try {
    for await (const piece of stream as AsyncIterable<Buffer>) {
      checkExpansion(source, 'gzip', stream.bytesWritten, (outputBytes += piece.length));
      yield piece;
    }
  } catch (error) {
    if (errorCode(error) === 'Z_BUF_ERROR') throw corrupt('the gzip data is cut short');
    throw errorCode(error) === 'Z_DATA_ERROR' ? corrupt(`the gzip data is damaged: ${errorMessage(error)}`) : error;
  } finally {
    stream.destroy();
    await feeding;
  }
  // zlib stops without a word at a zero byte after a member. Padding is harmless; anything else would be lost.
  if (stream.bytesWritten === source.sizeBytes) return;
  for await (const piece of source.scan([{ start: stream.bytesWritten, end: source.sizeBytes }])) {
    if (piece.some((byte) => byte !== 0)) throw corrupt('other data follows the gzip data');
  }
}

async function feed(source: ByteSource, stream: Gunzip): Promise<void> {
  let resume: (value?: unknown) => void = () => undefined;
  stream.once('close', () => resume());
  let fedBytes = 0;
  for await (const piece of readCompressed(source)) {
    if (!stream.destroyed) await new Promise((resolve) => stream.write(piece, (resume = resolve)));
    fedBytes += piece.length;
    if (stream.destroyed || stream.bytesWritten < fedBytes) return;
  }
  stream.end();
}

/** Writes a single member, since Python's tar streams read no more. */
function compress(sink: ByteSink): BlockSink {
  let [size, checksum] = [0, 0];
  return new BlockSink(async (block, isLast) => {
    if (size === 0) await sink.write(HEADER);
    if (block.length > 0) checksum = crc32(block, checksum);
    size += block.length;
    const finishFlush = isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
    await sink.write(deflateRawSync(block, { finishFlush, chunkSize: 256 * KiB }));
    if (!isLast) return;
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(checksum);
    trailer.writeUInt32LE(size % 2 ** 32, 4);
    await sink.write(trailer);
  });
}
