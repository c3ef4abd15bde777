import type { Range } from '../../base/bytes.js';
import { TAG } from './tiff-directory.js';

export type Tags = Map<number, readonly number[]>;

const [BYTES, SHORT, LONG] = [
  { code: 7, size: 1 },
  { code: 3, size: 2 },
  { code: 4, size: 4 },
];
const LONG_TAGS: number[] = [TAG.width, TAG.height, TAG.tileOffsets, TAG.tileByteCounts];
const HEADER_BYTES = 8;
const ENTRY_BYTES = 12;

/**
 * Wraps compressed tiles in a TIFF of their own, so that libvips decodes them in one call, with the slide's JPEG tables
 * and colour model. The caller fills `data`, the part of the file in which the tiles' `ranges` lie.
 */
export function smallTiff(
  tags: Tags,
  tiles: { ranges: readonly Range[]; dataBytes: number },
  isLittleEndian: boolean,
): { file: Buffer; data: Buffer } {
  const lengths = tiles.ranges.map(({ start, end }) => end - start);
  const offsets = tiles.ranges.map(({ start }) => HEADER_BYTES + start);
  const all = new Map(tags).set(TAG.tileByteCounts, lengths).set(TAG.tileOffsets, offsets);
  const entries = [...all]
    .sort(([a], [b]) => a - b)
    .map(([tag, values]) => {
      const type = tag === TAG.jpegTables ? BYTES : LONG_TAGS.includes(tag) ? LONG : SHORT;
      return { tag, values, type, bytes: even(values.length * type.size) };
    });
  const directory = HEADER_BYTES + even(tiles.dataBytes);
  let free = directory + 2 + entries.length * ENTRY_BYTES + 4;
  const file = Buffer.alloc(entries.reduce((sum, { bytes }) => sum + bytes, free));
  const put = (at: number, value: number, size: number) =>
    file[isLittleEndian ? 'writeUIntLE' : 'writeUIntBE'](value % 256 ** size, at, size);

  file.write(isLittleEndian ? 'II' : 'MM');
  put(2, 42, 2);
  put(4, directory, 4);
  let at = put(directory, entries.length, 2);
  for (const { tag, values, type, bytes } of entries) {
    put(at, tag, 2);
    put(at + 2, type.code, 2);
    put(at + 4, values.length, 4);
    const start = bytes > 4 ? free : at + 8;
    if (bytes > 4) {
      put(at + 8, free, 4);
      free += bytes;
    }
    values.forEach((value, index) => put(start + index * type.size, value, type.size));
    at += ENTRY_BYTES;
  }
  return { file, data: file.subarray(HEADER_BYTES, HEADER_BYTES + tiles.dataBytes) };
}

function even(bytes: number): number {
  return bytes + (bytes % 2);
}
