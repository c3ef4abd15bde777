import { setMaxListeners } from 'node:events';
import { KiB, MiB, type ByteSource, type Range } from '../../../base/bytes.js';
import { REQUESTS_AT_ONCE } from '../../../base/concurrency.js';
import { InputError } from '../../../base/errors.js';
import { changedInput } from '../../../base/files.js';
import type { FileVersion } from '../../../ports.js';
import type { StorageApi } from './api.js';
import { returnBuffer, takeBuffer } from './buffer-pool.js';
import type { HttpHead } from './http.js';
import { objectPath } from './objects.js';

/** Fewer bytes than this between two ranges cost less to read and drop than a second request does. */
const MERGED_GAP_BYTES = 128 * KiB;
/** Requests start small and grow, so that a reader that stops early has wasted little. */
const FIRST_FETCH_BYTES = 512 * KiB;
const LARGEST_FETCH_BYTES = 4 * MiB;
const PARTS_PER_FETCH = 16_384;

/** The bytes of one request, and the parts of them that were asked for, in the order asked. */
interface Fetch extends Range {
  parts: Range[];
}

function checkRange({ start, end }: Range, { uri, bytes }: { uri: string; bytes: number }): void {
  if (!(start >= 0 && start <= end && end <= bytes)) throw new RangeError(`${uri} has no bytes ${start} to ${end}`);
}

/** Merges neighbouring ranges and cuts long ones. */
function* planFetches(file: { uri: string; bytes: number }, ranges: Iterable<Range>): Generator<Fetch> {
  let fetch: Fetch | undefined;
  let plannedBytes = 0;
  const limit = () => Math.min(Math.max(FIRST_FETCH_BYTES, plannedBytes / 2), LARGEST_FETCH_BYTES) | 0;
  const takes = ({ start, end, parts }: Fetch, offset: number) =>
    offset >= start && offset <= end + MERGED_GAP_BYTES && offset < start + limit() && parts.length < PARTS_PER_FETCH;

  for (const range of ranges) {
    checkRange(range, file);
    for (let { start } = range; start < range.end;) {
      if (fetch && !takes(fetch, start)) {
        plannedBytes += fetch.end - fetch.start;
        yield fetch;
        fetch = undefined;
      }
      fetch ??= { start, end: start, parts: [] };
      const end = Math.min(range.end, fetch.start + limit());
      fetch.parts.push({ start, end });
      fetch.end = Math.max(fetch.end, end);
      start = end;
    }
  }
  if (fetch) yield fetch;
}

/** What one scan holds. It starts at the least, and grows by what its reader has taken. */
const LEAST_AHEAD_BYTES = MiB;
const MOST_AHEAD_BYTES = 4 * LARGEST_FETCH_BYTES;

export class ObjectReader implements ByteSource {
  readonly uri: string;
  readonly sizeBytes: number;

  constructor(
    private readonly api: StorageApi,
    private readonly file: FileVersion,
  ) {
    this.uri = file.uri;
    this.sizeBytes = file.bytes;
  }

  async read(start: number, end: number): Promise<Uint8Array> {
    checkRange({ start, end }, this.file);
    const bytes = new Uint8Array(end - start);
    if (end > start) await this.fill(bytes, start);
    return bytes;
  }

  async *scan(ranges: Iterable<Range>): AsyncGenerator<Uint8Array> {
    const scanning = new AbortController();
    setMaxListeners(REQUESTS_AT_ONCE, scanning.signal);
    const fetches = planFetches(this.file, ranges);
    const ahead: { fetch: Fetch; buffer: Uint8Array; filled: Promise<void> }[] = [];
    let [aheadBytes, takenBytes] = [0, 0];
    try {
      for (let next = fetches.next(); ;) {
        const room = Math.min(LEAST_AHEAD_BYTES + takenBytes, MOST_AHEAD_BYTES);
        for (; !next.done && ahead.length < REQUESTS_AT_ONCE; next = fetches.next()) {
          const fetch = next.value;
          const length = fetch.end - fetch.start;
          if (ahead.length > 0 && aheadBytes + length > room) break;
          const buffer = takeBuffer(length);
          const filled = this.fill(buffer, fetch.start, scanning.signal);
          filled.catch(() => undefined); // It is awaited, and so thrown, in its turn.
          ahead.push({ fetch, buffer, filled });
          aheadBytes += length;
        }
        const first = ahead.shift();
        if (!first) return;
        const { fetch, buffer } = first;
        await first.filled;
        for (const { start, end } of fetch.parts) yield buffer.subarray(start - fetch.start, end - fetch.start);
        aheadBytes -= buffer.length;
        takenBytes += buffer.length;
        returnBuffer(buffer);
      }
    } finally {
      scanning.abort();
    }
  }

  /** After a cut it goes on from the byte that it had reached. */
  private fill(buffer: Uint8Array, start: number, signal?: AbortSignal): Promise<void> {
    let filled = 0;
    return this.api.call({ uri: this.uri, verb: 'read', signal }, async ({ send, progressed }) => {
      if (filled === buffer.length) return;
      const range = { start: start + filled, end: start + buffer.length };
      await send({
        method: 'GET',
        url: objectPath(this.uri),
        query: { alt: 'media', generation: this.file.version },
        headers: { Range: `bytes=${range.start}-${range.end - 1}` },
        receive: (head) => {
          if (head.status === 404) throw changedInput(this.uri);
          if (head.status >= 300) return undefined;
          this.check(head, range);
          return (piece) => {
            buffer.set(piece, filled);
            filled += piece.length;
            progressed();
          };
        },
      });
      if (filled < buffer.length) throw new Error('the answer ended early');
    });
  }

  private check({ status, headers }: HttpHead, { start, end }: Range): void {
    const encoding = headers.get('x-goog-stored-content-encoding') ?? headers.get('content-encoding');
    // What is decompressed on the way loses the first header in some emulators, and has another length than is stored.
    const storedLength = headers.get('x-goog-stored-content-length');
    if (encoding === 'gzip' || (status === 200 && storedLength && storedLength !== headers.get('content-length'))) {
      throw new InputError({
        file: this.uri,
        problem: 'the object is stored with "Content-Encoding: gzip", so Cloud Storage cannot serve parts of it',
        remedy: 'Upload it uncompressed, or as a .gz file without that encoding.',
      });
    }
    const isAsked =
      status === 206
        ? headers.get('content-range') === `bytes ${start}-${end - 1}/${this.sizeBytes}`
        : end - start === this.sizeBytes;
    if (!isAsked) throw new Error(`the answer (status ${status}) is not the range that was asked for`);
  }
}
