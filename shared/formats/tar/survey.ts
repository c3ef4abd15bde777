import { MiB, asBuffer, type ByteSource } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { isGzip } from '../codecs/gunzip.js';
import { BATCH_RECORDS, type Description, type PieceSurvey, type RecordBatch } from '../format.js';
import type { Reject, SurveyRequest } from '../format.js';
import { Cursor } from './cursor.js';
import { SampleFields, type SampleFault } from './fields.js';
import { readSamples, type Sample } from './samples.js';
import { countSample, noSamples, type TarInputSchema } from './input-schema.js';

export interface TarDialect {
  gzip: boolean;
}

const DESCRIBED_SAMPLES = 100;
const CELL_BYTES_PER_BATCH = 4 * MiB;
const STRAYS =
  "{count} of the tars' files belong to no sample, as their names have no key or suffix, and were left out.";

async function open(source: ByteSource) {
  const gzip = isGzip(await source.read(0, Math.min(2, source.sizeBytes)));
  const detected: Record<string, string> = gzip ? { compression: 'gzip' } : {};
  return { gzip, detected, cursor: Cursor.overFile(source, gzip) };
}

export async function describeTar(source: ByteSource): Promise<Description> {
  const { cursor, detected } = await open(source);
  const fields = new SampleFields([], source.uri);
  let count = 0;
  try {
    for await (const sample of readSamples(cursor, { wantsData: fields.wantsData, onStray: () => undefined })) {
      fields.add(sample);
      if (++count === DESCRIBED_SAMPLES) break;
    }
  } finally {
    await cursor.close();
  }
  return { fields: fields.describe(), fieldsSampled: count === DESCRIBED_SAMPLES, detected, warnings: [] };
}

/** WebDataset skips a link, and what it points to may be in another split. */
function linkIn({ members }: Sample): SampleFault | undefined {
  const link = members.find(({ linksTo }) => linksTo !== undefined);
  const remedy = 'Make the tar again with --dereference --hard-dereference';
  return link && { part: link.name, reason: 'the member is a link', content: link.linksTo!, remedy };
}

/** A batch's locator is the start and the end of each of its samples. */
export async function surveyTar(
  { source, range, fields: wanted, skipBadRecords, batchBytes }: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<PieceSurvey<TarDialect, TarInputSchema>> {
  const { cursor, gzip, detected } = await open(source);
  const fields = new SampleFields(wanted, source.uri);
  const { columns } = fields;
  const inputSchema = noSamples();
  const offsets: number[] = [];
  const rejects: Reject[] = [];
  let [records, bytes, strays] = [0, 0, 0];
  const flush = async () => {
    const count = offsets.length / 2;
    const locator = asBuffer(Float64Array.from(offsets.splice(0)));
    if (count > 0) await emit({ count, columns, locator, bytes, rejects: rejects.splice(0) });
    for (const column of columns) column.truncate();
    bytes = 0;
  };

  try {
    for await (const sample of readSamples(cursor, { wantsData: fields.wantsData, onStray: () => strays++ })) {
      const unreadable = fields.add(sample);
      const fault = linkIn(sample) ?? unreadable;
      records++;
      countSample(
        inputSchema,
        sample.members.map(({ suffix }) => suffix),
      );
      if (fault) {
        const { part, reason, content, remedy: repair = 'Mend it' } = fault;
        const place = { record: records, part };
        const remedy = `${repair}, or add --bad-records skip.`;
        if (!skipBadRecords) throw new InputError({ file: source.uri, place, problem: reason, value: content, remedy });
        rejects.push({ index: offsets.length / 2, place, reason, content });
      }
      bytes += sample.end - sample.start;
      const isFull = offsets.push(sample.start, sample.end) === 2 * BATCH_RECORDS || bytes >= batchBytes;
      if (isFull || columns.some((column) => column.byteLength > CELL_BYTES_PER_BATCH)) await flush();
    }
    await flush();
  } finally {
    await cursor.close();
  }
  return {
    ...range,
    seekable: !gzip,
    dialect: { gzip },
    inputSchema: { ...inputSchema, suffixes: [...fields.suffixes] },
    fieldNames: fields.names,
    detected,
    warnings: strays > 0 ? [{ text: STRAYS, count: strays }] : [],
  };
}
