import { MiB, asBuffer, memorySource, type ByteSource } from '../../base/bytes.js';
import { mapAhead, REQUESTS_AT_ONCE } from '../../base/concurrency.js';
import { readWhole } from '../../base/files.js';
import type { FileVersion } from '../../ports.js';
import { InputError, at, shorten } from '../../base/errors.js';
import { Kind } from '../../fields/column.js';
import { matchName } from '../../fields/names.js';
import { Stratifier } from '../methods/strata.js';
import { detectFormat } from '../../formats/detect.js';
import type { FieldRequest, Format, ReadOptions, RecordBatch } from '../../formats/format.js';
import { surveyWithFileFields } from '../../formats/read-fields.js';
import { loadFormat } from '../../formats/registry.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import { parseField, type FieldSpec } from '../../job/field-forms.js';
import { applyForm, requestFor } from '../methods/forms.js';
import type { BadValue } from '../methods/keys.js';
import type { FieldRef } from './field-plan.js';
import { NO_STRATUM } from '../methods/shares.js';
import { Findings } from './findings.js';
import { outlineFile, type Outline } from './outline.js';
import { encodeRejects, faultOf, placeInManifest } from './rejected.js';
import { seeTimes } from '../methods/time-keys.js';
import { seeTypes } from './value-types.js';
import type { AddBlock } from '../../stage/scratch.js';
import { PLAN, blocksFile, getPieces, surveyFile, surveyId } from './scratch-files.js';
import type { Block, Piece, Plan, ShardSurvey, StoredReject, SurveyedPiece } from './scratch-files.js';
import { meter, type StageContext, type StageHandler } from '../../stage/stage.js';
import { encodeStrata } from './strata-blocks.js';

/**
 * A format reads several parts of a file in turn. A file up to this size is fetched whole and ahead of time instead.
 */
const SMALL_FILE_BYTES = MiB;

/** Chunks are cut between batches, so a batch is a fraction of a shard. */
const batchBytesFor = (shardBytes: number) => Math.min(Math.ceil(shardBytes / 4), 64 * MiB);

function surveyedStrata({ stratify = [] }: Settings, { fields }: Plan): FieldSpec[] {
  return fields.strataAfterJoin ? [] : stratify.map((item) => parseField(item));
}

/** The fields that give the strata, then the key columns. */
export function surveyedFields(settings: Settings, plan: Plan): FieldRequest[] {
  return [...surveyedStrata(settings, plan).map(requestFor), ...plan.fields.keyColumns];
}

const NO_BYTES = new Uint8Array(0);

/** What a survey keeps of a batch. */
interface Classified {
  strata: Int32Array;
  rejects: Uint8Array;
  /** One per key column. */
  cells: Uint8Array[];
}

/** Surveys one shard's pieces in turn, into one block file. */
class Surveyor {
  private readonly stratifyBy: FieldSpec[];
  private readonly fields: FieldRequest[];
  private readonly options: ReadOptions;
  private readonly skipBadRecords: boolean;
  private readonly stratifier: Stratifier;
  private readonly findings: Findings;
  private readonly pieces: SurveyedPiece[] = [];
  /** Takes the place of `pieces` for loose files. */
  private readonly outline: Pick<Outline, 'numbers' | 'bytes' | 'lengths'> = { numbers: [], bytes: [], lengths: [] };
  private readonly checked: FieldRef[];
  private hasSemicolons = false;
  private records = 0;
  private rejected = 0;

  constructor(
    private readonly context: StageContext,
    private readonly plan: Plan,
    private readonly format: Format,
    private readonly addBlock: AddBlock,
  ) {
    const { settings } = context.job;
    this.stratifyBy = surveyedStrata(settings, plan);
    this.fields = surveyedFields(settings, plan);
    this.checked = (plan.fields.checked ?? []).filter(({ derivation }) => derivation === undefined);
    this.options = readOptionsOf(context.job);
    this.skipBadRecords = settings.badRecords === 'skip';
    this.stratifier = new Stratifier(this.stratifyBy, settings.decimal);
    this.findings = new Findings(format, plan);
  }

