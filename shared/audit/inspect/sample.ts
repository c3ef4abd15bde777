import { MiB, type ByteSource } from '../../base/bytes.js';
import { at, describePlace } from '../../base/errors.js';
import { Kind } from '../../fields/column.js';
import { PATH_FIELD } from '../../fields/file-fields.js';
import type { Description, Format, ReadOptions, RecordBatch } from '../../formats/format.js';
import type { InputFile, OpenInput } from '../../job/spec.js';
import { surveyWhile } from '../../split/hints/sample.js';
import { FieldProfiler } from './field-profile.js';

/** How much is read, whatever the size of the inputs. */
export const SAMPLE = { bytes: 24 * MiB, files: 20, records: 20_000, labelled: 1000, cells: 400_000, fields: 300 };

function metered(source: ByteSource, onBytes: (bytes: number) => void): ByteSource {
  return {
    uri: source.uri,
    sizeBytes: source.sizeBytes,
    read: (start, end) => (onBytes(end - start), source.read(start, end)),
    async *scan(ranges) {
      for await (const piece of source.scan(ranges)) {
        onBytes(piece.length);
        yield piece;
      }
    },
  };
}

/** What the first records of some files hold. */
export class Sample {
  records = 0;
  profiled = 0;
  rejected = 0;
  bytesRead = 0;
  isWhole = true;
  firstReject?: string;
  readonly profilers: FieldProfiler[];
  /** Of the files that were read to their end. */
  readonly inputSchemas: unknown[] = [];
  /** The `_path` of the records, where they have one each. */
  readonly paths = new Set<string>();
  private readonly most: number;

  constructor(
    private readonly format: Format,
    private readonly fields: Description['fields'],
    private readonly options: ReadOptions,
  ) {
    this.profilers = fields.map((field) => new FieldProfiler(field));
    this.most = Math.min(SAMPLE.records, Math.ceil(SAMPLE.cells / Math.max(1, fields.length)));
  }

  /** Reads a file from its start, and counts its records or works their number out. */
  async add(input: OpenInput, { records: stated, detected }: Description): Promise<void> {
    const { file } = input;
    let [records, covered, read] = [0, 0, 0];
    const source = metered(input.open(file), (bytes) => (read += bytes));
    const fields = [...this.fields.map(({ name }) => ({ name })), { name: PATH_FIELD }];
    const request = { source, input, fields, options: this.options, batchBytes: MiB };
    const survey = await surveyWhile(this.format, file, request, (batch) => {
      const hasEnough = this.bytesRead + read > SAMPLE.bytes || (stated !== undefined && this.profiled >= this.most);
      if (records > 0 && hasEnough) return false;
      this.profile(batch, file);
      records += batch.count;
      covered += batch.bytes;
      return true;
    });
    if (survey) this.inputSchemas.push(survey.inputSchema);
    else {
      const isRecoded = detected.compression !== undefined || String(detected.encoding).startsWith('utf-16');
      records = stated ?? Math.round((records * file.bytes) / (isRecoded ? read : covered));
      if (stated === undefined) this.isWhole = false;
    }
    this.records += records;
    this.bytesRead += read;
  }

  private profile({ count, columns, rejects }: RecordBatch, { uri }: InputFile): void {
    this.rejected += rejects.length;
    const [first] = rejects;
    this.firstReject ??= first && `${[uri, describePlace(first.place)].filter(Boolean).join(', ')}: ${first.reason}`;
    const bad = new Set(rejects.map(({ index }) => index));
    const paths = at(columns, this.fields.length);
    for (let index = 0; index < count && this.profiled < this.most; index++) {
      if (paths.kind(index) === Kind.Text && this.paths.size < SAMPLE.records) this.paths.add(paths.text(index));
      if (bad.has(index)) continue;
      this.profilers.forEach((profiler, field) => profiler.add(at(columns, field), index));
      this.profiled++;
    }
  }
}
