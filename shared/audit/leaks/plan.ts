import { mapAll } from '../../base/concurrency.js';
import { InputError, UsageError } from '../../base/errors.js';
import { memberOrderWarnings } from '../../fields/member-orders.js';
import { isAmong } from '../../fields/names.js';
import { detectFormat } from '../../formats/detect.js';
import { CONTENT_FIELD, type Format } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { FormatName } from '../../job/format-names.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { InputFile } from '../../job/spec.js';
import { parseField } from '../../job/field-forms.js';
import type { Settings } from '../../job/settings.js';
import { compareSplitNames } from '../../job/split-names.js';
import { linkRequests } from '../../split/exchange/link-keys.js';
import { checkSettingsApply } from '../../split/stages/plan.js';
import { checkFields, checkHasRecords } from '../../split/stages/tally.js';
import { planFields } from '../../split/survey/field-plan.js';
import { findFormat, planShards } from '../../split/survey/plan-shards.js';
import { PLAN, TALLIED_INPUTS, TALLY } from '../../split/survey/scratch-files.js';
import { putStatistics } from '../../split/survey/statistics.js';
import { tallySurveys } from '../../split/survey/tally-surveys.js';
import { INPUTS } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import {
  FIELD_NAMES,
  LACKING_FIELD,
  MOST_SPLITS,
  SORTED_NAMES,
  SPLIT_NAMES,
  firstFiles,
  openAudit,
  type LackingField,
} from './open-audit.js';

/** Each split is about to be described in one format, and a reader's complaint about another would mislead. */
async function checkSameFormat({ job, store }: StageContext, format: FormatName, files: readonly InputFile[]) {
  if (job.settings.format ?? job.dataset) return;
  const firsts = firstFiles(files).reverse();
  const found = await mapAll(firsts, (file) => detectFormat(store.open(file), readOptionsOf(job), format));
  if (new Set(found).size < 2) return;
  throw new InputError({
    problem: `the splits' formats differ: ${firsts.map(({ uri }, split) => `${uri} is ${found[split]}`).join(', ')}`,
    remedy: 'Convert them to one format, or give --format if one was mistaken.',
  });
}

async function findLackingField({ job, store }: StageContext, format: Format, files: readonly InputFile[]) {
  const described = await mapAll(firstFiles(files), async (file) => {
    const { fields } = await format.describe(store.open(file), readOptionsOf(job));
    return { file, names: fields.filter(({ nested }) => !nested).map(({ name }) => name) };
  });
  for (const { file, names } of described) {
    const lacking = described.flatMap((other) => other.names).find((name) => !isAmong(name, names));
    if (lacking !== undefined) return { file: file.uri, name: lacking };
  }
  return null;
}

/** Records with different fields are never copies, so comparing only whole records would find nothing, whatever leaks. */
function checkCanCompare({ link = [], group, time }: Settings, { file, name }: LackingField): void {
  if (link.some((fields) => fields !== CONTENT_FIELD) || group || time !== undefined) return;
  const problem = `it lacks the field "${name}", which another split has, so none of its records can be a whole copy`;
  throw new InputError({ file, problem, remedy: 'Name the field to compare with --link F.' });
}

export const plan: StageHandler = async (context) => {
  const { job, scratch } = context;
  const files = await scratch.get(INPUTS);
  const names = [...new Set(files.map(({ split = '' }) => split))].sort(compareSplitNames);
  if (names.length < 2 || names.length > MOST_SPLITS) {
    const problem = `an audit compares from 2 to ${MOST_SPLITS} splits, and was given ${names.length}`;
    throw new InputError({ problem, remedy: 'Name each split, as in: shardsplit audit train=a.csv test=b.csv' });
  }
  await scratch.put(SORTED_NAMES, names);
  if (job.settings.time === undefined) await scratch.put(SPLIT_NAMES, names);
  const format = await findFormat(context, files);
  await checkSameFormat(context, format, files);
  await checkSettingsApply(job.settings, format, []);
  const lacking = await findLackingField(context, await loadFormat(format), files);
  if (lacking) checkCanCompare(job.settings, lacking);
  await scratch.put(LACKING_FIELD, lacking);
  const { link = [], group = [] } = linkRequests(job.settings);
  const keys = {
    link,
    group,
    // Examples show the values as the records spell them, without a form such as :folded.
    unformed: [...link, ...group].map((request) => ({ ...request, name: parseField(request.name).name })),
    time: job.settings.time === undefined ? [] : [{ name: job.settings.time, isTime: true }],
  };
  const fields = planFields(job.settings, keys, []);
  if (fields.quantiles?.length)
    throw new UsageError({ problem: 'an audit cannot take :quantiles=', remedy: 'Give the edges, as in :bins=10/20.' });
  const { shards, bytes } = await planShards(context, files, { format, fields, ignoresSchemas: true });
  return [fanOut('survey', shards, { bytes }), single('audit-tally')];
};

export const tally: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [planned, files] = await Promise.all([scratch.get(PLAN), scratch.get(INPUTS)]);
  const found = await tallySurveys(context, files);
  if (Array.isArray(found)) return found;
  const { inputs, ...tallied } = found;
  checkHasRecords(tallied, files);
  checkFields(context, planned, tallied, files);
  tallied.warnings.push(...memberOrderWarnings(tallied.memberOrders));
  await Promise.all([scratch.put(TALLIED_INPUTS, inputs), scratch.put(TALLY, tallied)]);
  await scratch.put(FIELD_NAMES, tallied.fieldNames);
  const { shards } = await putStatistics(scratch, 'final', tallied);
  const { values, hits } = await openAudit(context, SORTED_NAMES);
  const timing = [
    fanOut('read-times', shards),
    single('audit-scale'),
    fanOut('audit-spans', shards),
    single('audit-ends'),
  ];
  return [
    ...(job.settings.time === undefined ? [] : timing),
    fanOut('audit-map', shards),
    ...values.mergeStages(),
    fanOut('audit-match', values.size.readers),
    ...hits.mergeStages(),
    fanOut('audit-count', shards),
    single('audit-commit', { round: 0 }),
  ];
};
