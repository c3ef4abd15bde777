import { crc32 } from '@node-rs/crc32';
import { ReusedBuffer } from '../../base/byte-builder.js';
import { ByteReader } from '../../base/byte-reader.js';
import { KiB, MiB, type ByteSource, type Range } from '../../base/bytes.js';
import { crcMismatch, inFile } from '../file-errors.js';
import { joinedBytes, joinRuns, spanBytes, type Extent, type Runs } from './views.js';

/** Some bytes of a storage, and what to do with them. `runs.start` counts from the storage's start. */
export interface StorageRead {
  storage: Extent;
  runs: Runs;
  /** Gets the joined runs in pieces, each valid until it returns. */
  take(piece: Uint8Array): void | Promise<void>;
  /** The same, where `take` would only copy them to this place. A source that can read straight into it does so. */
  placeFor?(bytes: number): Uint8Array;
  begin?(): void;
  end?(): void | Promise<void>;
}

/** Runs within a span of this size are picked out in memory. A longer run is passed on as it arrives. */
const WINDOW_BYTES = 256 * KiB;
/** Reading over a gap of this size, such as a zip header, is cheaper than asking for another range. */
const GAP_BYTES = 512;
const BATCH_BYTES = 4 * MiB;
const BATCH_WINDOWS = 16_384;

/** One range of the file. */
interface Window extends Range {
  read: StorageRead;
  runs: Omit<Runs, 'start'>;
  isFirst: boolean;
  isLast: boolean;
  /** Where it lies in its batch's buffer, unless it is passed on as it arrives. */
  staged?: number;
}

/** Small windows are read together, in the file's order, since records may take turns among storages. */
interface Batch {
  windows: Window[];
  spans: Range[];
  stagedBytes: number;
}

/** Serves each of `all` in turn, from one scan of the source. */
export async function gather(source: ByteSource, all: Iterable<StorageRead>): Promise<void> {
  const batches = planBatches(all);
  // The source asks for ranges ahead of the bytes that it has given, so either side may be first to need a batch.
  const [toRead, toServe]: [Batch[], Batch[]] = [[], []];
  const nextOf = (queue: Batch[]) => {
    const batch = queue.length === 0 ? batches.next().value : undefined;
    if (batch) for (const each of [toRead, toServe]) each.push(batch);
    return queue.shift();
  };
  function* ranges(): Generator<Range> {
    for (let batch; (batch = nextOf(toRead));) {
      yield* batch.spans;
      for (const { read, start, end, staged } of batch.windows)
        if (staged === undefined && !(read.placeFor && source.readInto)) yield { start, end };
    }
  }

  let reader: ByteReader | undefined;
  const pipe = async (bytes: number, use: StorageRead['take']) => {
    if (bytes > 0) await (reader ??= new ByteReader(source.scan(ranges()))).pipe(bytes, use);
  };
  const [staging, joining] = [new ReusedBuffer(), new ReusedBuffer()];
  try {
    for (let batch; (batch = nextOf(toServe));) {
      const stage = staging.ofLength(batch.stagedBytes);
      await pipe(batch.stagedBytes, filler(stage));
      for (const { read, runs, start, end, staged, isFirst, isLast } of batch.windows) {
        if (isFirst) read.begin?.();
        if (staged === undefined) {
          if (read.placeFor && source.readInto) source.readInto(read.placeFor(end - start), start);
          else await pipe(end - start, (piece) => read.take(piece));
        } else if (runs.steps.length === 0) await read.take(stage.subarray(staged, staged + runs.runBytes));
        else {
          const joined = joining.ofLength(joinedBytes(runs));
          joinRuns(runs, stage, staged, joined, 0);
          await read.take(joined);
        }
        if (isLast) await read.end?.();
      }
    }
  } finally {
    await reader?.close();
  }
}

function filler(buffer: Uint8Array): (piece: Uint8Array) => void {
  let filled = 0;
  return (piece) => {
    buffer.set(piece, filled);
    filled += piece.length;
  };
}