  async add(piece: Piece, source: ByteSource, startIsKnown: boolean): Promise<void> {
    const { file, range } = piece;
    const { format, fields, options, skipBadRecords } = this;
    const { job, store } = this.context;
    const { recordIsFile } = format.traits;
    if (range.start === 0 && !recordIsFile) await this.checkFormat(source);
    if (
      format.traits.isUntyped &&
      (this.checked.length > 0 || this.stratifyBy.some(({ form }) => form?.is === 'bins'))
    ) {
      this.hasSemicolons = (await format.describe(source, options)).detected.delimiter === ';';
      this.stratifier.expectDecimalCommas(this.hasSemicolons);
    }

    const progress = meter(this.context, range.end - range.start);
    const blocks: Block[] = [];
    const firstRecord = this.records;
    const batchBytes = batchBytesFor(this.plan.shardBytes);
    const input = { file, dataset: job.dataset, open: (member: FileVersion) => store.open(member) };
    const request = { source, input, range, startIsKnown, fields, options, skipBadRecords, batchBytes };
    const found = await surveyWithFileFields(format, file, request, async (batch) => {
      const classified = this.classify(batch, piece, this.records - firstRecord);
      if (!recordIsFile) blocks.push(await this.storeBlock(batch, classified));
      else for (const part of this.addToOutline(batch, classified)) await this.addBlock(part);
      this.records += batch.count;
      progress.add(batch.bytes);
    });
    progress.finish();

    const { inputSchema, fieldNames, warnings, start, end, lines, seekable, dialect, detected } = found;
    const records = this.records - firstRecord;
    if (!recordIsFile) this.pieces.push({ ...piece, start, end, lines, seekable, dialect, detected, records, blocks });
    const shadowed = (fieldNames.length > 0 ? (file.fields ?? []) : [])
      .filter(([name]) => fields.some((field) => matchName(field.name, [name]) === 0) && fieldNames.includes(name))
      .map(([name]) => ({ text: `The input manifest's column "${name}" was used, not the records' own field.` }));
    this.findings.add({ inputSchema, fieldNames, warnings: [...warnings, ...shadowed] });
  }

  async finish(shard: number, cellsFile: string): Promise<ShardSurvey | Outline> {
    const { pieces, outline, rejected } = this;
    const summary = { ...this.findings.merged(), rejected, strata: this.stratifier.strata(), cellsFile };
    if (!this.format.traits.recordIsFile) return { ...summary, pieces };
    await this.addBlock(asBuffer(Int32Array.from(outline.numbers)));
    return { ...summary, ...outline, shard };
  }

  private async checkFormat(source: ByteSource): Promise<void> {
    const expected = this.plan.format;
    if (this.context.job.settings.format || source.sizeBytes === 0) return;
    const found = await detectFormat(source, this.options, expected);
    if (found === expected) return;
    throw new InputError({
      file: source.uri,
      problem: `this is ${(await loadFormat(found)).traits.recordIsFile ? 'a loose file' : found}, and the other inputs are ${expected}`,
      remedy: 'Give inputs of one format, with a pattern such as "*.csv", or say which it is with --format.',
    });
  }

  private classify(batch: RecordBatch, { file }: Piece, recordsBefore: number): Classified {
    const strata = new Int32Array(batch.count);
    const rejects: StoredReject[] = [...batch.rejects];
    for (const { index } of rejects) strata[index] = NO_STRATUM;
    const reject = (index: number, field: string, error: BadValue) => {
      const [place, fault] = [{ record: recordsBefore + index + 1 }, faultOf(field, error)];
      if (!this.skipBadRecords)
        throw new InputError({ file: file.uri, place, ...fault, ...placeInManifest(file, field) });
      rejects.push({ index, place, reason: fault.problem, content: shorten(error.value) });
      return (strata[index] = NO_STRATUM);
    };
    for (const { name, form, column, reading } of this.checked) {
      const spelling = { ...reading, commaIsLikely: this.hasSemicolons || reading?.commaIsLikely };
      applyForm(
        at(batch.columns, this.stratifyBy.length + column),
        form,
        spelling,
        (index, error) => reject(index, name, error),
        strata,
      );
    }
    this.stratifier.classify(batch.columns, strata, reject);
    this.rejected += rejects.length;
    for (const [field, { name, presenceOnly }] of this.fields.entries()) {
      if (!presenceOnly && (this.plan.comparedFields?.includes(name) ?? true))
        this.findings.memberOrders.see(name, at(batch.columns, field));
      if (this.findings.foundFields.has(name)) continue;
      const kinds = at(batch.columns, field).kinds.subarray(0, batch.count);
      if (kinds.some((kind) => kind !== Kind.Absent)) this.findings.foundFields.add(name);
    }

    const inShard = rejects.map((each) => ({ ...each, index: this.records + each.index }));
    const cells = this.plan.fields.keyColumns.length > 0 ? this.encodeKeys(batch) : [];
    return { strata, rejects: rejects.length > 0 ? encodeRejects(inShard) : NO_BYTES, cells };
  }

