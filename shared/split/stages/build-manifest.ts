import { assert, at } from '../../base/errors.js';
import { plural } from '../../base/wording.js';
import { effectiveSettings } from '../../job/identity.js';
import type { Manifest } from '../../job/manifest.js';
import { REJECTED_FILE } from '../../output/names.js';
import type { StageContext } from '../../stage/stage.js';
import { assignerFor } from '../assign/index.js';
import { findHints } from '../hints/index.js';
import type { ChunkPlan, Counts, Written } from '../layouts/scratch-files.js';
import { deviationOf, warningsAbout } from '../report/assess.js';
import { TALLIED_INPUTS, TALLY } from '../survey/scratch-files.js';

type Result = Counts & Omit<Written, 'files'> & { plan: ChunkPlan };

/** All of the manifest but its `files`, which include the report that is made from it. The chunks are in order. */
export async function buildManifest(context: StageContext, result: Result): Promise<Manifest> {
  const { job, scratch } = context;
  const [tally, inputs] = await Promise.all([scratch.get(TALLY), scratch.get(TALLIED_INPUTS)]);
  const assigner = assignerFor(job.settings);
  const { cells, chunks, placed } = result;
  const { format, record, layout } = result.plan;
  const names = result.splits.map(({ name }) => name);
  const cell = (stratum: number, split: number) => at(cells, stratum * names.length + split);

  const splits = result.splits.map(({ name, ratio }, split) => {
    const records = tally.strata.reduce((sum, _, stratum) => sum + cell(stratum, split), 0);
    const own = chunks.filter((chunk) => chunk.split === split);
    const written = [...own, ...placed.filter((part) => part.split === split)].reduce(
      (sum, part) => sum + part.records,
      0,
    );
    assert(job.settings.indicesOnly === true || written === records, `all the records of ${name} are written`);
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
    ...(layout && { layout }),
    settings: effectiveSettings(job.settings),
    inputs,
    records: counts.records,
    rejected,
    dropped,
    splits: counts.splits,
    strata: counts.strata,
    deviation: deviationOf(counts),
    ...(tally.quantiles?.length && { quantiles: tally.quantiles }),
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
  const inputBytes = inputs.reduce((sum, { bytes }) => sum + bytes, 0);
  manifest.warnings.push(...(await findHints(context, manifest, tally, inputBytes)));
  return manifest;
}
