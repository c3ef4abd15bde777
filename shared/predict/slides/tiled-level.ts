import { inflateSync } from 'node:zlib';
import { MiB, type Range } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { decodeJpeg2000 } from './jpeg2000.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { decodeBox, decoderMessage, paste, whitePixels } from './pixels.js';
import { CONVERT, COPY_AGAIN, badSlide, type Box, type Decoder, type Level, type Pixels, type Size } from './slide.js';
import { smallTiff, type Tags } from './small-tiff.js';
import { TAG, checkSamples, type TiffDirectory } from './tiff-directory.js';

const JPEG = 7;
const JPEG_END = Buffer.from('ffd9', 'hex');
const APERIO_YCBCR = 33003;
const JPEG_2000 = [APERIO_YCBCR, 33004, 33005, 34712];
const DEFLATE = [8, 32946];
/** None, LZW, JPEG, deflate and PackBits. */
const LIBTIFF_COMPRESSIONS = [1, 5, JPEG, ...DEFLATE, 32773];
const PHOTOMETRIC_YCBCR = 6;

const PIXEL_TAGS = [
  TAG.bitsPerSample,
  TAG.compression,
  TAG.photometric,
  TAG.samplesPerPixel,
  TAG.planarConfiguration,
  TAG.predictor,
  TAG.colourMap,
  TAG.tileWidth,
  TAG.tileHeight,
  TAG.extraSamples,
  TAG.sampleFormat,
  TAG.jpegTables,
  TAG.chromaSubsampling,
];

/** A tile as the file stores it. One without bytes was not scanned, and is white. */
interface StoredTile extends Range {
  box: Box;
}

/** A tiled directory of a TIFF. */
export class TiledLevel implements Level {
  readonly pixelsPerRead = 4 * MiB;
  readonly width: number;
  readonly height: number;
  readonly is16Bit: boolean;
  private readonly tile: Size;
  private readonly columns: number;

  private constructor(
    private readonly directory: TiffDirectory,
    size: Size,
    private readonly stored: Size,
    private readonly tags: Tags,
  ) {
    ({ width: this.width, height: this.height } = size);
    this.tile = { width: this.tag(TAG.tileWidth, 0), height: this.tag(TAG.tileHeight, 0) };
    this.columns = Math.ceil(stored.width / this.tile.width);
    this.is16Bit = this.tag(TAG.bitsPerSample, 1) > 8 && !tags.has(TAG.colourMap);
  }

  /** `size` is less than the directory's own if the level is padded. */
  static async of(directory: TiffDirectory, size: Size): Promise<TiledLevel> {
    await checkSamples(directory);
    const tags: Tags = new Map();
    for (const tag of PIXEL_TAGS) if (directory.count(tag) > 0) tags.set(tag, await directory.values(tag));
    const level = new TiledLevel(directory, size, await directory.size(), tags);
    level.check();
    return level;
  }

  async open(top: number, bottom: number, decode: Decoder = decodeBox): Promise<(box: Box) => Promise<Pixels>> {
    const { directory, tile, columns } = this;
    const first = Math.floor(top / tile.height) * columns;
    const end = Math.ceil(bottom / tile.height) * columns;
    const offsets = await directory.slice(TAG.tileOffsets, first, end);
    const counts = await directory.slice(TAG.tileByteCounts, first, end);

    return (box) => {
      const tiles: StoredTile[] = [];
      for (let row = Math.floor(box.top / tile.height); row * tile.height < box.top + box.height; row++) {
        for (let column = Math.floor(box.left / tile.width); column * tile.width < box.left + box.width; column++) {
          const index = row * columns + column - first;
          const [start, bytes] = [at(offsets, index), at(counts, index)];
          if (bytes > 0) directory.file.checkRange(start, bytes);
          const tileBox = { left: column * tile.width, top: row * tile.height, ...tile };
          tiles.push({ start, end: start + bytes, box: tileBox });
        }
      }
      return this.read(box, tiles, decode);
    };
  }

  private tag(tag: number, otherwise: number): number {
    return this.tags.get(tag)?.[0] ?? otherwise;
  }

  private refuse(problem: string, remedy: string, part?: string) {
    return badSlide(this.directory.file.source, { problem, remedy, ...(part && { place: { part } }) });
  }

