import { InputError } from '../../../base/errors.js';
import { Column } from '../../../fields/column.js';
import { LIMITS } from '../../../job/limits.js';
import { locate } from '../../file-errors.js';
import type { RecordBatch, Reject, SurveyRequest } from '../../format.js';
import { isDict, isList, Node, Tuple, tupleItems, type Value } from '../../pickle/values.js';
import type { Archive } from '../archive/archive.js';
import { CellReader } from '../cells.js';
import type { RecordList } from '../dataset.js';
import { arrayOf, type Item } from '../items.js';
import { FieldSample, fieldsOf } from '../labels.js';
import { entriesOf, namesOf, PathFinder } from '../paths.js';
import { CrcChecks, RecordChecker } from '../record-checker.js';
import type { SurveyResult } from '../schema.js';

/** A write plans all the reads of a batch at once. */
const BATCH_RECORDS = 2048;
const SAMPLED_RECORDS = 100;

/** A record without fields of its own, such as a lone tensor, is its field `0`. */
function withFields(record: Value, archive: Archive): Value {
  if (isDict(record) || isList(record) || tupleItems(record)) return record;
  return entriesOf(record).length > 0 && !arrayOf(record, archive) ? record : new Tuple([record]);
}

function sampleFields(sample: FieldSample, record: Value, archive: Archive): void {
  const fielded = withFields(record, archive);
  const fields = fieldsOf(isList(fielded) ? new Tuple(fielded.held) : fielded, archive);
  for (const [name, item] of fields.slice(0, LIMITS.columns)) sample.add(name, item);
}

export function sampleList(archive: Archive, list: RecordList): { sample: FieldSample; isPartial: boolean } {
  const sample = new FieldSample(archive);
  let count = 0;
  for (const record of list.from(0)) {
    if (count++ === SAMPLED_RECORDS) break;
    sampleFields(sample, record, archive);
  }
  return { sample, isPartial: list.length > SAMPLED_RECORDS };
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
  const [cells, finder, sample] = [new CellReader(archive), new PathFinder(), new FieldSample(archive)];
  const columns = fields.map(() => new Column());
  const names = new Set<string>();
  let [position, accepted, allDicts] = [0, 0, true];
  let batch = { count: 0, bytesBefore: 0, checks: new CrcChecks(), rejects: [] as Reject[] };

  const findFields = (record: Value): (Item | undefined)[] => {
    const fielded = withFields(record, archive);
    const found = fields.map(({ name }) => finder.find(fielded, name, archive));
    if (accepted++ < SAMPLED_RECORDS) sampleFields(sample, record, archive);
    if (!isDict(record)) allDicts = false;
    else if (names.size < LIMITS.columns) for (const name of namesOf(record.entries)) names.add(name);
    return found;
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
    const found = isBad ? [] : findFields(record);
    for (const [index, column] of columns.entries()) cells.add(column, found[index], fields[index]!.presenceOnly);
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
      ...(!allDicts && { notDictsIn: file }),
    },
    fieldNames: [...new Set([...names, ...sample.fields.keys()])],
    warnings: [
      ...checker.warnings,
      ...(accepted === list.length ? listWarnings(archive, list) : []).map((text) => ({ text })),
    ],
  };
}
