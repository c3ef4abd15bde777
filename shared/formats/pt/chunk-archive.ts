import { assert, InputError } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { crcCheck, isWhole, verifyCrc, type StorageRead } from '../arrays/gather.js';
import { SMALLER_CHUNKS } from '../arrays/rows.js';
import { joinedBytes, pack } from '../arrays/views.js';
import { Op } from '../pickle/instructions.js';
import { Pickler, type Numbering } from '../pickle/pickler.js';
import { Call, Persistent } from '../pickle/values.js';
import { ZipWriter } from '../zip/writer.js';
import type { Storages } from './archive/archive.js';
import { placed, storedView } from './tensors.js';

/** PyTorch wants every entry of the zip in one folder, of any name. */
export const ZIP_FOLDER = 'archive/';

/** Where the values that are being pickled come from. */
export interface Origin {
  storages: Storages;
  /** Receives the reads that copy their storages. The caller makes them. */
  reads: StorageRead[];
  /** The starts of sliced storages whose CRC is still to be checked. */
  checks?: Set<number>;
}

/** Pickles values for a chunk, giving each tensor a storage that holds its own elements and no others. */
export class StorageCopier {
  readonly pickler: Pickler;
  private origin: Origin | undefined;
  /** Tensors that use the same bytes of one file go on sharing them. */
  private readonly keys = new Map<string, string>();
  private count = 0;

  constructor(
    private readonly zip: ZipWriter,
    numbering?: Numbering,
  ) {
    this.pickler = new Pickler((node) => this.substitute(node), numbering);
  }

  /** Gives the pickler, ready for values from `origin`. */
  from(origin: Origin): Pickler {
    if (origin.storages.source !== this.origin?.storages.source) this.keys.clear();
    this.origin = origin;
    return this.pickler;
  }

  private substitute(node: Call | Persistent): Call | Persistent {
    const { zip, origin } = this;
    assert(origin, 'values have an origin');
    const view = storedView(node, origin.storages);
    if (!view) return node;
    const { data: storage } = view;
    const runs = pack(view);
    const identity = `${storage.start + runs.start} ${runs.runBytes} ${runs.steps.join()} ${view.dtype.name}`;
    let key = this.keys.get(identity);
    if (key === undefined) {
      const name = `data/${(key = String(this.pickler.ownNumber(this.count++)))}`;
      this.keys.set(identity, key);
      origin.reads.push({
        storage,
        runs,
        begin: () => zip.beginEntry(name),
        take: (piece) => zip.write(piece),
        end() {
          const crc = zip.endEntry();
          if (isWhole(storage, runs)) verifyCrc(storage, crc);
        },
      });
    }
    if (origin.checks?.delete(storage.start)) origin.reads.push(crcCheck(storage));
    return placed(node, { key, bytes: joinedBytes(runs), view: { ...view, strides: runs.strides } });
  }
}

/** A chunk's pickle is held until the chunk ends, and we must be able to read it again. */
export function checkChunkPickle(bytes: number): void {
  if (bytes <= LIMITS.pickleBytes) return;
  throw new InputError({
    problem: `a chunk's pickle (all but the tensors' data) would be larger than the limit of ${formatBytes(LIMITS.pickleBytes)}`,
    remedy: SMALLER_CHUNKS,
  });
}

/** Ends a chunk whose storages have been written. `body` leaves one value on the stack. */
export async function finishArchive(zip: ZipWriter, ...body: Uint8Array[]): Promise<void> {
  checkChunkPickle(body.reduce((bytes, part) => bytes + part.length, 3));
  await zip.addEntry('data.pkl', Uint8Array.of(Op.PROTO, 2), ...body, Uint8Array.of(Op.STOP));
  await zip.addEntry('byteorder', Buffer.from('little'));
  await zip.addEntry('version', Buffer.from('3\n'));
  await zip.finish();
}
