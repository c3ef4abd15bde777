import { crc32c } from './kernel/index.js';

/** Shared, as a new buffer for each of many small files would cost more than the printing. */
const PRINTED = Buffer.alloc(4);

/** A running CRC32C, printed as Cloud Storage prints it: four big-endian bytes in base64. */
export class Crc32c {
  private value = 0;

  update(bytes: Uint8Array): void {
    if (bytes.length > 0) this.value = crc32c(bytes, this.value);
  }

  toString(): string {
    PRINTED.writeUInt32BE(this.value);
    return PRINTED.toString('base64');
  }
}

export async function checksumOf(pieces: AsyncIterable<Uint8Array>): Promise<string> {
  const checksum = new Crc32c();
  for await (const piece of pieces) checksum.update(piece);
  return checksum.toString();
}
