import { KiB, MiB, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../job/limits.js';

/** A way to compress a whole file. Compressed files joined end to end are one valid file. */
export interface Codec {
  extension: string;
  contentType: string;
  /** Whether a file that begins with these bytes is compressed this way. Four are enough. */
  matches(head: Uint8Array): boolean;
  /** Damage, truncation and a decompression bomb are InputErrors. Each buffer is valid until the next is asked for. */
  decompress(source: ByteSource): AsyncGenerator<Uint8Array, void>;
  compress(sink: ByteSink): ByteSink & { finish(): Promise<void> };
}

const FIRST_READ_BYTES = 64 * KiB;

/** The whole file. Its start is read by itself, so that a mere look at it does not set off the store's read-ahead. */
export async function* readCompressed(source: ByteSource): AsyncGenerator<Uint8Array, void> {
  const firstEnd = Math.min(FIRST_READ_BYTES, source.sizeBytes);
  if (firstEnd > 0) yield* source.scan([{ start: 0, end: firstEnd }]);
  if (firstEnd < source.sizeBytes) yield* source.scan([{ start: firstEnd, end: source.sizeBytes }]);
}

/** Refuses a decompression bomb. `codec` is `gzip` or `zstd`, which is also the command that the remedy names. */
export function checkExpansion(source: ByteSource, codec: string, inputBytes: number, outputBytes: number): void {
  if (outputBytes <= LIMITS.decompressionFreeBytes + inputBytes * LIMITS.decompressionRatio) return;
  throw new InputError({
    file: source.uri,
    problem: `the ${codec} data unpacks to more than ${LIMITS.decompressionRatio} times its size`,
    remedy: `If that is as it should be, unpack it with "${codec} -d" and split the result.`,
  });
}

export function corruptData(source: ByteSource, codec: string, problem: string): InputError {
  const remedy = `Copy or download the file again; "${codec} -t" tests it.`;
  return new InputError({ file: source.uri, problem, remedy });
}

/** Hands on what is written in blocks of a fixed size, because a compressor's output depends on how its input was cut. */
export class BlockSink implements ByteSink {
  private readonly block = Buffer.allocUnsafeSlow(MiB);
  private filled = 0;

  constructor(private readonly writeBlock: (block: Buffer, isLast: boolean) => Promise<void>) {}

  async write(bytes: Uint8Array): Promise<void> {
    for (let from = 0; from < bytes.length;) {
      if (this.filled === this.block.length) {
        await this.writeBlock(this.block, false);
        this.filled = 0;
      }
      const part = bytes.subarray(from, from + this.block.length - this.filled);
      this.block.set(part, this.filled);
      this.filled += part.length;
      from += part.length;
    }
  }

  finish(): Promise<void> {
    return this.writeBlock(this.block.subarray(0, this.filled), true);
  }
}
