import { asBuffer, KiB, type ByteSource } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { LIMITS } from '../../../job/limits.js';
import type { Extent } from '../../arrays/views.js';
import { damaged } from '../../file-errors.js';
import { skim } from '../../pickle/instructions.js';
import { unpickle } from '../../pickle/unpickle.js';
import { isList, textOf, tupleItems } from '../../pickle/values.js';
import { childOf } from '../paths.js';
import { parseReference } from '../tensors.js';
import { bigEndian, isModel, pickleTooLarge, type Archive } from './archive.js';

const MAGIC = 0x1950a86a20f9469cfc6cn;
/** Before each storage, its number of elements. */
const COUNT_BYTES = 8;

/** Pickles that follow one another. Nothing says how long each is, so more is read until it ends. */
class PickleSequence {
  position = 0;
  private ahead: Buffer = Buffer.alloc(0);

  constructor(private readonly source: ByteSource) {}

  async next(): Promise<Buffer> {
    const left = this.source.sizeBytes - this.position;
    let end;
    while ((end = skim(this.ahead, 0)) === undefined) {
      if (this.ahead.length >= left) throw damaged('the file ends in the middle of its pickle');
      if (this.ahead.length >= LIMITS.pickleBytes) throw pickleTooLarge();
      const wanted = Math.min(left, LIMITS.pickleBytes, Math.max(64 * KiB, 4 * this.ahead.length));
      this.ahead = asBuffer(await this.source.read(this.position, this.position + wanted));
    }
    const pickle = this.ahead.subarray(0, end);
    this.ahead = this.ahead.subarray(end);
    this.position += end;
    return pickle;
  }
}

/** The format before PyTorch 1.6: three small pickles, the data's pickle, the storages' keys, then the storages. */
export async function openLegacy(source: ByteSource): Promise<Archive> {
  const pickles = new PickleSequence(source);
  if (unpickle(await pickles.next()).root !== MAGIC) {
    throw new InputError({
      problem: 'this is a plain Python pickle, not a file that torch.save wrote',
      remedy: 'Load it in Python and save it with torch.save.',
    });
  }
  await pickles.next();
  if (childOf(unpickle(await pickles.next()).root, 'little_endian') === false) throw bigEndian();

  const sizes = new Map<string, number>();
  const bytes = await pickles.next();
  const pickle = unpickle(bytes, (node) => {
    if (textOf(tupleItems(node.id)?.[0]) === 'module') throw isModel('it holds a torch.nn.Module');
    const { key, dtype, count } = parseReference(node);
    if (!sizes.has(key)) sizes.set(key, count * dtype.bytes);
  });

  const keys = unpickle(await pickles.next()).root;
  if (!isList(keys)) throw damaged('the list of storages is missing');
  const starts = new Map<string, number>();
  let end = pickles.position;
  for (const item of keys.items()) {
    const key = textOf(item) ?? '';
    const size = sizes.get(key);
    if (size === undefined) throw damaged('the file lists a storage that no tensor uses');
    starts.set(key, end + COUNT_BYTES);
    end += COUNT_BYTES + size;
  }
  if (end > source.sizeBytes) throw damaged(`the tensors need ${end} bytes, and the file has ${source.sizeBytes}`);
  if (end < source.sizeBytes) {
    throw new InputError({
      place: { byte: end },
      problem: 'more data follows the saved object, as when torch.save is called twice on one open file',
      remedy: 'Save each object to a file of its own.',
    });
  }

  const find = (key: string): Extent | undefined => {
    const start = starts.get(key);
    return start === undefined ? undefined : { start, bytes: sizes.get(key) ?? 0, crc: 0, name: `storage ${key}` };
  };
  return { ...pickle, source, find, container: 'legacy', pickleBytes: bytes.length };
}