function* planBatches(all: Iterable<StorageRead>): Generator<Batch, undefined> {
  let windows: Window[] = [];
  let bytes = 0;
  for (const read of all) {
    let previous: Window | undefined;
    for (const [start, runs] of cutWindows(read.storage.start + read.runs.start, read.runs)) {
      if (previous) previous.isLast = false;
      if (bytes >= BATCH_BYTES || windows.length >= BATCH_WINDOWS) {
        yield stageWindows(windows);
        [windows, bytes] = [[], 0];
      }
      const span = spanBytes(runs);
      windows.push(
        (previous = { read, runs, start, end: start + span, isFirst: !previous, isLast: true, staged: undefined }),
      );
      bytes += span + GAP_BYTES / 4;
    }
  }
  if (windows.length > 0) yield stageWindows(windows);
}

function* cutWindows(start: number, runs: Omit<Runs, 'start'>): Generator<[number, Omit<Runs, 'start'>]> {
  const [step, ...steps] = runs.steps;
  if (step === undefined) {
    yield [start, runs];
    return;
  }
  const [count, stride] = step;
  const inner = { runBytes: runs.runBytes, steps };
  const span = spanBytes(inner);
  const fit = Math.floor(Math.min((WINDOW_BYTES - span) / stride + 1, WINDOW_BYTES / joinedBytes(inner)));
  if (span >= WINDOW_BYTES || fit < 2 || stride - span > 8 * GAP_BYTES) {
    for (let index = 0; index < count; index++) yield* cutWindows(start + index * stride, inner);
    return;
  }
  for (let index = 0; index < count; index += fit) {
    yield [
      start + index * stride,
      { runBytes: runs.runBytes, steps: [[Math.min(fit, count - index), stride], ...steps] },
    ];
  }
}

function stageWindows(windows: Window[]): Batch {
  const spans: Range[] = [];
  let stagedBytes = 0;
  const small = windows.filter(({ start, end }) => end > start && end - start <= WINDOW_BYTES);
  for (const window of small.sort((a, b) => a.start - b.start)) {
    let span = spans.at(-1);
    if (!span || window.start > span.end + GAP_BYTES) spans.push((span = { start: window.start, end: window.start }));
    window.staged = stagedBytes - (span.end - window.start);
    stagedBytes += Math.max(0, window.end - span.end);
    span.end = Math.max(span.end, window.end);
  }
  for (const window of windows) if (window.end === window.start) window.staged = 0;
  return { windows, spans, stagedBytes };
}

export function isWhole(storage: Extent, { start, runBytes, steps }: Runs): boolean {
  return start === 0 && runBytes === storage.bytes && steps.length === 0;
}

export function verifyCrc(storage: Extent, crc: number): void {
  if (storage.crc !== 0 && crc !== storage.crc) throw crcMismatch(storage.name);
}

/** Reads a whole storage only to check it. */
export function crcCheck(storage: Extent): StorageRead {
  let crc = 0;
  return {
    storage,
    runs: { start: 0, runBytes: storage.bytes, steps: [] },
    take: (piece) => void (crc = crc32(piece, crc)),
    end: () => verifyCrc(storage, crc),
  };
}

/** Hands over the joined runs in one piece, which is valid until `use` returns. */
export function inOnePiece(
  storage: Extent,
  runs: Runs,
  buffer: ReusedBuffer,
  use: (bytes: Buffer) => void | Promise<void>,
): StorageRead {
  let bytes: Buffer;
  let filled = 0;
  const placeFor = (length: number) => bytes.subarray(filled, (filled += length));
  return {
    storage,
    runs,
    begin: () => void (bytes = buffer.ofLength(joinedBytes(runs))),
    take: (piece) => placeFor(piece.length).set(piece),
    placeFor,
    end() {
      if (isWhole(storage, runs)) verifyCrc(storage, crc32(bytes));
      return use(bytes);
    },
  };
}

/** Reads that have been put off. They are made in order, with one scan for neighbours that have the same source. */
export class DeferredReads {
  private readonly groups: { source: ByteSource; all: Iterable<StorageRead>[] }[] = [];

  add(source: ByteSource, reads: Iterable<StorageRead>): void {
    const last = this.groups.at(-1);
    if (last?.source === source) last.all.push(reads);
    else this.groups.push({ source, all: [reads] });
  }

  async make(): Promise<void> {
    function* joined(all: Iterable<StorageRead>[]) {
      for (const reads of all) yield* reads;
    }
    for (const { source, all } of this.groups.splice(0)) await inFile(source.uri, () => gather(source, joined(all)));
  }
}
