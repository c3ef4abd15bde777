import { MiB, memorySource, type ByteSource, type Range } from '../../base/bytes.js';
import { mapAhead, REQUESTS_AT_ONCE } from '../../base/concurrency.js';
import { readWhole } from '../../base/files.js';
import type { FileVersion } from '../../ports.js';
import { InputError, at, shorten } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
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
import { OUTLINE_FROM_FILES, outlineFile } from './outline.js';
import { encodeRejects, faultOf, placeInManifest } from './rejected.js';
import { seeTimes } from '../methods/time-keys.js';
import { seeTypes } from './value-types.js';
import type { AddBlock } from '../../stage/scratch.js';
import { PIECES, PLAN, blocksFile, surveyFile, surveyId } from './scratch-files.js';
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

/** Surveys one shard's pieces in turn, into one block file. */
class Surveyor {
  private readonly stratifyBy: FieldSpec[];
  private readonly fields: FieldRequest[];
  private readonly options: ReadOptions;
  private readonly skipBadRecords: boolean;
  private readonly stratifier: Stratifier;
  private readonly findings: Findings;
  private readonly pieces: SurveyedPiece[] = [];
  /** Of each loose file. */
  private readonly fileStrata: number[] = [];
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
    if (range.start === 0 && !format.traits.recordIsFile) await this.checkFormat(source);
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
      blocks.push(await this.store(batch, piece, this.records - firstRecord));
      this.records += batch.count;
      progress.add(batch.bytes);
    });
    progress.finish();

    // The keys are listed one by one, as spreading an object is slow and each of a million loose files is a piece.
    const { inputSchema, fieldNames, warnings, start, end, lines, seekable, dialect, detected } = found;
    const records = this.records - firstRecord;
    this.pieces.push({
      input: piece.input,
      file,
      range,
      start,
      end,
      lines,
      seekable,
      dialect,
      detected,
      records,
      blocks,
    });
    const shadowed = (fieldNames.length > 0 ? (file.fields ?? []) : [])
      .filter(([name]) => fields.some((field) => matchName(field.name, [name]) === 0) && fieldNames.includes(name))
      .map(([name]) => ({ text: `The input manifest's column "${name}" was used, not the records' own field.` }));
    this.findings.add({ inputSchema, fieldNames, warnings: [...warnings, ...shadowed] });
  }

  result(): Omit<ShardSurvey, 'cellsFile'> {
    const { pieces, rejected } = this;
    return { ...this.findings.merged(), pieces, rejected, strata: this.stratifier.strata() };
  }

  /** Says whether the shard has one. */
  async storeOutline(id: string): Promise<boolean> {
    if (this.fileStrata.length < OUTLINE_FROM_FILES) return false;
    const bytes = this.pieces.map(({ blocks }) => at(blocks, 0).bytes);
    const outline = { strata: this.stratifier.strata(), numbers: this.fileStrata, bytes };
    await this.context.scratch.put(outlineFile(id), outline);
    return true;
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

  private async store(batch: RecordBatch, { file }: Piece, recordsBefore: number): Promise<Block> {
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
    if (this.format.traits.recordIsFile) this.fileStrata.push(at(strata, 0));
    for (const [field, { name, presenceOnly }] of this.fields.entries()) {
      if (!presenceOnly && (this.plan.comparedFields?.includes(name) ?? true))
        this.findings.memberOrders.see(name, at(batch.columns, field));
      if (this.findings.foundFields.has(name)) continue;
      const kinds = at(batch.columns, field).kinds.subarray(0, batch.count);
      if (kinds.some((kind) => kind !== Kind.Absent)) this.findings.foundFields.add(name);
    }

    const inShard = rejects.map((each) => ({ ...each, index: this.records + each.index }));
    const stored = await this.addBlock(encodeStrata(strata));
    // Empty locators and rejects skip the write, as each of a million loose files is a batch of its own.
    const after = ({ end }: Range) => ({ start: end, end });
    const locator = batch.locator.length > 0 ? await this.addBlock(batch.locator) : after(stored);
    const rejected = rejects.length > 0 ? await this.addBlock(encodeRejects(inShard)) : after(locator);
    const block: Block = { count: batch.count, bytes: batch.bytes, strata: stored, locator, rejects: rejected };
    if (this.plan.fields.keyColumns.length > 0)
      block.cells = await this.storeKeys(batch.columns.slice(this.stratifyBy.length));
    return block;
  }

  private async storeKeys(columns: readonly Column[]): Promise<Range[]> {
    const ranges: Range[] = [];
    for (const column of columns) ranges.push(await this.addBlock(column.encode()));
    const { isUntyped = false } = this.format.traits;
    const seenTypes = this.plan.seesTypes ? columns.map((column) => seeTypes(column, isUntyped)) : [];
    const { timeColumns = [] } = this.plan.fields;
    const seenTimes = columns.map((column, field) =>
      timeColumns.includes(field) ? seeTimes(column, this.plan.seesTypes ?? false) : 0,
    );
    this.findings.add({ seenTypes, seenTimes, keyColumnBytes: columns.map((column) => column.byteLength) });
    return ranges;
  }
}

/** Stores and gives a shard's survey. `knownStart` is where its first record truly starts, if a guess was wrong. */
export async function surveyShard(context: StageContext, plan: Plan, shard: number, knownStart?: number) {
  const { scratch, store } = context;
  const [format, pieces] = await Promise.all([loadFormat(plan.format), scratch.getItem(PIECES, shard)]);
  const id = surveyId(shard, knownStart);
  const isGuess = knownStart === undefined && at(pieces, 0).range.start > 0;
  let result: Omit<ShardSurvey, 'cellsFile'>;
  try {
    result = await scratch.putBlocks(blocksFile(id), async (addBlock) => {
      const surveyor = new Surveyor(context, plan, format, addBlock);
      const readsWhole = pieces.length > 1 && !format.traits.recordIsFile;
      const open = async (piece: Piece) => {
        const { file } = piece;
        const isSmall = readsWhole && file.bytes > 0 && file.bytes <= SMALL_FILE_BYTES;
        return { piece, source: isSmall ? memorySource(file.uri, await readWhole(store, file)) : store.open(file) };
      };
      for await (const { piece, source } of mapAhead(pieces, REQUESTS_AT_ONCE, open)) {
        if (knownStart !== undefined) piece.range.start = knownStart;
        await surveyor.add(piece, source, !isGuess);
      }
      return { ...surveyor.result(), hasOutline: await surveyor.storeOutline(id) };
    });
  } catch (error) {
    // The error may come from a wrong guess at the shard's start, and its line number is not yet known. So the tally
    // surveys the shard again from its true start.
    if (!isGuess || !(error instanceof InputError) || error.fault.file?.startsWith(scratch.folder)) throw error;
    result = { ...new Findings(format, plan).merged(), pieces: [], rejected: 0, strata: [] };
  }
  const stored = { ...result, cellsFile: blocksFile(id) };
  await scratch.put(surveyFile(id), stored);
  return stored;
}

/** Reads a shard's keys, and stores each record's stratum and whatever its writer will need. */
export const survey: StageHandler = async (context) => {
  await surveyShard(context, await context.scratch.get(PLAN), context.shard);
  return undefined;
};