  private async storeBlock({ count, bytes, locator }: RecordBatch, { strata, rejects, cells }: Classified) {
    const block: Block = {
      count,
      bytes,
      strata: await this.addBlock(encodeStrata(strata)),
      locator: await this.addBlock(locator),
      rejects: await this.addBlock(rejects),
    };
    for (const column of cells) (block.cells ??= []).push(await this.addBlock(column));
    return block;
  }

  /** Gives what the block file must hold of the record, which is often nothing. */
  private addToOutline({ bytes }: RecordBatch, { strata, rejects, cells }: Classified): Uint8Array[] {
    const { outline } = this;
    outline.numbers.push(at(strata, 0));
    outline.bytes.push(bytes);
    outline.lengths.push(rejects.length);
    for (const { length } of cells) outline.lengths.push(length);
    return rejects.length > 0 ? [rejects, ...cells] : cells;
  }

  private encodeKeys(batch: RecordBatch): Uint8Array[] {
    const columns = batch.columns.slice(this.stratifyBy.length);
    const { isUntyped = false } = this.format.traits;
    const seenTypes = this.plan.seesTypes ? columns.map((column) => seeTypes(column, isUntyped)) : [];
    const { timeColumns = [] } = this.plan.fields;
    const seenTimes = columns.map((column, field) =>
      timeColumns.includes(field) ? seeTimes(column, this.plan.seesTypes ?? false) : 0,
    );
    this.findings.add({ seenTypes, seenTimes, keyColumnBytes: columns.map((column) => column.byteLength) });
    return columns.map((column) => column.encode());
  }
}

/** Stores and gives a shard's survey. `knownStart` is where its first record truly starts, if a guess was wrong. */
export async function surveyShard(context: StageContext, plan: Plan, shard: number, knownStart?: number) {
  const { scratch, store } = context;
  const [format, pieces] = await Promise.all([loadFormat(plan.format), getPieces(scratch, shard)]);
  const id = surveyId(shard, knownStart);
  const isGuess = knownStart === undefined && at(pieces, 0).range.start > 0;
  const cellsFile = blocksFile(id);
  let result: ShardSurvey | Outline;
  try {
    result = await scratch.putBlocks(cellsFile, async (addBlock) => {
      const surveyor = new Surveyor(context, plan, format, addBlock);
      const readsWhole = pieces.length > 1 && !format.traits.recordIsFile;
      const fetch = async ({ file }: Piece) =>
        file.bytes > 0 && file.bytes <= SMALL_FILE_BYTES
          ? memorySource(file.uri, await readWhole(store, file))
          : undefined;
      const fetched = readsWhole ? mapAhead(pieces, REQUESTS_AT_ONCE, fetch) : undefined;
      try {
        for (const piece of pieces) {
          if (knownStart !== undefined) piece.range.start = knownStart;
          const source = fetched && (await fetched.next()).value;
          await surveyor.add(piece, source ?? store.open(piece.file), !isGuess);
        }
      } finally {
        await fetched?.return();
      }
      return surveyor.finish(shard, cellsFile);
    });
  } catch (error) {
    // The error may come from a wrong guess at the shard's start, and its line number is not yet known. So the tally
    // surveys the shard again from its true start.
    if (!isGuess || !(error instanceof InputError) || error.fault.file?.startsWith(scratch.folder)) throw error;
    result = { ...new Findings(format, plan).merged(), pieces: [], rejected: 0, strata: [], cellsFile };
  }
  await ('pieces' in result ? scratch.put(surveyFile(id), result) : scratch.put(outlineFile(id), result));
  return result;
}

/** Reads a shard's keys, and stores each record's stratum and whatever its writer will need. */
export const survey: StageHandler = async (context) => {
  await surveyShard(context, await context.scratch.get(PLAN), context.shard);
  return undefined;
};
