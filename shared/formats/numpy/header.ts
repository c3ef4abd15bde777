// The header of a `.npy` file: a magic string, a version, a length, and a Python dict that names dtype, order and shape.
import { asBuffer, KiB, type ByteSource, type Range } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatBytes, listSome } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import type { Dtype } from '../arrays/dtypes.js';
import { product } from '../arrays/views.js';
import { damaged } from '../file-errors.js';
import { numpyDtype } from './dtypes.js';

const MAGIC = '\x93NUMPY';
/** Nearly every header comes with the first read. */
const FIRST_READ_BYTES = KiB;
/** The data starts at a multiple of this. */
const ALIGNMENT = 64;
const MAX_DIMENSIONS = 64;
const TOKEN = /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\w+|\S/gs;

/** A dtype, with the fields of a structured one. */
export interface ElementType extends Dtype {
  fields?: { name: string; offset: number; type: ElementType; shape: readonly number[] }[];
}

export interface Header {
  /** The dtype as the header spells it, to be written back as it is. */
  descr: string;
  /** Undefined if the array holds Python objects. */
  type: ElementType | undefined;
  shape: readonly number[];
  isFortran: boolean;
  /** Where the data starts. */
  bytes: number;
}

type Literal = string | number | boolean | Literal[];

function malformed(): InputError {
  return damaged('the NumPy header is malformed');
}

/** The entries of the header's dict, each as a value and as its text. Tuples and lists both become arrays. */
function parseDict(text: string): Map<Literal, { value: Literal; text: string }> {
  const tokens = [...text.matchAll(TOKEN)];
  let next = 0;
  const accept = (token: string) => tokens[next]?.[0] === token && ++next > 0;
  const each = (close: string, read: () => void) => {
    while (!accept(close)) {
      read();
      if (!accept(',') && tokens[next]?.[0] !== close) throw malformed();
    }
  };
  const literal = (depth: number): Literal => {
    const token = tokens[next++]?.[0] ?? '';
    if ((token === '(' || token === '[') && depth < LIMITS.nesting) {
      const items: Literal[] = [];
      each(token === '(' ? ')' : ']', () => items.push(literal(depth + 1)));
      return items;
    }
    if (/^['"]./s.test(token)) return token.slice(1, -1).replace(/\\(.)/gs, '$1');
    if (token === 'True' || token === 'False') return token === 'True';
    // Python 2 ended a long integer with an L.
    if (/^\d{1,15}L?$/.test(token)) return parseInt(token);
    throw malformed();
  };
  const entries = new Map<Literal, { value: Literal; text: string }>();
  if (!accept('{')) throw malformed();
  each('}', () => {
    const key = literal(0);
    if (!accept(':')) throw malformed();
    const start = tokens[next]?.index;
    entries.set(key, { value: literal(0), text: text.slice(start, tokens[next]?.index).trimEnd() });
  });
  return entries;
}

function shapeOf(literal: Literal | undefined): number[] {
  if (Array.isArray(literal) && literal.length <= MAX_DIMENSIONS && literal.every((size) => typeof size === 'number'))
    return literal;
  throw malformed();
}

function elementType(descr: Literal | undefined): ElementType | undefined {
  if (typeof descr === 'string') {
    const [, order, kind, size, unit = ''] = /^([<>|=]?)([biufcmMSUVO])(\d{0,9})(?:\[(\w+)\])?$/.exec(descr) ?? [];
    if (kind === 'O') return undefined;
    if (!kind || !size) throw malformed();
    return numpyDtype({ kind, size: Number(size), isBigEndian: order === '>', unit });
  }
  if (!Array.isArray(descr)) throw malformed();
  const fields: NonNullable<ElementType['fields']> = [];
  let offset = 0;
  for (const field of descr) {
    const [titled, inner, sizes = []] = Array.isArray(field) ? field : [];
    // NumPy may give a name as a pair of a title and the name.
    const name = Array.isArray(titled) ? titled[1] : titled;
    if (typeof name !== 'string') throw malformed();
    const [type, shape] = [elementType(inner), shapeOf(sizes)];
    if (!type) return undefined;
    // Padding has no name.
    if (name !== '') fields.push({ name, offset, type, shape });
    offset += product(shape) * type.bytes;
  }
  if (!Number.isSafeInteger(offset)) throw malformed();
  return { name: `{${listSome(fields.map(({ name }) => name))}}`, bytes: offset, fields };
}

/** Reads the header of the array that is the bytes `[start, end)` of the source. */
export async function readHeader(source: ByteSource, { start, end }: Range): Promise<Header> {
  let head = asBuffer(await source.read(start, Math.min(end, start + FIRST_READ_BYTES)));
  if (head.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw new InputError({
      problem: 'this is not a NumPy array',
      remedy: 'Give a file that numpy.save or numpy.savez wrote.',
    });
  }
  const version = head[MAGIC.length] ?? 0;
  const lengthBytes = version === 1 ? 2 : 4;
  const textStart = MAGIC.length + 2 + lengthBytes;
  if (version < 1 || version > 3 || head.length < textStart) throw malformed();
  const bytes = textStart + head.readUIntLE(textStart - lengthBytes, lengthBytes);
  if (start + bytes > end) throw damaged('the file ends within its NumPy header');
  if (bytes > LIMITS.npyHeaderBytes) {
    const problem = `the NumPy header is larger than the limit of ${formatBytes(LIMITS.npyHeaderBytes)}`;
    throw new InputError({ problem, remedy: 'Save the array with fewer fields.' });
  }
  if (bytes > head.length) head = asBuffer(await source.read(start, start + bytes));
  const entries = parseDict(head.toString(version === 3 ? 'utf8' : 'latin1', textStart, bytes));
  const [descr, isFortran] = [entries.get('descr'), entries.get('fortran_order')?.value];
  if (!descr || typeof isFortran !== 'boolean') throw malformed();
  return {
    descr: descr.text,
    type: elementType(descr.value),
    shape: shapeOf(entries.get('shape')?.value),
    isFortran,
    bytes,
  };
}

/** The header of an array in row-major order, in the oldest version that can hold it, as NumPy writes it. */
export function writeHeader(descr: string, shape: readonly number[]): Buffer {
  const dict = `{'descr': ${descr}, 'fortran_order': False, 'shape': (${shape.join(', ')}${shape.length === 1 ? ',' : ''}), }`;
  const isLatin1 = Buffer.from(dict, 'latin1').toString('latin1') === dict;
  const text = Buffer.from(dict, isLatin1 ? 'latin1' : 'utf8');
  const version = !isLatin1 ? 3 : text.length + ALIGNMENT < 2 ** 16 ? 1 : 2;
  const lengthBytes = version === 1 ? 2 : 4;
  const textStart = MAGIC.length + 2 + lengthBytes;
  const header = Buffer.alloc(Math.ceil((textStart + text.length + 1) / ALIGNMENT) * ALIGNMENT, ' ');
  header.write(`${MAGIC}${String.fromCharCode(version)}\0`, 'latin1');
  header.writeUIntLE(header.length - textStart, textStart - lengthBytes, lengthBytes);
  text.copy(header, textStart);
  header.write('\n', header.length - 1);
  return header;
}
