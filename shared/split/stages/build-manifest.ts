import { assert, at } from '../../base/errors.js';
import { formatCount, plural } from '../../base/wording.js';
import { effectiveSettings } from '../../job/identity.js';
import type { Manifest } from '../../job/manifest.js';
import type { FormatName } from '../../job/settings.js';
import type { JobSpec } from '../../job/spec.js';
import { REJECTED_FILE } from '../../output/names.js';
import { deviationOf, warningsAbout } from '../report/assess.js';
import { warningsAboutSavedIndices } from '../assign/indices/fit.js';
import type { GroupSummary } from '../assign/group-tally.js';
import type { Arrangement, Tally, WrittenChunk } from '../survey/scratch-files.js';

export interface Outcome {
  format: FormatName;
  tally: Tally;
  inputs: Manifest['inputs'];
  arrangement: Arrangement;
  chunks: WrittenChunk[];
  groups?: GroupSummary;
}

/** All of the manifest but its `files`, which include the report that is made from it. */
export function buildManifest(job: JobSpec, { format, tally, inputs, arrangement, chunks, groups }: Outcome): Manifest {
  const { cells } = arrangement;
  const names = arrangement.splits.map(({ name }) => name);
  const cell = (stratum: number, split: number) => at(cells, stratum * names.length + split);

  const splits = arrangement.splits.map(({ name, ratio }, split) => {
    const records = tally.strata.reduce((sum, _, stratum) => sum + cell(stratum, split), 0);
    const own = chunks.filter((chunk) => chunk.split === split).sort((a, b) => a.first - b.first);
    const written = own.reduce((sum, chunk) => sum + chunk.records, 0);
    assert(job.settings.indicesOnly === true || written === records, `the chunks of ${name} hold all its records`);
    const listed = own.map(({ file, records, bytes, crc32c }) => ({ file, records, bytes, crc32c }));
    return [
      name,
      {
        records,
        ...(ratio !== undefined && { ratio }),
        ...(groups && { groups: groups.perSplit[split] ?? 0 }),
        chunks: listed,
      },
    ] as const;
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
  assert(
    dropped === unmatched || job.settings.indices !== undefined,
    'every record is in a split, rejected or dropped',
  );
  const { perSplit = [], ...measured } = groups ?? { largest: 0, missingKeys: 0 };

  return {
    formatVersion: 1,
    jobId: job.id,
    format,
    settings: effectiveSettings(job.settings),
    inputs,
    records: counts.records,
    rejected,
    dropped,
    splits: counts.splits,
    strata: counts.strata,
    deviation: deviationOf(counts),
    ...(groups && { groups: { count: perSplit.reduce((sum, count) => sum + count, 0), ...measured } }),
    ...(lookups.length > 0 && { lookups }),
    files: [],
    warnings: [
      ...job.warnings,
      ...(rejected > 0 ? [`${plural(rejected, 'record')} could not be used: see ${REJECTED_FILE}.`] : []),
      ...tally.warnings,
      ...(measured.missingKeys > 0
        ? [`Records with no group key were each taken as a group of one: ${formatCount(measured.missingKeys)}.`]
        : []),
      ...(job.settings.stable && job.settings.stratify
        ? ['--stable assigns groups by a hash, so the strata are counted and not balanced.']
        : []),
      ...warningsAboutSavedIndices(counts, job.settings),
      ...warningsAbout(counts),
    ],
  };
}
