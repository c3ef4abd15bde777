import { open } from 'node:fs/promises';
import sharp from 'sharp';
import { TAG } from '../shared/predict/slides/tiff-directory.js';

/** As Aperio stores them. They do not line up with tiles of 1024, which is the costly case. */
const TILE = 240;
const TEXTURES = 16;
const HEADER_BYTES = 16;
const ENTRY_BYTES = 20;
const [SHORT, LONG8] = [3, 16];

/** Pink with dark nuclei and grain, or nearly even glass. */
function paintTile(seed: number, isTissue: boolean): Promise<Buffer> {
  const data = new Uint8ClampedArray(TILE * TILE * 3);
  let state = seed + 1;
  for (let pixel = 0; pixel < TILE * TILE; pixel++) {
    state = (state * 48271) % 0x7fffffff;
    const [x, y, grain] = [pixel % TILE, Math.floor(pixel / TILE), (state % 33) - 16];
    const nucleus = Math.max(0, Math.sin(x / 5 + seed + 2 * Math.sin(y / 17)) * Math.sin(y / 6 + 2 * Math.sin(x / 23)));
    const colour = isTissue ? [225 - 140 * nucleus, 150 - 110 * nucleus, 195 - 60 * nucleus] : [243, 243, 243];
    data.set(
      colour.map((value) => value + (isTissue ? grain : grain / 8)),
      3 * pixel,
    );
  }
  return sharp(data, { raw: { width: TILE, height: TILE, channels: 3 } })
    .jpeg({ quality: 70 })
    .toBuffer();
}

function long8s(values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(8 * values.length);
  values.forEach((value, index) => bytes.writeBigUInt64LE(BigInt(value), 8 * index));
  return bytes;
}

function directory(entries: [tag: number, type: number, count: number, value: number][]): Buffer {
  const bytes = Buffer.alloc(ENTRY_BYTES * entries.length);
  for (const [index, [tag, type, count, value]] of entries.entries()) {
    bytes.writeUInt16LE(tag, ENTRY_BYTES * index);
    bytes.writeUInt16LE(type, ENTRY_BYTES * index + 2);
    long8s([count, value]).copy(bytes, ENTRY_BYTES * index + 4);
  }
  return Buffer.concat([long8s([entries.length]), bytes, long8s([0])]);
}

/** Writes a JPEG BigTIFF, 3 gigapixels by default: an oval of tissue on glass, from a few textures encoded once. */
export async function generateSlide(path: string, width = 60_000, height = 50_000): Promise<void> {
  const textures = (isTissue: boolean) =>
    Promise.all(Array.from({ length: TEXTURES }, (_, seed) => paintTile(seed, isTissue)));
  const [tissue, glass] = [await textures(true), await textures(false)];
  const [columns, rows] = [Math.ceil(width / TILE), Math.ceil(height / TILE)];
  const offsets: number[] = [];
  const counts: number[] = [];
  let position = HEADER_BYTES;
  const file = await open(path, 'w');
  try {
    for (let row = 0; row < rows; row++) {
      const tiles = Array.from({ length: columns }, (_, column) => {
        const isTissue = Math.hypot((column + 0.5) / columns - 0.5, (row + 0.5) / rows - 0.5) < 0.47;
        return (isTissue ? tissue : glass)[(7 * row + 3 * column) % TEXTURES]!;
      });
      await file.writev(tiles, position);
      for (const { length } of tiles) {
        offsets.push(position);
        counts.push(length);
        position += length;
      }
    }
    position += position % 2;
    const tags = directory([
      [TAG.width, LONG8, 1, width],
      [TAG.height, LONG8, 1, height],
      [TAG.bitsPerSample, SHORT, 3, 0x0008_0008_0008],
      [TAG.compression, SHORT, 1, 7],
      [TAG.photometric, SHORT, 1, 6],
      [TAG.samplesPerPixel, SHORT, 1, 3],
      [TAG.tileWidth, SHORT, 1, TILE],
      [TAG.tileHeight, SHORT, 1, TILE],
      [TAG.tileOffsets, LONG8, offsets.length, position],
      [TAG.tileByteCounts, LONG8, counts.length, position + 8 * offsets.length],
    ]);
    await file.writev([long8s(offsets), long8s(counts), tags], position);
    await file.writev([Buffer.from('49492b0008000000', 'hex'), long8s([position + 16 * offsets.length])], 0);
  } finally {
    await file.close();
  }
}
