import { crc32c } from './kernel/index.js';

/** A running CRC32C, printed as Cloud Storage prints it: four big-endian bytes in base64. */
export class Crc32c {
  private value = 0;

  update(bytes: Uint8Array): void {
    if (bytes.length > 0) this.value = crc32c(bytes, this.value);
  }

  toString(): string {
    const bytes = Buffer.alloc(4);
    bytes.writeUInt32BE(this.value);
    return bytes.toString('base64');
  }
}

export async function checksumOf(pieces: AsyncIterable<Uint8Array>): Promise<string> {
  const checksum = new Crc32c();
  for await (const piece of pieces) checksum.update(piece);
  return checksum.toString();
}
