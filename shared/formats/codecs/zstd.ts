// Node 20 has no zstd, and native bindings need a download or a compiler to install. So this uses two WebAssembly builds
// of libzstd: one has the streaming decoder, and the other the compressor.
import { KiB, asBuffer, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { InputError, assert } from '../../base/errors.js';
import { BlockSink, checkExpansion, corruptData, readCompressed, type Codec } from './codec.js';

const FRAME_MAGIC = 0xfd2fb528;
/** Its last four bits are free. pzstd begins its files with such a frame. */
const SKIPPABLE_MAGIC = 0x184d2a50;
const LEVEL = 3;
const BUFFER_BYTES = 128 * KiB;

/** From libzstd's zstd_errors.h. Its functions return them negated. */
const ZstdError = { UnknownPrefix: 10, WindowTooLarge: 16, WrongChecksum: 22, WrongDictionary: 32 } as const;

export const zstd: Codec = {
  extension: '.zst',
  contentType: 'application/zstd',
  matches(head) {
    const magic = head.length >= 4 ? asBuffer(head).readUInt32LE() : 0;
    return magic === FRAME_MAGIC || (magic & ~15) === SKIPPABLE_MAGIC;
  },
  decompress,
  compress,
};

interface LibZstd {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  free(address: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** Gives 0 at the end of a frame. `output` and `input` point to three numbers: an address, a size and a position. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

let decoder: Promise<LibZstd> | undefined;

/** The package's own loop never ends on damaged data, so libzstd is called directly. Its version is pinned for that. */
async function loadDecoder(): Promise<LibZstd> {
  const { ZSTDDecoder } = await import('zstddec/stream');
  let library: LibZstd | undefined;
  class Loader extends ZSTDDecoder {
    override _init = (loaded: { instance: { exports: object } }) => {
      super._init(loaded);
      library = loaded.instance.exports as LibZstd;
    };
  }
  await new Loader().init();
  assert(library, 'zstddec hands its instance to _init');
  return library;
}

/** The contents of every frame of the file. */
async function* decompress(source: ByteSource): AsyncGenerator<Uint8Array, void> {
  const library = await (decoder ??= loadDecoder());
  const context = library.ZSTD_createDCtx();
  const input = library.malloc(2 * BUFFER_BYTES + 24);
  const [output, cursors] = [input + BUFFER_BYTES, input + 2 * BUFFER_BYTES];
  // The memory moves when it grows, which another stream may cause, so no view of it is kept across a call or a yield.
  const bytesAt = (address: number, length: number) => new Uint8Array(library.memory.buffer, address, length);
  const cursorNumbers = () => new Uint32Array(library.memory.buffer, cursors, 6);
  const unpacked = new Uint8Array(BUFFER_BYTES);
  let [inputBytes, outputBytes, isWithinFrame] = [0, 0, false];
  try {
    for await (const piece of readCompressed(source)) {
      for (let from = 0; from < piece.length; from += BUFFER_BYTES) {
        const part = piece.subarray(from, from + BUFFER_BYTES);
        bytesAt(input, part.length).set(part);
        // libzstd leaves a frame's last byte unread until it has given all the frame's output.
        for (let read = 0; read < part.length;) {
          cursorNumbers().set([output, BUFFER_BYTES, 0, input, part.length, read]);
          const result = library.ZSTD_decompressStream(context, cursors, cursors + 12);
          if (result < 0) throw decodingError(source, -result);
          const written = cursorNumbers()[2]!;
          read = cursorNumbers()[5]!;
          isWithinFrame = result > 0;
          checkExpansion(source, 'zstd', inputBytes + read, (outputBytes += written));
          unpacked.set(bytesAt(output, written));
          if (written > 0) yield unpacked.subarray(0, written);
        }
        inputBytes += part.length;
      }
    }
    if (isWithinFrame) throw corruptData(source, 'zstd', 'the zstd data is cut short');
  } finally {
    library.ZSTD_freeDCtx(context);
    library.free(input);
  }
}

function decodingError(source: ByteSource, code: number): InputError {
  const unpackFirst = (problem: string, command: string) =>
    new InputError({ file: source.uri, problem, remedy: `Unpack it first with "${command}".` });
  switch (code) {
    case ZstdError.WindowTooLarge:
      return unpackFirst('the zstd data needs a window of more than the limit of 128 MiB', 'zstd -d --long=31');
    case ZstdError.WrongDictionary:
      return unpackFirst('the zstd data was compressed with a dictionary', 'zstd -d -D DICTIONARY');
    case ZstdError.UnknownPrefix:
      return corruptData(source, 'zstd', 'other data follows the zstd data');
    case ZstdError.WrongChecksum:
      return corruptData(source, 'zstd', 'the zstd data is damaged: its checksum does not match');
    default:
      return corruptData(source, 'zstd', 'the zstd data is damaged');
  }
}

let compressor: Promise<(block: Uint8Array) => Uint8Array> | undefined;

async function loadCompressor(): Promise<(block: Uint8Array) => Uint8Array> {
  const library = await import('@bokuweb/zstd-wasm');
  await library.init();
  return (block) => {
    const frame = library.compress(block, LEVEL);
    // A second init(), by other code in the process, makes the package give zeros.
    assert(zstd.matches(frame), 'the compressor gives a zstd frame');
    return frame;
  };
}

/** Writes a frame for each block. */
function compress(sink: ByteSink): BlockSink {
  return new BlockSink(async (block) => sink.write((await (compressor ??= loadCompressor()))(block)));
}
