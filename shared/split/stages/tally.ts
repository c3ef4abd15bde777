import { InputError, at } from '../../base/errors.js';
import { mapAll } from '../../base/concurrency.js';
import { loadFormat } from '../../formats/registry.js';
import { parseField } from '../../job/field-forms.js';
import { targetFields } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import { shardSizeWarnings } from '../survey/plan-shards.js';
import { edgesFile } from '../survey/key-columns.js';
import { plural } from '../../base/wording.js';
import { memberOrderWarnings } from '../../fields/member-orders.js';
import { foldName, isAmong, unknownField } from '../../fields/names.js';
import type { Stage } from '../../job/job-state.js';
import type { InputFile } from '../../job/spec.js';
import { namesOfFileFields } from '../../fields/file-fields.js';
import { planChunks } from '../layouts/output-plan.js';
import type { JoinCounts } from '../survey/derived-file.js';
import { putStatistics } from '../survey/statistics.js';
import { aggregatesOf, clashError } from '../survey/field-plan.js';
import { derivationStages } from '../derive/index.js';
import { assignerFor } from '../assign/index.js';
import { editedContentWarnings } from '../hints/edited-content.js';
import { listedInputs } from '../layouts/files/plan.js';
import { layoutFor } from '../layouts/layout.js';
import { getTables, type LookupTable } from '../derive/table-file.js';
import { INPUTS, type Stored } from '../../stage/scratch.js';
import { CHUNK_PLAN } from '../layouts/scratch-files.js';
import { PLAN, TALLIED_INPUTS, TALLY, type Plan } from '../survey/scratch-files.js';
import { fanOut, type StageContext, type StageHandler } from '../../stage/stage.js';
import { surveyedFields } from '../survey/survey.js';
import { tallySurveys, type Tallied } from '../survey/tally-surveys.js';

/** The tally before lookups and counts. */
export const SURVEYED: Stored<Tallied> = 'surveyed.json';

export function checkHasRecords({ records, rejected }: Tallied, files: readonly InputFile[]): void {
  if (records > rejected) return;
  const problem = records === 0 ? 'the inputs hold no records' : `all ${plural(records, 'record')} were rejected`;
  const remedy =
    records === 0
      ? 'Check them with "shardsplit inspect". If each file is one record, add --format files.'
      : 'Run without --bad-records skip to see why.';
  throw new InputError({ file: files.length === 1 ? at(files, 0).uri : undefined, problem, remedy });
}

export function checkFields({ job }: StageContext, plan: Plan, tallied: Tallied, files: readonly InputFile[]): void {
  const own = [...tallied.fieldNames, ...namesOfFileFields(files)];
  const added = plan.fields.derivations.map(({ fields }) => fields.map(({ name }) => name));
  const absent = surveyedFields(job.settings, plan).find(({ name }) => !tallied.foundFields.includes(name));
  if (absent?.name.includes(',') && job.settings.count?.includes(absent.name)) {
    const remedy = 'Write --count A+B to count a combination, or repeat --count to count each.';
    throw new InputError({ ...unknownField(absent.name, own).fault, remedy });
  }
  if (absent) throw unknownField(absent.name, [...own, ...added.flat()]);
  const taken = new Set(own.map(foldName));
  for (const [derivation, names] of added.entries()) {
    const clash = names.find((name) => taken.has(foldName(name)));
    if (clash !== undefined) throw clashError(clash, 'the records have one of', job.settings.lookup?.[derivation]);
  }
}

/**
 * Warns of target leakage: a stratified or balanced field is probably the target, and its sum or mean spans all splits.
 */
function targetLeaks(settings: Settings): string[] {
  const targets = targetFields(settings).map((item) => parseField(item).name);
  return aggregatesOf(settings)
    .filter(({ field }) => field !== undefined && isAmong(field, targets))
    .map(
      ({ name, field }) =>
        `"${name}" is taken over all splits, and "${field}" is also stratified or balanced. If that is the target, ` +
        'the new column leaks it into training. Compute it from the training split alone.',
    );
}

