import { assert, at } from '../../base/errors.js';
import { plural } from '../../base/wording.js';
import { effectiveSettings } from '../../job/identity.js';
import type { Manifest } from '../../job/manifest.js';
import { REJECTED_FILE } from '../../output/names.js';
import type { StageContext } from '../../stage/stage.js';
import { assignerFor } from '../assign/index.js';
import { CHUNK_PLAN, type Arrangement, type WrittenChunk } from '../layouts/scratch-files.js';
import { deviationOf, warningsAbout } from '../report/assess.js';
import { TALLIED_INPUTS, TALLY } from '../survey/scratch-files.js';

/** All of the manifest but its `files`, which include the report that is made from it. */
export async function buildManifest(context: StageContext, arrangement: Arrangement, chunks: readonly WrittenChunk[]) {
  const { job, scratch } = context;
  const [{ format, record }, tally, inputs] = await Promise.all([
    scratch.get(CHUNK_PLAN),
    scratch.get(TALLY),
    scratch.get(TALLIED_INPUTS),
  ]);
  const assigner = assignerFor(job.settings);
  const { cells } = arrangement;
  const names = arrangement.splits.map(({ name }) => name);
  const cell = (stratum: number, split: number) => at(cells, stratum * names.length + split);

  const splits = arrangement.splits.map(({ name, ratio }, split) => {
    const records = tally.strata.reduce((sum, _, stratum) => sum + cell(stratum, split), 0);
    const own = chunks.filter((chunk) => chunk.split === split).sort((a, b) => a.first - b.first);
    const written = own.reduce((sum, chunk) => sum + chunk.records, 0);
    assert(job.settings.indicesOnly === true || written === records, `the chunks of ${name} hold all its records`);
    const listed = own.map(({ file, records, bytes, crc32c }) => ({ file, records, bytes, crc32c }));
    return [name, { records, ...(ratio !== undefined && { ratio }), chunks: listed }] as const;
  });
  const counts = {
    records: splits.reduce((sum, [, { records }]) => sum + records, 0),
    splits: Object.fromEntries(splits),
    strata: tally.strata.map(({ key }, stratum) => ({
      key,
      counts: Object.fromEntries(names.map((name, split) => [name, cell(stratum, split)])),
    })),
  };
  const { rejected, lookups = [] } = tally;
  const dropped = tally.records - rejected - counts.records;
  const unmatched = lookups.reduce((sum, lookup) => sum + lookup.dropped, 0);
  assert(dropped === unmatched || assigner.mayDrop === true, 'every record is in a split, rejected or dropped');

  const manifest: Manifest = {
    formatVersion: 1,
    jobId: job.id,
    format,
    ...(record !== undefined && { record }),
    settings: effectiveSettings(job.settings),
    inputs,
    records: counts.records,
    rejected,
    dropped,
    splits: counts.splits,
    strata: counts.strata,
    deviation: deviationOf(counts),
    ...(lookups.length > 0 && { lookups }),
    files: [],
    warnings: [
      ...job.warnings,
      ...(rejected > 0 ? [`${plural(rejected, 'record')} could not be used: see ${REJECTED_FILE}.`] : []),
      ...tally.warnings,
    ],
  };
  await assigner.complete?.(context, manifest);
  manifest.warnings.push(...warningsAbout(manifest));
  return manifest;
}
