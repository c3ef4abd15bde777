import { MiB, type ByteSource } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { formatBytes, formatCount } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { RowMajorSource } from '../arrays/sources.js';
import { tooManyEntries, type EntryFault } from '../arrays/table-schema.js';
import { bytesPerRow, contiguousStrides, inOrder, product, type Extent, type StoredView } from '../arrays/views.js';
import { damaged, locate } from '../file-errors.js';
import { ZipDirectory, type ZipEntry } from '../zip/directory.js';
import { InflatedSource } from '../zip/inflated-source.js';
import { HAS_UTF8_NAME, IS_ENCRYPTED, Method } from '../zip/records.js';
import { readHeader, type ElementType, type Header } from './header.js';

/** Shared among a file's arrays that are in Fortran order. A compressed one is unpacked anew for each block. */
const REORDERED_BYTES = { stored: 6 * MiB, compressed: 24 * MiB };
const SUFFIX = '.npy';
/** What `scipy.sparse.save_npz` writes, beside the entries of each kind of matrix. */
const SPARSE_ENTRIES = ['format', 'shape', 'data'];

/** One array of a file. A `.npy` file has one, named `0`. */
export interface NumpyArray {
  name: string;
  header: Header;
  /** Its elements in row-major order, within `source`. */
  view: StoredView & { dtype: ElementType };
  source: ByteSource;
  /** Its bytes as a `.npy` file, within their own source, which is the file itself unless they are compressed. */
  whole: { source: ByteSource; extent: Extent };
  isCompressed: boolean;
}

export interface NumpyFile {
  arrays: NumpyArray[];
  /** What is not an array of plain values. That stops the job only if it is not left out. */
  unreadable: EntryFault[];
}

/** Undefined for an array of objects. */
async function openArray(
  name: string,
  source: ByteSource,
  extent: Extent,
  isCompressed: boolean,
): Promise<NumpyArray | undefined> {
  const header = await readHeader(source, { start: extent.start, end: extent.start + extent.bytes });
  const { type: dtype, shape, isFortran } = header;
  if (!dtype) return undefined;
  const data = { start: extent.start + header.bytes, bytes: product(shape) * dtype.bytes, crc: 0, name };
  const held = extent.bytes - header.bytes;
  if (data.bytes > held)
    throw damaged(`the array needs ${formatCount(data.bytes)} bytes, and ${formatCount(held)} are there`);
  if (data.bytes < held) {
    throw new InputError({
      problem: 'more data follows the array, as when numpy.save is called twice on one open file',
      remedy: 'Save each array to a file of its own.',
    });
  }
  if (data.bytes === 0 && (shape[0] ?? 0) > LIMITS.inputs)
    throw damaged(`an array has ${formatCount(shape[0]!)} rows with nothing in them`);
  const strides = isFortran
    ? contiguousStrides(shape.toReversed(), dtype.bytes).reverse()
    : contiguousStrides(shape, dtype.bytes);
  return {
    name,
    header,
    view: { data, dtype, offset: 0, shape, strides },
    source,
    whole: { source, extent },
    isCompressed,
  };
}

/** Makes the arrays that are stored column by column readable row by row. */
function inRowMajorOrder(arrays: NumpyArray[]): NumpyArray[] {
  const isReordered = ({ view }: NumpyArray) => inOrder(view).steps.length > 0;
  const count = arrays.filter(isReordered).length;
  return arrays.map((array) => {
    const { view, name } = array;
    if (!isReordered(array)) return array;
    if (bytesPerRow(view) > LIMITS.stridedRowBytes) {
      throw new InputError({
        problem: `"${name}" is in Fortran order, and has rows of more than ${formatBytes(LIMITS.stridedRowBytes)}`,
        remedy: 'Save numpy.ascontiguousarray(…) of it.',
      });
    }
    const blockBytes = REORDERED_BYTES[array.isCompressed ? 'compressed' : 'stored'] / count;
    const strides = contiguousStrides(view.shape, view.dtype.bytes);
    return {
      ...array,
      source: new RowMajorSource(array.source, view, blockBytes),
      view: { ...view, data: { start: 0, bytes: view.data.bytes, crc: 0, name }, strides },
    };
  });
}

