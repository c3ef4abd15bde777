import type { ByteSource } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { formatCount } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import type { Extent } from '../../arrays/views.js';
import { damaged } from '../../file-errors.js';
import { SAVE_AGAIN } from '../../pickle/instructions.js';
import { ZipDirectory, type ZipEntry } from '../../zip/directory.js';
import { ALIGNMENT, descriptorBytes, HAS_DESCRIPTOR, IS_ENCRYPTED, Method, RecordBytes } from '../../zip/records.js';

/** Each entry is a storage, and no pickle can name one in fewer bytes than this. */
const MAX_ENTRIES = LIMITS.pickleBytes / 16;
/** Names other than `data/0`, `data/1`, … cost a string each. PyTorch 1.6 numbered storages by their addresses. */
const MAX_NAME_CHARS = LIMITS.pickleBytes / 4;
const STORAGE_PREFIX = 'data/';

/** The entries of a `.pt` zip, by their names below its one folder. They are in flat arrays, as there may be millions. */
export class ZipEntries {
  private readonly headers: Float64Array;
  private starts: Float64Array;
  private readonly sizes: Float64Array;
  private readonly crcs: Uint32Array;
  /** The entry, plus 1, of each storage with a small number for a name. */
  private readonly numbered: Uint32Array;
  private readonly named = new Map<string, number>();
  private nameChars = 0;
  /** What PyTorch would write around the latest entry's data. */
  private latest = { leadBytes: 0, trailBytes: 0 };
  /** Laid out as PyTorch does it, so that the directory alone tells where each entry's data starts. */
  private isRegular = true;
  private isCompressed = false;

  private constructor(private readonly directory: ZipDirectory) {
    const { count } = directory;
    if (count > MAX_ENTRIES) throw tooManyEntries(count);
    this.headers = new Float64Array(count);
    this.starts = new Float64Array(count);
    this.sizes = new Float64Array(count);
    this.crcs = new Uint32Array(count);
    this.numbered = new Uint32Array(count);
  }

  static async read(source: ByteSource): Promise<ZipEntries> {
    const directory = await ZipDirectory.open(source);
    const entries = new ZipEntries(directory);
    await directory.forEach((entry, index) => entries.add(entry, index));
    entries.inferStart(directory.count - 1, directory.start);
    return entries;
  }

  has(name: string): boolean {
    return this.named.has(name);
  }

  /** Only after `locateData`. */
  find(name: string): Extent | undefined {
    const number = this.numberOf(name);
    const entry = number === undefined ? (this.named.get(name) ?? -1) : this.numbered[number]! - 1;
    if (entry < 0) return undefined;
    return { start: this.starts[entry]!, bytes: this.sizes[entry]!, crc: this.crcs[entry]!, name };
  }

  async locateData(): Promise<void> {
    if (this.isCompressed) {
      throw new InputError({ problem: 'the zip has been compressed or encrypted', remedy: SAVE_AGAIN });
    }
    if (!this.isRegular) this.starts = await this.directory.dataStarts(this.headers, this.sizes);
  }

  private numberOf(name: string): number | undefined {
    const number = /^data\/(0|[1-9]\d*)$/.test(name) ? Number(name.slice(STORAGE_PREFIX.length)) : Infinity;
    return number < this.directory.count ? number : undefined;
  }

  private add({ path, header, bytes, storedBytes, crc, method, flags }: ZipEntry, entry: number): void {
    if (method !== Method.stored || flags & IS_ENCRYPTED || bytes !== storedBytes) this.isCompressed = true;
    this.inferStart(entry - 1, header);
    this.headers[entry] = header;
    this.sizes[entry] = bytes;
    this.crcs[entry] = crc;
    this.latest.leadBytes = RecordBytes.local + path.length;
    this.latest.trailBytes = flags & HAS_DESCRIPTOR ? descriptorBytes(header, bytes) : 0;

    const name = path.slice(path.indexOf('/') + 1);
    const number = this.numberOf(name);
    if (number === undefined ? this.named.has(name) : this.numbered[number])
      throw damaged('two zip entries have one name');
    if (number !== undefined) this.numbered[number] = entry + 1;
    else if ((this.nameChars += path.length + 32) > MAX_NAME_CHARS) throw tooManyEntries(this.directory.count);
    else this.named.set(name, entry);
  }

  /** An entry's data ends just before the next header. That saves a read for each entry. */
  private inferStart(entry: number, nextHeader: number): void {
    if (entry < 0 || this.sizes[entry] === 0) return;
    const start = (this.starts[entry] = nextHeader - this.latest.trailBytes - this.sizes[entry]!);
    const extraBytes = start - this.headers[entry]! - this.latest.leadBytes;
    if (start % ALIGNMENT !== 0 || extraBytes < 0 || extraBytes > 2 * ALIGNMENT) this.isRegular = false;
  }
}

function tooManyEntries(count: number): InputError {
  const problem = `the zip has ${formatCount(count)} entries, more than a pickle within the size limit can use`;
  return new InputError({ problem, remedy: 'Save fewer records to a file.' });
}
