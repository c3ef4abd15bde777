import { MiB, asBuffer, type ByteSource, type Range } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { detectCodec, type CodecName } from '../codecs/index.js';
import { BATCH_RECORDS, type Description, type PieceSurvey, type RecordBatch } from '../format.js';
import type { Reject, SurveyRequest } from '../format.js';
import { Cursor } from './cursor.js';
import { SampleFields, type SampleFault } from './fields.js';
import { BLOCK_BYTES, paddingAfter } from './header.js';
import { countSample, describeRecord, noSamples, type TarInputSchema } from './input-schema.js';
import { findHeader } from './members.js';
import { SampleReader, hashOfKey, type Sample } from './samples.js';
import { ScatterCheck } from './scatter-check.js';

export interface TarDialect {
  codec?: CodecName;
}

/** What a batch's locator says of each sample, as four floats. */
export interface SamplePlace extends Range {
  keyHash: number;
  hasGaps: boolean;
}

const PLACE_WIDTH = 4;
const DESCRIBED_SAMPLES = 100;
const CELL_BYTES_PER_BATCH = 4 * MiB;
const SMALLEST_PIECE_BYTES = MiB;
const STRAYS =
  "{count} of the tars' files belong to no sample, as their names have no key or suffix or are a system's, and were left out.";

export function readLocator(locator: Uint8Array): (index: number) => SamplePlace {
  const numbers = new Float64Array(new Uint8Array(locator).buffer);
  return (index) => {
    const at = PLACE_WIDTH * index;
    return { start: numbers[at]!, end: numbers[at + 1]!, keyHash: numbers[at + 2]!, hasGaps: numbers[at + 3] === 1 };
  };
}

const describeCompression = (codec?: CodecName): Record<string, string> => (codec ? { compression: codec } : {});

export async function describeTar(source: ByteSource): Promise<Description> {
  const codec = await detectCodec(source);
  const cursor = Cursor.overFile(source, codec);
  const fields = new SampleFields([], source.uri);
  const reader = new SampleReader(cursor, fields);
  let count = 0;
  try {
    for (let sample; count < DESCRIBED_SAMPLES && (sample = await reader.next()); count++) fields.add(sample);
  } finally {
    await cursor.close();
  }
  return {
    fields: fields.describe(),
    fieldsSampled: count === DESCRIBED_SAMPLES,
    record: describeRecord([...fields.suffixes]),
    detected: describeCompression(codec),
    warnings: [],
  };
}

/** Headers start at whole blocks, so a plain tar can be surveyed from any of them. */
export async function cutTar(source: ByteSource, shardBytes: number): Promise<Range[]> {
  const { sizeBytes } = source;
  const step = (await detectCodec(source))
    ? sizeBytes
    : Math.max(SMALLEST_PIECE_BYTES, shardBytes + paddingAfter(shardBytes));
  return Array.from({ length: Math.ceil(sizeBytes / step) }, (_, piece) => {
    return { start: piece * step, end: Math.min(sizeBytes, (piece + 1) * step) };
  });
}

/**
 * Tells when a piece has had its last sample: the one that holds the second member past the cut. The next piece can
 * find that same place by itself, although it may not see the long name of the first member past the cut.
 */
function endOfPiece(cut: number): (sample: Sample) => boolean {
  let pastCut = 0;
  return ({ end, members }) => {
    if (end > cut) pastCut += members.filter(({ dataStart }) => dataStart - BLOCK_BYTES >= cut).length;
    return pastCut >= 2;
  };
}

/** Reads past the samples that belong to the piece before, and gives where they end. */
async function skipEarlierSamples(reader: SampleReader, cut: number): Promise<number | undefined> {
  const isLast = endOfPiece(cut);
  let sample;
  while ((sample = await reader.next()) && !isLast(sample));
  reader.strays = 0;
  return sample?.end;
}

/** WebDataset skips a link, and what it points to may be in another split. */
function linkIn({ members }: Sample): SampleFault | undefined {
  const link = members.find(({ linksTo }) => linksTo !== undefined);
  const remedy = 'Make the tar again with --dereference --hard-dereference';
  return link && { part: link.name, reason: 'the member is a link', content: link.linksTo!, remedy };
}