  private check(): void {
    const { tile, directory } = this;
    const compression = this.tag(TAG.compression, 1);
    const samples = this.tag(TAG.samplesPerPixel, 1);
    if (![...LIBTIFF_COMPRESSIONS, ...JPEG_2000].includes(compression)) {
      throw this.refuse(`TIFF compression ${compression} is none of JPEG, JPEG 2000, LZW and deflate`, CONVERT);
    }
    if (samples > 1 && this.tag(TAG.planarConfiguration, 1) !== 1) {
      throw this.refuse('each colour is stored in a plane of its own', CONVERT);
    }
    if (Math.min(tile.width, tile.height) < 16 || tile.width * tile.height > SLIDE_LIMITS.storedTilePixels) {
      throw this.refuse(`the stored tiles are ${tile.width}x${tile.height}, not 16x16 to 4096x4096 pixels`, CONVERT);
    }
    const needed = this.columns * Math.ceil(this.stored.height / tile.height);
    const listed = Math.min(directory.count(TAG.tileOffsets), directory.count(TAG.tileByteCounts));
    if (listed < needed) throw this.refuse(`the TIFF lists ${listed} tiles, and its size needs ${needed}`, COPY_AGAIN);
  }

  private async read(box: Box, tiles: StoredTile[], decode: Decoder): Promise<Pixels> {
    // In the file's order, so that the store can merge neighbours.
    const scanned = tiles.filter(({ start, end }) => end > start).sort((a, b) => a.start - b.start);
    if (scanned.length === 0) return whitePixels(box);
    const part = `pixels from x ${box.left}, y ${box.top}`;
    const positions = new Map<StoredTile, Range>();
    let dataBytes = 0;
    for (const tile of scanned) positions.set(tile, { start: dataBytes, end: (dataBytes += tile.end - tile.start) });
    if (dataBytes > SLIDE_LIMITS.regionBytes) {
      const limit = formatBytes(SLIDE_LIMITS.regionBytes);
      const problem = `the stored tiles here take ${formatBytes(dataBytes)}, and the limit is ${limit}`;
      throw this.refuse(problem, 'Use a smaller --tile-size, or check for a damaged copy.', part);
    }

    const { box: corner } = at(tiles, 0);
    const { box: last } = at(tiles, tiles.length - 1);
    // libtiff refuses a tile without bytes, so another stands in for it and is painted over.
    const ranges = tiles.map((tile) => positions.get(tile) ?? (positions.get(at(scanned, 0)) as Range));
    const { file, data } = smallTiff(
      new Map(this.tags)
        .set(TAG.width, [last.left + last.width - corner.left])
        .set(TAG.height, [last.top + last.height - corner.top]),
      { ranges, dataBytes },
      this.directory.file.isLittleEndian,
    );
    let filled = 0;
    for await (const piece of this.directory.file.source.scan(scanned)) {
      data.set(piece, filled);
      filled += piece.length;
    }

    try {
      const compression = this.tag(TAG.compression, 1);
      if (JPEG_2000.includes(compression)) return await this.decodeEach(box, data, positions);
      // libvips would fill the rest of a JPEG tile with grey, and say nothing.
      const isCutShort = ({ start, end }: Range) => data.subarray(start, end).lastIndexOf(JPEG_END) < 0;
      if (compression === JPEG && ranges.some(isCutShort)) throw new Error('its JPEG data has no end');
      // libtiff stops before deflate's checksum, and would take damaged bytes for pixels.
      if (DEFLATE.includes(compression)) {
        const maxOutputLength = 8 * this.tile.width * this.tile.height;
        for (const { start, end } of positions.values()) inflateSync(data.subarray(start, end), { maxOutputLength });
      }
      const within = { ...box, left: box.left - corner.left, top: box.top - corner.top };
      const pixels = { ...box, data: await decode(file, within) };
      for (const tile of tiles) if (!positions.has(tile)) paste(whitePixels(tile.box), pixels);
      return pixels;
    } catch (error) {
      throw this.refuse(`a stored tile cannot be decoded: ${decoderMessage(error)}`, COPY_AGAIN, part);
    }
  }

  /** Prebuilt libvips has no JPEG 2000. */
  private async decodeEach(box: Box, data: Uint8Array, positions: Map<StoredTile, Range>): Promise<Pixels> {
    const isYCbCr = this.tag(TAG.compression, 1) === APERIO_YCBCR || this.tag(TAG.photometric, 0) === PHOTOMETRIC_YCBCR;
    const pixels = whitePixels(box);
    for (const [{ box: tileBox }, { start, end }] of positions) {
      const width = Math.min(tileBox.width, this.width - tileBox.left);
      const height = Math.min(tileBox.height, this.height - tileBox.top);
      paste(await decodeJpeg2000(data.subarray(start, end), tileBox, { width, height }, isYCbCr), pixels);
    }
    return pixels;
  }
}
