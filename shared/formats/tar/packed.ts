// For --shuffle. A packed record is the length of some JSON, that JSON, and then any bytes of the record itself.
import { MiB, asBuffer, memorySource, type ByteSource } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { Column, type Kind } from '../../fields/column.js';
import { LIMITS } from '../../job/limits.js';
import type { FileVersion } from '../../ports.js';
import type { PackedRecords, RecordPacker } from '../format.js';
import { TarChunk, type TarOutputSchema } from './chunk.js';
import { Cursor } from './cursor.js';
import { readExactly } from './members.js';
import type { TarDialect } from './survey.js';
import { SampleSource, SampleWriter, routedSamples, type SampleToCopy } from './writer.js';

/** From this size on, a request of its own costs less than passing the sample through the sort. */
const READ_AGAIN_FROM_BYTES = MiB;

/** Gathers packed records, and gives them to `emit` about a MiB at a time. */
export class RecordPile<Description> {
  private parts: Uint8Array[] = [];
  private ends: number[] = [];

  constructor(private readonly emit: (records: PackedRecords) => Promise<void>) {}

  async add(description: Description, bytes: Uint8Array = new Uint8Array(0)): Promise<void> {
    const json = Buffer.from(JSON.stringify(description));
    const end = (this.ends.at(-1) ?? 0) + 4 + json.length + bytes.length;
    this.parts.push(asBuffer(Uint32Array.of(json.length)), json, bytes);
    this.ends.push(end);
    if (end >= MiB) await this.flush();
  }

  async flush(): Promise<void> {
    if (this.ends.length === 0) return;
    await this.emit({ bytes: Buffer.concat(this.parts.splice(0)), ends: Uint32Array.from(this.ends.splice(0)) });
  }
}

export function* unpack<Description>(records: PackedRecords): Generator<[Description, Buffer]> {
  const bytes = asBuffer(records.bytes);
  let start = 0;
  for (const end of records.ends) {
    const jsonEnd = start + 4 + bytes.readUInt32LE(start);
    yield [JSON.parse(bytes.toString('utf8', start + 4, jsonEnd)) as Description, bytes.subarray(jsonEnd, end)];
    start = end;
  }
}

interface PackedSample {
  sample: SampleToCopy;
  /** Its added fields, each as its kind and its bytes in base64. */
  added: [Kind, string][];
  uri: string;
  /** Set if the sample's bytes were left in the input. */
  file?: FileVersion;
}

function columnOf([kind, base64]: [Kind, string]): Column {
  const [column, bytes] = [new Column(), Buffer.from(base64, 'base64')];
  column.push(kind, bytes, 0, bytes.length);
  return column;
}

function tooLargeToShuffle({ uri }: ByteSource, { start }: SampleToCopy): InputError {
  const problem = `--shuffle holds each sample of a compressed tar whole, and this one is over ${formatBytes(LIMITS.textRecordBytes)}`;
  return new InputError({ file: uri, place: { byte: start }, problem, remedy: 'Decompress the tar first.' });
}

export function samplePacker({ edits }: TarOutputSchema): RecordPacker<TarDialect> {
  return {
    openPiece(piece, emit) {
      const { source, dialect, input } = piece;
      const { uri, bytes, version } = input.file;
      const [samples, pile] = [new SampleSource(piece), new RecordPile<PackedSample>(emit)];
      const staysInInput = ({ start, end }: SampleToCopy) => !dialect.codec && end - start >= READ_AGAIN_FROM_BYTES;
      return {
        async copy(records) {
          const describe = (sample: SampleToCopy): PackedSample => ({
            sample: { ...sample, index: 0 },
            added: records.added.map((column) => [
              column.kind(sample.index),
              column.cell(sample.index).toString('base64'),
            ]),
            uri,
          });
          const small: SampleToCopy[] = [];
          const packSmall = () =>
            samples.each(small.splice(0), async (cursor, sample) => {
              if (sample.end - sample.start > LIMITS.textRecordBytes) throw tooLargeToShuffle(source, sample);
              await pile.add(describe(sample), await readExactly(cursor, sample.end - sample.start));
            });
          for (const sample of routedSamples(records, piece.firstPosition)) {
            if (staysInInput(sample)) {
              await packSmall();
              await pile.add({ ...describe(sample), file: { uri, bytes, version } });
            } else small.push(sample);
          }
          await packSmall();
        },
        async close() {
          await samples.close();
          await pile.flush();
        },
      };
    },

    openChunk(sink, openInput) {
      const chunk = new TarChunk(sink);
      let last: { uri: string; writer: SampleWriter } | undefined;
      return {
        async append(records) {
          for (const [{ sample, added, uri, file }, bytes] of unpack<PackedSample>(records)) {
            if (last?.uri !== uri) last = { uri, writer: new SampleWriter(uri, edits) };
            const pieces = file
              ? openInput(file).scan([sample])
              : memorySource(uri, bytes).scan([{ start: 0, end: bytes.length }]);
            const cursor = Cursor.overPieces(uri, pieces);
            try {
              await last.writer.write(cursor, sample, added.map(columnOf), chunk);
            } finally {
              await cursor.close();
            }
          }
        },
        finish: () => chunk.finish(),
      };
    },
  };
}
