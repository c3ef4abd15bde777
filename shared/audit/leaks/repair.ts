// The `run` command that makes a split without the leaks that an audit found.
import { MiB } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { SPLIT_FIELD } from '../../fields/file-fields.js';
import type { Format } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import { READING_SETTINGS } from '../../job/audit-settings.js';
import { commandLine } from '../../job/command-line.js';
import { REST } from '../../job/ratios.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import { TALLIED_INPUTS } from '../../split/survey/scratch-files.js';
import { INPUTS } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { LACKING_FIELD, SORTED_NAMES, firstFiles, type OpenAudit } from './open-audit.js';
import { findShadowedFile } from './own-splits.js';
import { LEAKED_FILE, type Audit } from './result.js';

const noRepair = (reason: string) => ({
  whyNone: `No command can repair this split, as ${reason}. With --out, ${LEAKED_FILE} lists the records that leak.`,
});

/** Whether `run` takes the splits together. Formats with a fixed set of columns refuse files that differ in them. */
async function canMerge({ job, store, scratch }: StageContext, format: Format, shardBytes: number): Promise<boolean> {
  const options = readOptionsOf(job);
  const request = { fields: [], options, startIsKnown: true, skipBadRecords: true, batchBytes: MiB };
  const schemas = await mapAll(firstFiles(await scratch.get(INPUTS)), async (file) => {
    const source = store.open(file);
    const pieces = file.bytes > shardBytes ? await format.cut?.(source, shardBytes, options) : undefined;
    const range = pieces?.[0] ?? { start: 0, end: file.bytes };
    return (await format.survey({ ...request, source, range }, async () => undefined)).inputSchema;
  });
  try {
    const merged = schemas.reduce((earlier, later) => format.mergeSchemas(earlier, later));
    format.planOutput(merged, { added: [] });
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** Keeps the last split as it is, and drops from the others what leaks. With `--time` the records may be cut anew. */
export async function planRepair(
  context: StageContext,
  { plan, names }: OpenAudit,
  { splits, leaks }: Pick<Audit, 'splits' | 'leaks'>,
): Promise<{ repair?: string; whyNone?: string }> {
  const { scratch } = context;
  const { settings } = context.job;
  const { inputs, link, group, time, dateOrder } = settings;
  const [format, files, lacking, sorted] = await Promise.all([
    loadFormat(plan.format),
    scratch.get(TALLIED_INPUTS),
    scratch.get(LACKING_FIELD),
    scratch.get(SORTED_NAMES),
  ]);
  const { traits } = format;
  if (lacking && !(await canMerge(context, format, plan.shardBytes)))
    return noRepair(`${lacking.file} lacks the field "${lacking.name}"`);
  const named = new Set(inputs?.map((input) => input.slice(input.indexOf('=') + 1)));
  const needsFolders = files.length > names.length || (settings.audit?.paths && settings.pattern !== undefined);
  if (traits.recordIsFile && needsFolders && files.every(({ uri }) => named.has(uri)))
    return noRepair('its files are listed one by one, and would lose their folders and label files');

  // --split-from knows only the order of the names.
  const isByTime = leaks.some(({ tooEarly = 0 }) => tooEarly > 0) || names.some((name, at) => name !== sorted[at]);
  const shadowed = isByTime ? undefined : await findShadowedFile(context, format);
  if (shadowed !== undefined)
    return noRepair(
      `records of ${shadowed} have a field "${SPLIT_FIELD}" of their own that names another split, and "run" would go by it`,
    );
  const sizes = Object.fromEntries(
    names.map((name, split) => [name, split === 0 ? REST : splits[name]!.records] as const),
  );
  const reading: Settings = Object.fromEntries(READING_SETTINGS.map((key) => [key, settings[key]]));
  const repair = commandLine({
    inputs,
    ...(isByTime ? { time, dateOrder, sizes } : { splitFrom: SPLIT_FIELD }),
    link,
    group,
    leaks: 'keep-last',
    ...reading,
    layout: traits.recordIsFile ? 'folders' : files.length === names.length ? 'single' : undefined,
    out: 'repaired',
  });
  return { repair };
}
