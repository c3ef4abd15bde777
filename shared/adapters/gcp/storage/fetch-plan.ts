import { KiB, MiB, type Range } from '../../../base/bytes.js';

/** Fewer bytes than this between two ranges cost less to read and drop than a second request does. */
const MERGED_GAP_BYTES = 128 * KiB;
/** Requests start small and grow, so that a reader that stops early has wasted little. */
const FIRST_FETCH_BYTES = 512 * KiB;
export const LARGEST_FETCH_BYTES = 4 * MiB;
const PARTS_PER_FETCH = 16_384;

/** The bytes of one request, and the parts of them that were asked for, in the order asked. */
export interface Fetch extends Range {
  parts: Range[];
}

export function checkRange({ start, end }: Range, { uri, bytes }: { uri: string; bytes: number }): void {
  if (!(start >= 0 && start <= end && end <= bytes)) throw new RangeError(`${uri} has no bytes ${start} to ${end}`);
}

/** Merges neighbouring ranges and cuts long ones. */
export function* planFetches(file: { uri: string; bytes: number }, ranges: Iterable<Range>): Generator<Fetch> {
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
