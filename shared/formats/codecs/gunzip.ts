import { createGunzip, type Gunzip } from 'node:zlib';
import { KiB, type ByteSource } from '../../base/bytes.js';
import { InputError, errorCode } from '../../base/errors.js';
import { LIMITS } from '../../job/limits.js';

/** Asked for on its own, so that a look at the start of a file does not set off the store's read-ahead. */
const FIRST_READ_BYTES = 64 * KiB;

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** The contents of every member of a gzip file. Damage, truncation and a decompression bomb are InputErrors. */
export async function* gunzip(source: ByteSource): AsyncGenerator<Uint8Array, void> {
  const stream = createGunzip({ chunkSize: 128 * KiB });
  const feeding = feed(source, stream).catch((error: unknown) => stream.destroy(error as Error));
  let outputBytes = 0;
  try {
    for await (const piece of stream as AsyncIterable<Buffer>) {
      outputBytes += piece.length;
      if (outputBytes > LIMITS.decompressionFreeBytes + stream.bytesWritten * LIMITS.decompressionRatio) {
        throw new InputError({
          file: source.uri,
          problem: `the gzip data unpacks to more than ${LIMITS.decompressionRatio} times its size`,
          remedy: 'If that is as it should be, unpack it with gunzip and split the result.',
        });
      }
      yield piece;
    }
  } catch (error) {
    const code = errorCode(error);
    if (code === 'Z_BUF_ERROR') throw damaged(source, 'the gzip data is cut short');
    throw code === 'Z_DATA_ERROR' ? damaged(source, `the gzip data is damaged: ${(error as Error).message}`) : error;
  } finally {
    stream.destroy();
    await feeding;
  }
  // zlib stops without a word at a zero byte after a member. Padding is harmless; anything else would be lost.
  if (stream.bytesWritten === source.sizeBytes) return;
  for await (const piece of source.scan([{ start: stream.bytesWritten, end: source.sizeBytes }])) {
    if (piece.some((byte) => byte !== 0)) throw damaged(source, 'other data follows the gzip data');
  }
}

async function feed(source: ByteSource, stream: Gunzip): Promise<void> {
  let resume: (value?: unknown) => void = () => undefined;
  stream.once('close', () => resume());
  let fedBytes = 0;
  for (const end of [Math.min(FIRST_READ_BYTES, source.sizeBytes), source.sizeBytes]) {
    if (end === fedBytes) continue;
    for await (const piece of source.scan([{ start: fedBytes, end }])) {
      if (!stream.destroyed) await new Promise((resolve) => stream.write(piece, (resume = resolve)));
      fedBytes += piece.length;
      if (stream.destroyed || stream.bytesWritten < fedBytes) return;
    }
  }
  stream.end();
}

function damaged(source: ByteSource, problem: string): InputError {
  return new InputError({ file: source.uri, problem, remedy: 'Copy or download the file again; "gzip -t" tests it.' });
}