/** Untyped chunks hold every value as the table's text, whatever type its column was given. */
function lookupWarnings(
  table: LookupTable,
  { uri, matched }: { uri: string; matched: number },
  isUntyped = false,
): string[] {
  const asText = (isUntyped ? [] : table.keptAsText).map(
    ([column, first, second]) =>
      `The lookup table's column "${column}" stays text, as ${first} and ${second} would become one number.`,
  );
  const unused =
    matched > 0 ? [] : [`No record matched a row of ${uri}. Without --unmatched, the error compares their keys.`];
  return [...table.warnings, ...asText, ...unused];
}

/** Plans the output, stores the tally, and gives the stages that assign and write the records. */
export async function finishTally(
  context: StageContext,
  files: readonly InputFile[],
  tallied: Tallied,
  joins: JoinCounts[] = [],
): Promise<Stage[]> {
  const { job, scratch } = context;
  const { writeIndices, indicesOnly, unmatched, lookup = [] } = job.settings;
  const [plan, tables] = await Promise.all([scratch.get(PLAN), getTables(context)]);
  for (const [derivation, { fields }] of plan.fields.derivations.entries()) {
    if (joins[derivation]?.hasFloats) at(fields, 0).type = 'float';
  }
  const chunkPlan = await planChunks(job.settings, files, { plan, tallied, tables, joins });
  const { traits } = await loadFormat(plan.format);
  const { shards, records, rejected, strata } = tallied;
  const lookups = joins.slice(0, tables.length).map((join, table) => ({
    uri: at(lookup, table),
    rows: at(tables, table).statistics.records,
    matched: join.matched,
    unmatched: join.unmatched,
    dropped: unmatched === 'drop' ? join.unmatched : 0,
  }));
  const warnings = [
    ...tallied.warnings,
    ...tables.flatMap((table, number) => lookupWarnings(table, at(lookups, number), traits.isUntyped)),
    ...(chunkPlan.warnings ?? []),
    ...memberOrderWarnings([tallied, ...tables].flatMap(({ memberOrders }) => memberOrders)),
    ...editedContentWarnings(job.settings, traits, tallied.fieldNames),
    ...targetLeaks(job.settings),
    ...shardSizeWarnings(plan),
  ];
  const quantiles = await mapAll((plan.fields.quantiles ?? []).entries(), async ([number, { item }]) => ({
    field: item,
    edges: await scratch.get(edgesFile(number)),
  }));
  await scratch.put(CHUNK_PLAN, chunkPlan);
  await scratch.put(TALLY, { shards, records, rejected, strata, lookups, quantiles, warnings });
  const assigning = await assignerFor(job.settings).schedule(
    context,
    plan,
    await putStatistics(scratch, 'final', tallied),
  );
  return [...assigning, fanOut('save-indices', writeIndices || indicesOnly ? 1 : 0), ...layoutFor(job.settings).stages];
}

/** Merges the surveys, and refuses settings that do not fit what they found. */
export const tally: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [plan, files] = await Promise.all([scratch.get(PLAN), scratch.get(INPUTS)]);
  const found = await tallySurveys(context, files);
  if (Array.isArray(found)) return found;
  const { inputs, ...tallied } = found;
  checkHasRecords(tallied, files);
  checkFields(context, plan, tallied, files);
  await scratch.put(TALLIED_INPUTS, listedInputs(job.settings, inputs));
  if (plan.fields.derivations.length === 0 && !plan.fields.quantiles?.length)
    return finishTally(context, files, tallied);

  const tables = await getTables(context);
  // A field that cannot be added is refused before the work of joining.
  await planChunks(job.settings, files, { plan, tallied, tables, joins: [] });
  await scratch.put(SURVEYED, tallied);
  return derivationStages(context, plan, await putStatistics(scratch, 'surveyed', tallied), tables);
};
