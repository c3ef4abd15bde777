// Reads a few fields of a job's first records again. The sample depends on the records alone, not on the shards.
import { KiB, MiB } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
import type { Format, PieceSurvey, RecordBatch, SurveyRequest } from '../../formats/format.js';
import { surveyWithFileFields } from '../../formats/read-fields.js';
import type { InputFile } from '../../job/spec.js';
import type { StageContext } from '../../stage/stage.js';
import { BadValue, keyOfCell, type Key } from '../methods/keys.js';

/** So much costs little next to starting a job. Of a larger input, a share is read. */
const FREE = { bytes: 256 * KiB, records: 5000 };
const SHARE_READ = 0.005;
const [FEWEST_RECORDS, MOST_RECORDS] = [30, 20_000];

/** What is known of a job's first records. */
export interface Sample {
  isWhole: boolean;
  /** The split of each, or EXCLUDED. */
  splits: readonly number[];
  /** By the name of each field that a check asked for. */
  keys: ReadonlyMap<string, readonly Key[]>;
  /** Empty unless each record is a file. */
  paths: readonly string[];
}

/** One thing to look for in the sample. */
export interface Check {
  /** The fields to read, given the names that the records have. */
  fieldsAmong(names: readonly string[]): string[];
  hints(fields: readonly string[], sample: Sample): Promise<string[]>;
}

export function sampleSize(records: number, bytes: number): number {
  const free = Math.min(FREE.records, (records * FREE.bytes) / bytes);
  return Math.min(records, MOST_RECORDS, Math.ceil(Math.max(FEWEST_RECORDS, free, records * SHARE_READ)));
}

class EnoughRead extends Error {}

/** Surveys a file from its start, until `visit` returns false. Gives the survey only if it reached the end. */
export async function surveyWhile(
  format: Format,
  file: InputFile,
  request: Omit<SurveyRequest, 'range' | 'startIsKnown' | 'skipBadRecords'>,
  visit: (batch: RecordBatch) => boolean,
): Promise<PieceSurvey | undefined> {
  const whole = { ...request, range: { start: 0, end: file.bytes }, startIsKnown: true, skipBadRecords: true };
  try {
    return await surveyWithFileFields(format, file, whole, async (batch) => {
      if (!visit(batch)) throw new EnoughRead();
    });
  } catch (error) {
    if (error instanceof EnoughRead) return undefined;
    throw error;
  }
}

function keyIfAny(column: Column, index: number): Key {
  try {
    return column.kind(index) === Kind.Opaque ? null : keyOfCell(column, index);
  } catch (error) {
    if (error instanceof BadValue) return null;
    throw error;
  }
}

export interface SampleRequest extends Pick<SurveyRequest, 'options'> {
  format: Format;
  files: Iterable<InputFile>;
  names: readonly string[];
  records: number;
  bytesPerRecord: number;
}

/** For each name, its key in each of the first records. It is empty if they cannot be read by those names. */
export async function readKeys({ job, store }: StageContext, sample: SampleRequest): Promise<Map<string, Key[]>> {
  const { format, names, records, options } = sample;
  if (names.length === 0) return new Map();
  const keys = names.map((): Key[] => []);
  const fields = names.map((name) => ({ name }));
  const batchBytes = Math.min(4 * MiB, Math.max(16 * KiB, Math.ceil((records * sample.bytesPerRecord) / 4)));
  let read = 0;
  try {
    for (const file of sample.files) {
      const input = { file, dataset: job.dataset, open: store.open.bind(store) };
      await surveyWhile(format, file, { source: store.open(file), input, fields, options, batchBytes }, (batch) => {
        const count = Math.min(batch.count, records - read);
        const rejected = new Set(batch.rejects.map(({ index }) => index));
        batch.columns.forEach((column, field) => {
          for (let index = 0; index < count; index++)
            keys[field]!.push(rejected.has(index) ? null : keyIfAny(column, index));
        });
        return (read += count) < records;
      });
      if (read === records) break;
    }
  } catch (error) {
    // A name may fit two fields, for one. That must not fail a job that did not ask for the field.
    if (error instanceof InputError) return new Map();
    throw error;
  }
  return new Map(names.map((name, field) => [name, keys[field]!]));
}
