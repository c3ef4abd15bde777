import { crc32 } from '@node-rs/crc32';
import { asBuffer, type ByteSource } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { LIMITS } from '../../../job/limits.js';
import { crcMismatch } from '../../file-errors.js';
import { Op } from '../../pickle/instructions.js';
import { unpickle } from '../../pickle/unpickle.js';
import { Signature } from '../../zip/records.js';
import { bigEndian, isModel, pickleTooLarge, type Archive } from './archive.js';
import { openLegacy } from './legacy.js';
import { ZipEntries } from './zip-entries.js';

function notFromTorch(problem: string): InputError {
  return new InputError({ problem, remedy: 'Give a file that torch.save wrote, with a pickle protocol from 2 to 5.' });
}

/** `container` saves a read where a survey has found it out. */
export async function openArchive(source: ByteSource, container?: Archive['container']): Promise<Archive> {
  return (container ?? (await detectContainer(source))) === 'zip' ? openZip(source) : openLegacy(source);
}

async function detectContainer(source: ByteSource): Promise<Archive['container']> {
  if (source.sizeBytes < 4) throw notFromTorch('the file is empty or cut short');
  const head = asBuffer(await source.read(0, 4));
  if (head.readUInt32LE(0) === Signature.local) return 'zip';
  if (head[0] === Op.PROTO) return 'legacy';
  throw notFromTorch('this is not a PyTorch file');
}

async function openZip(source: ByteSource): Promise<Archive> {
  const entries = await ZipEntries.read(source);
  if (entries.has('constants.pkl')) throw isModel('it is a TorchScript archive');
  if (entries.has('data.pkl')) await entries.locateData();
  const entry = entries.find('data.pkl');
  if (!entry) throw notFromTorch('this zip has no data.pkl, so it is not a PyTorch dataset');
  if (entry.bytes > LIMITS.pickleBytes) throw pickleTooLarge();
  // The entry holds "little" or "big", so its size tells without a read.
  if (entries.find('byteorder')?.bytes === 'big'.length) throw bigEndian();
  const bytes = asBuffer(await source.read(entry.start, entry.start + entry.bytes));
  if (entry.crc !== 0 && crc32(bytes) !== entry.crc) throw crcMismatch(entry.name);
  const find = (key: string) => entries.find(`data/${key}`);
  return { ...unpickle(bytes), source, find, container: 'zip', pickleBytes: bytes.length };
}
