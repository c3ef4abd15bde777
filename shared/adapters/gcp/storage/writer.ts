import { KiB, MiB } from '../../../base/bytes.js';
import { Crc32c } from '../../../base/checksum.js';
import type { FileWriter, WriteResult } from '../../../ports.js';
import { returnBuffer, takeBuffer } from './buffer-pool.js';
import type { Upload } from './upload.js';

/** Cloud Storage takes multiples of this. */
const BLOCK_BYTES = 256 * KiB;
/** What Google advises for one request. A file of up to this size takes no other. */
const REQUEST_BLOCKS = (8 * MiB) / BLOCK_BYTES;
/** Filled while a request is under way. So a writer holds at most 12 MiB. */
const AHEAD_BLOCKS = REQUEST_BLOCKS / 2;

export class ObjectWriter implements FileWriter {
  private readonly checksum = new Crc32c();
  private bytes = 0;
  /** Not yet sent. All but the last are full. */
  private blocks: Uint8Array[] = [];
  private sending = Promise.resolve();

  constructor(private readonly upload: Upload) {}

  async write(bytes: Uint8Array): Promise<void> {
    this.checksum.update(bytes);
    for (let from = 0; from < bytes.length;) {
      const offset = this.bytes % BLOCK_BYTES;
      if (offset === 0) await this.addBlock();
      const piece = bytes.subarray(from, from + BLOCK_BYTES - offset);
      this.blocks.at(-1)!.set(piece, offset);
      from += piece.length;
      this.bytes += piece.length;
    }
  }

  async finish(): Promise<WriteResult> {
    await this.sending;
    const totals = { bytes: this.bytes, crc32c: this.checksum.toString() };
    const last = this.blocks.pop()?.subarray(0, this.bytes % BLOCK_BYTES || BLOCK_BYTES);
    const pieces = last ? [...this.blocks, last] : [];
    this.blocks = [];
    const file = await this.upload.finish(pieces, totals);
    pieces.forEach(returnBuffer);
    return file ? { created: true, version: file.version, ...totals } : { created: false, ...totals };
  }

  async abort(): Promise<void> {
    this.blocks = [];
    await this.upload.cancel();
  }

  private async addBlock(): Promise<void> {
    if (this.blocks.length === AHEAD_BLOCKS) await this.sending;
    if (this.blocks.length === REQUEST_BLOCKS) {
      const full = this.blocks.splice(0);
      this.sending = this.upload.append(full).then(() => full.forEach(returnBuffer));
      this.sending.catch(() => undefined); // A later write, or `finish`, throws it.
    }
    this.blocks.push(takeBuffer(BLOCK_BYTES));
  }
}
