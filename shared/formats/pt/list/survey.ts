import { InputError } from '../../../base/errors.js';
import { listSome } from '../../../base/wording.js';
import { Column } from '../../../fields/column.js';
import { LIMITS } from '../../../job/limits.js';
import { locate } from '../../file-errors.js';
import { CONTENT_FIELD, type FieldRequest, type RecordBatch, type Reject, type SurveyRequest } from '../../format.js';
import { firstStep, pathEndingIn } from '../../nested-values.js';
import { isList, Node, Tuple, tupleItems, type Value } from '../../pickle/values.js';
import type { Archive } from '../archive/archive.js';
import { CellReader } from '../cells.js';
import type { RecordList } from '../dataset.js';
import { arrayOf } from '../items.js';
import { FieldSample, fieldsOf, typeLabel } from '../labels.js';
import { dictOf, entriesOf, namesOf, PathFinder } from '../paths.js';
import { CrcChecks, RecordChecker } from '../record-checker.js';
import type { SurveyResult } from '../schema.js';

/** A write plans all the reads of a batch at once. */
const BATCH_RECORDS = 2048;
const SAMPLED_RECORDS = 100;

/** A record without fields of its own, such as a lone tensor, is its field `0`. */
function withFields(record: Value, archive: Archive): Value {
  const dict = dictOf(record);
  if (dict || isList(record) || tupleItems(record)) return dict ?? record;
  return entriesOf(record).length > 0 && !arrayOf(record, archive) ? record : new Tuple([record]);
}

function sampleFields(sample: FieldSample, record: Value, archive: Archive): void {
  const fielded = withFields(record, archive);
  const fields = fieldsOf(isList(fielded) ? new Tuple(fielded.held) : fielded, archive);
  for (const [name, item] of fields.slice(0, LIMITS.columns)) sample.add(name, item, 0, [record]);
}

export function sampleList(archive: Archive, list: RecordList): { sample: FieldSample; isPartial: boolean } {
  const sample = new FieldSample(archive);
  let count = 0;
  for (const record of list.from(0)) {
    if (count++ === SAMPLED_RECORDS) break;
    try {
      sampleFields(sample, record, archive);
    } catch (error) {
      if (!(error instanceof InputError)) throw error; // The survey reports a bad record, with its place.
    }
  }
  return { sample, isPartial: list.length > SAMPLED_RECORDS };
}

/** What a record is, going by the first. */
export function describeItem(archive: Archive, list: RecordList): string {
  const [first = null] = list.from(0);
  const names = namesOf(entriesOf(dictOf(first) ?? null));
  const label = typeLabel(first, archive) + (names.length > 0 ? ` of ${listSome(names, 4)}` : '');
  return `an item of a ${list.container} (${label})`;
}

/** The whole paths of the fields that no record has at its top, and that are the last part of one path in the sample. */
function findNestedFields(
  archive: Archive,
  list: RecordList,
  fields: readonly FieldRequest[],
  paths: readonly string[],
): [string, string][] {
  const finder = new PathFinder();
  return fields.flatMap(({ name }): [string, string][] => {
    const path = firstStep(name, paths) ? undefined : pathEndingIn(name, paths);
    if (path === undefined) return [];
    for (const record of list.from(0))
      if (finder.find(withFields(record, archive), name, archive) !== undefined) return [];
    return [[name, path]];
  });
}

/** `[inputs, labels]` is as likely meant for a table as for two records. */
export function listWarnings(archive: Archive, list: RecordList): string[] {
  if (list.length < 2 || list.length > 4) return [];
  const lengths = new Set([...list.from(0)].map((record) => arrayOf(record, archive)?.shape[0]));
  const [length = 0] = lengths;
  if (lengths.size > 1 || length <= list.length) return [];
  return [
    'A list of a few tensors of one length is read as that many records. To split their rows, save a tuple or a dict.',
  ];
}

export async function surveyList(
  archive: Archive,
  list: RecordList,
  { fields, skipBadRecords, batchBytes, source }: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<SurveyResult> {
  const isRecord = (node: Node) => archive.sharedItems.has(node as Value) && entriesOf(node as Value).length > 0;
  const checker = new RecordChecker(archive, (node) => node === archive.root || isRecord(node));
  const [cells, finder] = [new CellReader(archive), new PathFinder()];
  const paths = [...sampleList(archive, list).sample.fields.keys()];
  const nested = new Map(findNestedFields(archive, list, fields, paths));
  const columns = fields.map(() => new Column());
  const names = new Set<string>();
  let [position, accepted, allDicts] = [0, 0, true];
  let batch = { count: 0, bytesBefore: 0, checks: new CrcChecks(), rejects: [] as Reject[] };

  const addCells = (record: Value) => {
    const fielded = withFields(record, archive);
    for (const [index, field] of fields.entries()) {
      const path = nested.get(field.name) ?? field.name;
      let item = finder.find(fielded, path, archive);
      // An object that acts as a dict also has its attributes.
      if (item === undefined && fielded !== record && dictOf(record)) item = finder.find(record, path, archive);
      if (item === undefined && field.name === CONTENT_FIELD) cells.addDigest(columns[index]!, record);
      else cells.add(columns[index]!, item, field);
    }
    accepted++;
    const dict = dictOf(record);
    if (!dict) allDicts = false;
    else if (names.size < LIMITS.columns) for (const name of namesOf(dict.entries)) names.add(name);
  };

  for (const record of list.from(0)) {
    const place = { record: ++position };
    let isBad = false;
    try {
      checker.check(record);
    } catch (error) {
      if (!skipBadRecords || !(error instanceof InputError)) throw locate(error, source.uri, place);
      const content = namesOf(entriesOf(record)).slice(0, 50).join(', ');
      batch.rejects.push({ index: batch.count, place, reason: error.fault.problem, content: `{${content}}` });
      isBad = true;
    }
    if (isBad) for (const column of columns) cells.add(column, undefined, {});
    else addCells(record);
    batch.checks.add(batch.count++, checker.takeChecks());

    const bytes = checker.bytes - batch.bytesBefore;
    if (position === list.length || batch.count === BATCH_RECORDS || bytes >= batchBytes || cells.isFull) {
      await cells.flush();
      await emit({ count: batch.count, columns, locator: batch.checks.encode(), bytes, rejects: batch.rejects });
      for (const column of columns) column.truncate();
      batch = { count: 0, bytesBefore: checker.bytes, checks: new CrcChecks(), rejects: [] };
    }
  }

  const file = source.uri;
  return {
    inputSchema: {
      kind: 'list',
      file,
      container: list.container,
      names: [...names],
      record: accepted === list.length ? describeItem(archive, list) : `an item of a ${list.container}`,
      ...(!allDicts && { notDictsIn: file }),
    },
    fieldNames: [...new Set([...names, ...paths])],
    warnings: [
      ...checker.warnings,
      ...(accepted === list.length ? listWarnings(archive, list) : []).map((text) => ({ text })),
    ],
  };
}