const OBJECTS = 'holds Python objects, which NumPy stores as a pickle';
const AS_PLAIN_VALUES = 'Save it with a plain dtype, such as with astype(str)';

export async function openNpy(source: ByteSource): Promise<NumpyFile> {
  const array = await openArray('0', source, { start: 0, bytes: source.sizeBytes, crc: 0, name: '0' }, false);
  if (!array) throw new InputError({ problem: `the array ${OBJECTS}`, remedy: `${AS_PLAIN_VALUES}.` });
  return { arrays: inRowMajorOrder([array]), unreadable: [] };
}

async function readEntries(source: ByteSource): Promise<{ entry: ZipEntry; start: number }[]> {
  const directory = await ZipDirectory.open(source);
  if (directory.count > LIMITS.columns) throw tooManyEntries();
  const entries: ZipEntry[] = [];
  await directory.forEach((entry) => entry.path.endsWith('/') || entries.push(entry));
  for (const { path, method, flags, bytes, storedBytes } of entries) {
    if (flags & IS_ENCRYPTED || (method !== Method.stored && method !== Method.deflated)) {
      const problem = 'the entry is encrypted, or compressed in a way that NumPy does not write';
      throw new InputError({
        place: { part: path },
        problem,
        remedy: 'Save it with numpy.savez or numpy.savez_compressed.',
      });
    }
    if (method === Method.stored && bytes !== storedBytes) throw damaged('a zip entry has two sizes', { part: path });
  }
  // No entry is inflated past the size that it states.
  if (
    entries.reduce((sum, { bytes }) => sum + bytes, 0) >
    LIMITS.decompressionFreeBytes + LIMITS.decompressionRatio * source.sizeBytes
  ) {
    throw new InputError({
      problem: `the compressed data unpacks to more than ${LIMITS.decompressionRatio} times its size`,
      remedy: 'If that is as it should be, save it with numpy.savez and split the result.',
    });
  }
  const column = (key: 'header' | 'storedBytes') => Float64Array.from(entries, (entry) => entry[key]);
  const starts = await directory.dataStarts(column('header'), column('storedBytes'));
  return entries.map((entry, index) => ({ entry, start: starts[index]! }));
}

export async function openNpz(source: ByteSource): Promise<NumpyFile> {
  const opened = await mapAll(await readEntries(source), async ({ entry, start }): Promise<NumpyArray | EntryFault> => {
    const { bytes, storedBytes, crc } = entry;
    const path = entry.flags & HAS_UTF8_NAME ? Buffer.from(entry.path, 'latin1').toString() : entry.path;
    const file = source.uri;
    if (!path.endsWith(SUFFIX))
      return { file, problem: `"${path}" is not a NumPy array`, remedy: 'Save the file without it', drop: path };
    const name = path.slice(0, -SUFFIX.length);
    const isCompressed = entry.method === Method.deflated;
    const own = isCompressed ? new InflatedSource(source, { start, end: start + storedBytes }, bytes, path) : source;
    try {
      const array = await openArray(
        name,
        own,
        { start: isCompressed ? 0 : start, bytes, crc, name: path },
        isCompressed,
      );
      return array ?? { file, problem: `"${name}" ${OBJECTS}`, remedy: AS_PLAIN_VALUES, drop: name };
    } catch (error) {
      throw locate(error, file, { part: path });
    }
  });
  const names = new Set(opened.map((item) => ('drop' in item ? item.drop : item.name)));
  if (names.size < opened.length) throw damaged('two zip entries have one name');
  if (
    SPARSE_ENTRIES.every((name) => names.has(name)) &&
    ['indptr', 'row', 'coords', 'offsets'].some((name) => names.has(name))
  ) {
    throw new InputError({
      problem: 'this is a SciPy sparse matrix, whose arrays do not have a row for each record',
      remedy:
        'Save numpy.arange(rows), or the labels, split that with --write-indices, and index the matrix with the result.',
    });
  }
  return {
    arrays: inRowMajorOrder(opened.filter((item) => 'view' in item)),
    unreadable: opened.filter((item) => 'drop' in item),
  };
}
