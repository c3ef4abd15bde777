import { mapAll } from '../../base/concurrency.js';
import { UsageError } from '../../base/errors.js';
import { loadFormat } from '../../formats/registry.js';
import type { FormatName } from '../../job/format-names.js';
import { flagOf } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import { INPUTS } from '../../stage/scratch.js';
import { fanOut, single, type StageHandler } from '../../stage/stage.js';
import { assignerFor } from '../assign/index.js';
import { getTables } from '../derive/table-file.js';
import { planFields } from '../survey/field-plan.js';
import { findFormat, planShards } from '../survey/plan-shards.js';

/** The reading flags, and whether each is for lookup tables too. */
const READING_FLAGS = { delimiter: false, escape: false, header: true, encoding: true } as const;

export async function checkSettingsApply(settings: Settings, format: FormatName, tables: readonly FormatName[]) {
  for (const key of Object.keys(READING_FLAGS) as (keyof typeof READING_FLAGS)[]) {
    if (settings[key] === undefined) continue;
    const readers = await mapAll([format, ...(READING_FLAGS[key] ? tables : [])], loadFormat);
    if (readers.some(({ traits }) => traits.readOptions?.includes(key))) continue;
    const problem = `${flagOf(key)} has no effect on ${format} inputs`;
    throw new UsageError({ problem, remedy: 'Leave it out, or give --format if the format was mistaken.' });
  }
}

/** Finds the inputs' format and the fields to read, and cuts the inputs into shards. */
export const plan: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [files, tables] = await Promise.all([scratch.get(INPUTS), getTables(context)]);
  const format = await findFormat(context, files);
  await checkSettingsApply(
    job.settings,
    format,
    tables.map((table) => table.format),
  );
  const fields = planFields(job.settings, assignerFor(job.settings).keys, tables);
  const { shards, bytes } = await planShards(context, files, { format, fields });
  return [fanOut('survey', shards, { bytes }), single('tally')];
};
