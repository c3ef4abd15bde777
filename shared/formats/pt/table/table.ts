import { InputError } from '../../../base/errors.js';
import { formatBytes, formatCount } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { AS_FILES, looksLikeImage } from '../../arrays/misreadings.js';
import { isReadDirectly } from '../../arrays/rows.js';
import { countRows, type EntryFault } from '../../arrays/table-schema.js';
import { bytesPerRow, checkGrowth, inOrder, joinedBytes, labelOf, product, rowOf } from '../../arrays/views.js';
import { damaged } from '../../file-errors.js';
import { bytesOf, Call, Collection, forEachPart, Node, Persistent, Tuple, type Value } from '../../pickle/values.js';
import type { Archive } from '../archive/archive.js';
import { arrayOf } from '../items.js';
import { typeLabel } from '../labels.js';
import { dictOf } from '../paths.js';
import { interpretationOf } from '../tensors.js';
import { entriesByName, rowsOfEntry, type Rows } from './entries.js';

export interface Entry {
  name: string;
  value: Value;
  /** If it has a row for each record. */
  rows?: Rows;
  /** It can be copied to every chunk. In a file of one record, a column can. */
  isConstant: boolean;
  /** Why it is neither. That stops the job only if the entry is not left out. */
  fault?: EntryFault;
}

/** A file whose entries' first dimension counts the records. */
export interface EntryTable {
  length: number;
  entries: Entry[];
  isDict: boolean;
  mayBeImages: boolean;
}

const SHAPES = 'save a list of records, or a dict or tuple of tensors whose first dimension counts the records.';
/** A dict with an entry for each of this many records is no coincidence. */
const KEYED_RECORDS = 32;

export function rowBytes(rows: Rows): number {
  return 'view' in rows ? bytesPerRow(rows.view) : 8 * product(rows.rowShape);
}

export function readTable(archive: Archive): EntryTable {
  const found = [...entriesByName(archive.root, archive)].map(([name, value]) => ({
    name,
    value,
    rows: rowsOfEntry(value, archive),
  }));
  // An empty list says nothing of how many records there are.
  const sized = found.flatMap(({ name, rows }) =>
    rows && (rows.length > 0 || 'view' in rows) ? [{ name, length: rows.length, rowBytes: rowBytes(rows) }] : [],
  );
  if (sized.length === 0) {
    throw new InputError({
      problem: `the file holds one ${typeLabel(archive.root, archive)}, with nothing in it that counts records`,
      remedy: `${AS_FILES} Otherwise ${SHAPES}`,
    });
  }
  const { length, otherLength } = countRows(sized, archive.source.uri);
  if (length > archive.source.sizeBytes)
    throw damaged(`a tensor has ${formatCount(length)} rows, more than the file has bytes`);

  const keyed = keyedGroups(found, length);
  const entries = found.map(({ name, value, rows }): Entry => {
    const refuse = (problem: string, remedy: string, drop = name): Entry => {
      const fault = { file: archive.source.uri, problem, remedy, drop };
      return { name, value, isConstant: false, fault };
    };
    const group = name.slice(0, Math.max(0, name.lastIndexOf('.')));
    if (rows?.length === length) {
      const problem = 'view' in rows ? whyNotSplit(rows, value, archive) : undefined;
      return problem
        ? refuse(`"${name}" ${problem}`, 'Save it as a plain contiguous tensor')
        : { name, value, rows, isConstant: length === 1 };
    }
    if (rows && rows.length > 1) return { name, value, isConstant: false, fault: otherLength(name) };
    if (keyed.has(group)) return refuse(`"${group}" is a dict with a key for each record`, 'Save it as a list', group);
    if (!rows && holdsRows(value, archive, length)) {
      return refuse(
        `"${name}" is a ${typeLabel(value, archive)}, which cannot be cut into rows`,
        'Save its contents as dense tensors or lists',
      );
    }
    return { name, value, isConstant: true };
  });
  const mayBeImages = entries.some(({ rows }) => rows && 'view' in rows && looksLikeImage(rows.view.shape));
  return { length, entries, isDict: dictOf(archive.root) !== undefined, mayBeImages };
}

/** A column for people, such as `float32[3,8,8] tensor`. */
export function columnLabel(rows: Rows): string {
  return 'view' in rows ? `${labelOf(rows.view)} ${rows.form}` : rows.form;
}

function keyedGroups(entries: readonly { name: string }[], length: number): Set<string> {
  const counts = new Map<string, number>();
  for (const { name } of length >= KEYED_RECORDS ? entries : []) {
    const group = name.slice(0, Math.max(0, name.lastIndexOf('.')));
    if (group !== '') counts.set(group, (counts.get(group) ?? 0) + 1);
  }
  return new Set([...counts].flatMap(([group, count]) => (count === length ? [group] : [])));
}

function whyNotSplit(rows: Rows & { form: 'tensor' | 'array' }, value: Value, archive: Archive): string | undefined {
  if (rows.form === 'array') return undefined;
  const row = inOrder(rowOf(rows.view, 0));
  checkGrowth(rows.length * joinedBytes(row), rows.view.data.bytes);
  if (holdsRows(interpretationOf(value as Call), archive, rows.length)) return 'is quantized per channel';
  if (isReadDirectly(row) || joinedBytes(row) <= LIMITS.stridedRowBytes) return undefined;
  return `is not contiguous, and has rows of more than ${formatBytes(LIMITS.stridedRowBytes)}`;
}

/** Whether an object has something in it that may belong to many records, as a sparse tensor or a data frame does. */
function holdsRows(root: Value, archive: Archive, length: number): boolean {
  const seen = new Set<Value>([root]);
  for (const value of seen) {
    if (!(value instanceof Node)) continue;
    const array = arrayOf(value, archive);
    if (array ? product(array.shape) > 1 : mayBeRows(value, length)) return true;
    if (!array) forEachPart(value, (part) => seen.add(part));
  }
  return false;
}

function mayBeRows(node: Value, length: number): boolean {
  if (node instanceof Persistent || (node instanceof Collection && node.length > 1)) return true;
  // An array of a form that is not known here, such as a masked one.
  if (node instanceof Call && /^numpy\..*(reconstruct|frombuffer)$/.test(node.path)) return true;
  const size = node instanceof Tuple ? node.items.length : (bytesOf(node)?.length ?? 0);
  return size >= Math.max(length, KEYED_RECORDS) && size % length === 0;
}
