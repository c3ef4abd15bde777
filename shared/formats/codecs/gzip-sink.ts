import { crc32 } from '@node-rs/crc32';
import { constants, deflateRawSync } from 'node:zlib';
import { MiB, type ByteSink } from '../../base/bytes.js';

/** No name and no time, so that the same records give the same bytes. */
const HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff);

/**
 * One gzip member, since Python's tar streams read no more. It is deflated in blocks of a fixed size, because what zlib
 * gives depends on how its input was cut.
 */
export class GzipSink implements ByteSink {
  private readonly block = Buffer.allocUnsafeSlow(MiB);
  private filled = 0;
  private flushed = 0;
  private checksum = 0;

  constructor(private readonly sink: ByteSink) {}

  async write(bytes: Uint8Array): Promise<void> {
    for (let from = 0; from < bytes.length;) {
      if (this.filled === this.block.length) await this.flush(constants.Z_SYNC_FLUSH);
      const part = bytes.subarray(from, from + this.block.length - this.filled);
      this.block.set(part, this.filled);
      this.filled += part.length;
      from += part.length;
    }
  }

  async finish(): Promise<void> {
    await this.flush(constants.Z_FINISH);
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(this.checksum);
    trailer.writeUInt32LE(this.flushed % 2 ** 32, 4);
    await this.sink.write(trailer);
  }

  private async flush(finishFlush: number): Promise<void> {
    const block = this.block.subarray(0, this.filled);
    if (this.flushed === 0) await this.sink.write(HEADER);
    if (block.length > 0) this.checksum = crc32(block, this.checksum);
    await this.sink.write(deflateRawSync(block, { finishFlush, chunkSize: 256 * 1024 }));
    this.flushed += block.length;
    this.filled = 0;
  }
}
