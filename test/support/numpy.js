import { Method } from '#dist/shared/formats/zip/records.js';
import { ZipWriter } from '#dist/shared/formats/zip/writer.js';

const DESCRS = { Uint8Array: "'|u1'", Int32Array: "'<i4'", Float32Array: "'<f4'" };

/** The bytes of a .npy file. With `fortran`, the elements are given column by column. */
export function toNpy(
  elements,
  shape = [elements.length],
  { descr = DESCRS[elements[Symbol.toStringTag]], fortran } = {},
) {
  const dict = `{'descr': ${descr}, 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': (${shape.map((size) => `${size},`).join(' ')}), }\n`;
  const head = Buffer.from(`\x93NUMPY\x01\0..${dict}`, 'latin1');
  head.writeUInt16LE(dict.length, 8);
  return Buffer.concat([head, new Uint8Array(elements.buffer, elements.byteOffset, elements.byteLength)]);
}

/** The bytes of a .npz file, from `{ name: toNpy(…) }`. */
export async function toNpz(arrays, compressed = false) {
  const pieces = [];
  const zip = new ZipWriter({ write: async (bytes) => void pieces.push(Buffer.from(bytes)) });
  for (const [name, bytes] of Object.entries(arrays)) {
    zip.beginEntry(`${name}.npy`, compressed ? Method.deflated : Method.stored);
    await zip.write(bytes);
    await zip.flushEntry();
    zip.endEntry();
  }
  await zip.finish();
  return Buffer.concat(pieces);
}

/** The elements of a .npy file of 32-bit integers. */
export function int32sOf(npy) {
  return [...new Int32Array(new Uint8Array(npy.subarray(10 + npy.readUInt16LE(8))).buffer)];
}
