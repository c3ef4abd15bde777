// Hints point out what the user may not have thought of, each with the flag that mends it. The names of the fields
// decide whether a sample is read at all. Hints are logged, so they hold no values of records.
import { namesOfFileFields, pathOf } from '../../fields/file-fields.js';
import { foldName } from '../../fields/names.js';
import type { Format } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { Manifest } from '../../job/manifest.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import type { InputFile } from '../../job/spec.js';
import type { StageContext } from '../../stage/stage.js';
import { assignerFor } from '../assign/index.js';
import { getSurvey } from '../survey/outline.js';
import { assignmentFile, type Tally } from '../survey/scratch-files.js';
import { checkCompoundGroup, checkIds } from './leaks.js';
import { checkOrder } from './order.js';
import { readKeys, sampleSize, type Sample } from './sample.js';

/** A loose file's fields cost the same to read whatever its size. */
const LOOSE_FILES_SAMPLED = 300;

/** The files, field names and splits of a job's first records. */
async function firstRecords({ scratch }: StageContext, { shards }: Tally, count: number) {
  const files = new Map<number, InputFile>();
  const names = new Set<string>();
  const splits: number[] = [];
  for (const shard of shards) {
    if (shard.firstPosition >= count) break;
    const survey = await getSurvey(scratch, shard);
    for (const { input, file } of survey.pieces) files.set(input, file);
    for (const name of survey.fieldNames) names.add(name);
    const range = { start: 0, end: Math.min(shard.records, count - shard.firstPosition) };
    for await (const bytes of scratch.getBlocks(assignmentFile(shard), [range]))
      for (const split of bytes) splits.push(split);
  }
  const all = [...files.values()];
  return { files: all, names: [...new Set([...names, ...namesOfFileFields(all.slice(0, 1))])], splits };
}

function singleStratumHint({ stratify }: Settings, { strata, records }: Manifest, format: Format): string[] {
  if (!stratify || strata.length !== 1 || records < 2) return [];
  const isOfFile = !format.traits.recordIsFile && stratify.some((name) => /^_(folder|file)$/.test(foldName(name)));
  const advice = isOfFile
    ? "That is the input file's own place. For the folders inside a tar, use --pattern '{label}/*' --stratify label."
    : 'Check the field with "shardsplit inspect".';
  return [
    `All records have the same value of ${stratify.join(', ')}, so there is only one stratum and --stratify does nothing. ${advice}`,
  ];
}

/** The hints for a job whose records have been assigned. `inputBytes` is the size of all its inputs. */
export async function findHints(
  context: StageContext,
  manifest: Manifest,
  tally: Tally,
  inputBytes: number,
): Promise<string[]> {
  const { job } = context;
  const format = await loadFormat(manifest.format);
  const hints = singleStratumHint(job.settings, manifest, format);
  const assigner = assignerFor(job.settings);
  const leakChecks =
    Object.keys(manifest.splits).length > 1
      ? [checkIds(context, assigner), checkCompoundGroup(assigner.guarantees)]
      : [];
  const checks = [...leakChecks, checkOrder(job.settings, manifest)].filter((check) => check !== undefined);
  if (checks.length === 0) return hints;

  const { recordIsFile } = format.traits;
  const records = recordIsFile ? Math.min(tally.records, LOOSE_FILES_SAMPLED) : sampleSize(tally.records, inputBytes);
  const { files, names, splits } = await firstRecords(context, tally, records);
  const wanted = checks.map((check) => check.fieldsAmong(names));
  const request = { format, files, records, options: readOptionsOf(job), bytesPerRecord: inputBytes / tally.records };
  const sample: Sample = {
    isWhole: records === tally.records,
    splits,
    keys: await readKeys(context, { ...request, names: [...new Set(wanted.flat())] }),
    paths: recordIsFile ? files.slice(0, records).map(pathOf) : [],
  };
  for (const [index, check] of checks.entries()) hints.push(...(await check.hints(wanted[index]!, sample)));
  return hints;
}
