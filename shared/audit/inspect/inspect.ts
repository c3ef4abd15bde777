import { MiB, type ByteSource } from '../../base/bytes.js';
import { at, describePlace } from '../../base/errors.js';
import { listSome, plural } from '../../base/wording.js';
import { fileFields } from '../../fields/file-fields.js';
import { foldName } from '../../fields/names.js';
import { detectFormat, typicalFile } from '../../formats/detect.js';
import type { Description, Format, ReadOptions, RecordBatch } from '../../formats/format.js';
import { surveyWithFileFields } from '../../formats/read-fields.js';
import { loadFormat } from '../../formats/registry.js';
import { resolveInputs } from '../../inputs/resolve.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { FormatName } from '../../job/format-names.js';
import type { Settings } from '../../job/settings.js';
import type { InputFile } from '../../job/spec.js';
import { ownFilesAmong } from '../../output/own-files.js';
import type { ObjectStore } from '../../ports.js';
import { FieldProfiler, suggestKeys, type FieldProfile } from './field-profile.js';

/** How much is read, whatever the size of the inputs. */
const SAMPLE = { bytes: 24 * MiB, files: 20, records: 20_000, cells: 400_000, fields: 300 };

const MISMATCHES_SHOWN = 3;

export interface Inspection {
  format: FormatName;
  files: number;
  bytes: number;
  records: number;
  /** `records` is worked out from the part that was read. */
  recordsEstimated: boolean;
  detected: Description['detected'];
  /** How many of the first records the fields' figures are from. */
  sampled: number;
  fields: FieldProfile[];
  suggestions: { stratify: string[]; group: string[] };
  warnings: string[];
}

class EnoughRead extends Error {}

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

class Sample {
  records = 0;
  profiled = 0;
  rejected = 0;
  bytesRead = 0;
  isWhole = true;
  firstReject?: string;
  readonly profilers: FieldProfiler[];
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
  async add(file: InputFile, stored: ByteSource, { records: stated, detected }: Description): Promise<void> {
    let [records, covered, read] = [0, 0, 0];
    const source = metered(stored, (bytes) => (read += bytes));
    const request = {
      source,
      range: { start: 0, end: file.bytes },
      startIsKnown: true,
      fields: this.fields.map(({ name }) => ({ name })),
      options: this.options,
      skipBadRecords: true,
      batchBytes: MiB,
    };
    try {
      await surveyWithFileFields(this.format, file, request, async (batch) => {
        const hasEnough = this.bytesRead + read > SAMPLE.bytes || (stated !== undefined && this.profiled >= this.most);
        if (records > 0 && hasEnough) throw new EnoughRead();
        this.profile(batch, file);
        records += batch.count;
        covered += batch.bytes;
      });
    } catch (error) {
      if (!(error instanceof EnoughRead)) throw error;
      const isRecoded = detected.compression === 'gzip' || String(detected.encoding).startsWith('utf-16');
      records = stated ?? Math.round((records * file.bytes) / (isRecoded ? read : covered));
      if (stated === undefined) this.isWhole = false;
    }
    this.records += records;
    this.bytesRead += read;
  }

  private profile({ count, columns, rejects }: RecordBatch, { uri }: InputFile): void {
    this.rejected += rejects.length;
    const [first] = rejects;
    this.firstReject ??= first && `${uri}, ${describePlace(first.place)}: ${first.reason}`;
    const bad = new Set(rejects.map(({ index }) => index));
    for (let index = 0; index < count && this.profiled < this.most; index++) {
      if (bad.has(index)) continue;
      this.profilers.forEach((profiler, field) => profiler.add(at(columns, field), index));
      this.profiled++;
    }
  }
}

const bytesOf = (files: readonly InputFile[]) => files.reduce((sum, { bytes }) => sum + bytes, 0);

type Described = readonly [InputFile, Description];

/** Only the typical file's fields are listed, so a user must hear of a file that has others. */
function describeMismatch(one: Described, typical: Described): string[] {
  if (one[1].fieldsSampled || typical[1].fieldsSampled) return [];
  const lacking = ([file, { fields }]: Described, [other, theirs]: Described) => {
    const held = new Set(fields.map(({ name }) => foldName(name)));
    const names = theirs.fields.flatMap(({ name, nested }) => (nested || held.has(foldName(name)) ? [] : `"${name}"`));
    return fields.length > 0 && names.length > 0
      ? [`${file.uri} lacks ${listSome(names)}, which ${other.uri} has.`]
      : [];
  };
  return [...lacking(one, typical), ...lacking(typical, one)];
}

/** Says what the inputs hold, from as little of them as will do. */
export async function inspect(store: ObjectStore, settings: Settings): Promise<Inspection> {
  const { files, warnings } = await resolveInputs(store, settings, (uris) => ownFilesAmong(uris));
  const options = readOptionsOf({ settings });
  const typical = typicalFile(files);
  const name = settings.format ?? (await detectFormat(store.open(typical), options));
  const format = await loadFormat(name);
  const isLoose = format.traits.recordIsFile ?? false;
  const described = await format.describe(store.open(typical), options);
  const ofFile = fileFields(typical).filter(([field]) => !field.startsWith('_') || (field === '_folder' && isLoose));
  const fields = [
    ...described.fields.filter((field) => !ofFile.some(([other]) => other === field.name)),
    ...ofFile.map(([field]) => ({ name: field, nested: false, label: 'text' })),
  ];
  const sample = new Sample(format, fields.slice(0, SAMPLE.fields), options);

  // A loose file is not opened, so files from end to end of the list can be taken.
  const step = isLoose ? Math.ceil(files.length / SAMPLE.records) : 1;
  const read: InputFile[] = [];
  const mismatches: string[] = [];
  for (const file of files.filter((_, index) => index % step === 0)) {
    if (!isLoose && (read.length === SAMPLE.files || sample.bytesRead > SAMPLE.bytes)) break;
    const source = store.open(file);
    const found = settings.format || isLoose || file.bytes === 0 ? name : await detectFormat(source, options);
    read.push(file);
    if (found !== name) {
      mismatches.push(`${file.uri} is not ${name}, as the other inputs are. A job takes one format.`);
      continue;
    }
    const own = file === typical ? described : await format.describe(source, options);
    mismatches.push(...describeMismatch([file, own], [typical, described]));
    await sample.add(file, source, own);
  }

  const profiles = sample.profilers.map((profiler) => profiler.profile());
  const bytes = bytesOf(files);
  return {
    format: name,
    files: files.length,
    bytes,
    records: isLoose ? files.length : Math.round(sample.records * (bytes / bytesOf(read) || 1)),
    recordsEstimated: !isLoose && (!sample.isWhole || read.length < files.length),
    detected: described.detected,
    sampled: sample.profiled,
    fields: profiles,
    suggestions: suggestKeys(profiles, sample.profiled),
    warnings: [
      ...warnings,
      ...described.warnings,
      ...mismatches.slice(0, MISMATCHES_SHOWN),
      ...(sample.firstReject
        ? [`${plural(sample.rejected, 'bad record')} so far. The first is in ${sample.firstReject}.`]
        : []),
      ...(fields.length > SAMPLE.fields
        ? [`Only the first ${SAMPLE.fields} of ${fields.length} fields are shown.`]
        : []),
    ],
  };
}
