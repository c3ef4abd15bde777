import { MiB } from '../../../base/bytes.js';
import { Cache } from '../../../base/collections.js';
import { assert } from '../../../base/errors.js';
import type { PieceToCopy } from '../../format.js';
import { Blocks } from '../read/blocks.js';
import { ColumnReader, type PageCache } from '../read/column-reader.js';
import { readFooter, uncompressedBytes } from '../read/footer.js';
import type { Dialect } from '../read/survey.js';
import type { OutputSchema } from '../schema/output.js';
import { UNNAMED_INDEX } from '../schema/pandas.js';
import type { Leaf } from '../schema/tree.js';
import { alignLeaves } from './align.js';

/** A row's number is held until its stripe is written, so a long row group is taken in parts. */
const STRIPE_ROWS = 2 ** 20;
/** Decoded pages, kept while small chunks come back to them. */
const PAGE_CACHE_BYTES = 40 * MiB;

/** Rows of one row group that are written together. */
export interface Stripe {
  /** Positions in the piece: of the row group's first row, and of the row after the stripe. */
  groupStart: number;
  end: number;
  /** Where the row group starts in its file. */
  byteOffset: number;
  rowBytes: number;
  /** One per leaf of the kept columns. */
  readers: ColumnReader[];
}

/** Gives the stripe of each position in a piece. Positions may only move forward. */
export async function openStripes(
  { source, dialect }: Pick<PieceToCopy<Dialect>, 'source' | 'dialect'>,
  schema: OutputSchema,
  leaves: readonly Leaf[],
): Promise<(position: number) => Stripe> {
  const footer = await readFooter(
    source,
    dialect,
    schema.root.children?.some(({ name }) => name === UNNAMED_INDEX),
  );
  const mappings = alignLeaves(schema, leaves, footer, source.uri);
  const wanted = footer.rowGroups.map(({ chunks }) => mappings.map(({ leaf }) => chunks[leaf.index]!));
  const rowCounts = footer.rowGroups.map(({ rows }) => rows);
  const blocks = new Blocks(source, wanted);
  let [index, groupStart] = [0, 0];
  let stripe: Stripe | undefined;

  return (position) => {
    if (stripe && position < stripe.end) return stripe;
    while (position >= groupStart + (rowCounts[index] ?? Infinity)) groupStart += rowCounts[index++]!;
    const [rows, chunks] = [rowCounts[index], wanted[index]];
    assert(rows && chunks, 'the survey counted the rows of the footer');
    const cache: PageCache = new Cache(PAGE_CACHE_BYTES);
    const readers =
      stripe?.groupStart === groupStart
        ? stripe.readers
        : mappings.map((mapping, leaf) => new ColumnReader(blocks, mapping, chunks[leaf]!, rows, cache));
    const endRow = Math.min(rows, (Math.floor((position - groupStart) / STRIPE_ROWS) + 1) * STRIPE_ROWS);
    return (stripe = {
      groupStart,
      end: groupStart + endRow,
      byteOffset: footer.rowGroups[index]!.start,
      rowBytes: uncompressedBytes(chunks) / rows,
      readers,
    });
  };
}
