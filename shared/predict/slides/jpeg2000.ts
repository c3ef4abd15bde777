import { createRequire } from 'node:module';
import { asBuffer } from '../../base/bytes.js';
import { CHANNELS, type Box, type Pixels, type Size } from './slide.js';

interface Decoder {
  getEncodedBuffer(bytes: number): Uint8Array;
  decode(): void;
  getDecodedBuffer(): Uint8ClampedArray;
  delete(): void;
}

interface OpenJpeg {
  J2KDecoder: new () => Decoder;
}

type Printer = (line: string) => void;

/** The decoder does not throw on bad data. It prints an error, and returns whatever was in its buffer. */
let decoderErrors: string[] = [];
let loading: Promise<OpenJpeg> | undefined;

function load(): Promise<OpenJpeg> {
  const create = createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/decodewasmjs') as (options: {
    print: Printer;
    printErr: Printer;
  }) => Promise<OpenJpeg>;
  return create({
    print: (line) => line.startsWith('[ERROR]') && decoderErrors.push(line.slice('[ERROR] '.length)),
    printErr: (line) => decoderErrors.push(line),
  });
}

const CODESTREAM_START = Buffer.from('ff4fff51', 'hex');
const CODING_STYLE = 0xff52;

/** From the main header (ITU-T T.800, annex A). */
function readHeader(tile: Buffer) {
  const start = tile.indexOf(CODESTREAM_START);
  if (start < 0) throw new Error('it has no JPEG 2000 header');
  const header = tile.subarray(start);
  const components = header.readUInt16BE(40);
  let style = 2;
  while (header.readUInt16BE(style) !== CODING_STYLE) style += 2 + header.readUInt16BE(style + 2);
  const isSubsampled = components > 1 && header[46] !== 1;
  return {
    width: header.readUInt32BE(8) - header.readUInt32BE(16),
    height: header.readUInt32BE(12) - header.readUInt32BE(20),
    components,
    bits: header.readUInt8(42) + 1,
    // The decoder gives RGB when a JP2 box, subsampled chroma or a colour transform shows it how.
    keepsColours: start === 0 && !isSubsampled && header[style + 8] === 0,
  };
}

function yCbCrToRgb(data: Uint8ClampedArray): void {
  for (let at = 0; at < data.length; at += CHANNELS) {
    const [luma, blue, red] = [data[at]!, data[at + 1]! - 128, data[at + 2]! - 128];
    data[at] = luma + 1.402 * red;
    data[at + 1] = luma - 0.344136 * blue - 0.714136 * red;
    data[at + 2] = luma + 1.772 * blue;
  }
}

function greyToRgb(grey: Uint8ClampedArray): Uint8Array {
  const data = new Uint8Array(grey.length * CHANNELS);
  for (let at = 0; at < data.length; at++) data[at] = grey[Math.floor(at / CHANNELS)]!;
  return data;
}

/** Decodes the stored tile that fills `box`. At the slide's edge it may be smaller, but no smaller than `needed`. */
export async function decodeJpeg2000(tile: Uint8Array, box: Box, needed: Size, isYCbCr: boolean): Promise<Pixels> {
  const { width, height, components, bits, keepsColours } = readHeader(asBuffer(tile));
  if (bits !== 8 || (components !== 1 && components !== CHANNELS)) throw new Error('it is not 8-bit grey or colour');
  if (width > box.width || height > box.height || width < needed.width || height < needed.height) {
    throw new Error(`it is ${width}x${height} pixels, not ${box.width}x${box.height}`);
  }
  const decoder = new (await (loading ??= load())).J2KDecoder();
  try {
    decoderErrors = [];
    decoder.getEncodedBuffer(tile.length).set(tile);
    decoder.decode();
    if (decoderErrors.length > 0) throw new Error(decoderErrors[0]);
    const data = decoder.getDecodedBuffer();
    if (data.length !== width * height * components) throw new Error('it decodes to the wrong size');
    if (components === CHANNELS && isYCbCr && keepsColours) yCbCrToRgb(data);
    return { ...box, width, height, data: components === 1 ? greyToRgb(data) : asBuffer(data) };
  } catch (error) {
    // A WebAssembly crash can corrupt the module's memory, so the next tile gets a new module.
    loading = undefined;
    throw error;
  } finally {
    decoder.delete();
  }
}