/** Gathers samples into batches, and counts what they are made of. */
class SampleBatcher {
  readonly fields: SampleFields;
  private readonly schema = noSamples();
  private readonly scatter: ScatterCheck;
  private readonly places: number[] = [];
  private readonly rejects: Reject[] = [];
  private bytes = 0;

  constructor(
    private readonly request: SurveyRequest,
    private readonly emit: (batch: RecordBatch) => Promise<void>,
  ) {
    this.fields = new SampleFields(request.fields, request.source.uri);
    this.scatter = new ScatterCheck(request.source.uri);
  }

  /** Says whether the batch is now full. */
  add(sample: Sample): boolean {
    const { key, start, end, members, hasGaps } = sample;
    const [keyHash, suffixes] = [hashOfKey(key), members.map(({ suffix }) => suffix)];
    this.scatter.add(key, keyHash, suffixes);
    countSample(this.schema, this.request.source.uri, key, suffixes);
    const unreadable = this.fields.add(sample);
    const fault = linkIn(sample) ?? unreadable;
    if (fault) this.reject(fault);
    this.bytes += end - start;
    return (
      this.places.push(start, end, keyHash, Number(hasGaps)) === PLACE_WIDTH * BATCH_RECORDS ||
      this.bytes >= this.request.batchBytes ||
      this.fields.columns.some((column) => column.byteLength > CELL_BYTES_PER_BATCH)
    );
  }

  async flush(): Promise<void> {
    const { columns } = this.fields;
    const count = this.places.length / PLACE_WIDTH;
    const locator = asBuffer(Float64Array.from(this.places.splice(0)));
    if (count > 0) await this.emit({ count, columns, locator, bytes: this.bytes, rejects: this.rejects.splice(0) });
    for (const column of columns) column.truncate();
    this.bytes = 0;
  }

  inputSchema(): TarInputSchema {
    const { range, source } = this.request;
    const isWholeFile = range.end - range.start === source.sizeBytes;
    return {
      ...this.schema,
      suffixes: [...this.fields.suffixes],
      keys: isWholeFile ? undefined : this.scatter.sample(),
    };
  }

  private reject({ part, reason, content, remedy: repair = 'Mend it' }: SampleFault): void {
    const { source, skipBadRecords } = this.request;
    const place = { record: this.schema.samples, part };
    const remedy = `${repair}, or add --bad-records skip.`;
    if (!skipBadRecords) throw new InputError({ file: source.uri, place, problem: reason, value: content, remedy });
    this.rejects.push({ index: this.places.length / PLACE_WIDTH, place, reason, content });
  }
}

export async function surveyTar(
  request: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<PieceSurvey<TarDialect, TarInputSchema>> {
  const { source, range, startIsKnown } = request;
  const codec = await detectCodec(source);
  const cursor = Cursor.overFile(source, codec, range.start);
  const batcher = new SampleBatcher(request, emit);
  const found = { start: range.end, end: range.end, strays: 0 };
  try {
    if (startIsKnown || (await findHeader(cursor, range.end))) {
      const reader = new SampleReader(cursor, batcher.fields);
      const start = startIsKnown ? range.start : await skipEarlierSamples(reader, range.start);
      const isLast = endOfPiece(range.end < source.sizeBytes ? range.end : Infinity);
      let sample;
      while ((sample = await reader.next())) {
        if (batcher.add(sample)) await batcher.flush();
        if (isLast(sample)) break;
      }
      await batcher.flush();
      Object.assign(found, {
        start: start ?? source.sizeBytes,
        end: sample?.end ?? source.sizeBytes,
        strays: reader.strays,
      });
    }
  } finally {
    await cursor.close();
  }
  return {
    start: found.start,
    end: found.end,
    seekable: !codec,
    dialect: { codec },
    inputSchema: batcher.inputSchema(),
    fieldNames: batcher.fields.names,
    detected: describeCompression(codec),
    warnings: found.strays > 0 ? [{ text: STRAYS, count: found.strays }] : [],
  };
}
