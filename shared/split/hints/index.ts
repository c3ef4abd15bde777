// Hints point out what the user may not have thought of, each with the flag that mends it. The names of the fields
// decide whether a sample is read at all. Hints are logged, so they hold no values of records.
import { formatCount } from '../../base/wording.js';
import { PATH_FIELD, namesOfFileFields, pathOf } from '../../fields/file-fields.js';
import { foldName, isAmong } from '../../fields/names.js';
import { compilePattern } from '../../fields/path-pattern.js';
import { detectFormat } from '../../formats/detect.js';
import type { Format } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { Manifest } from '../../job/manifest.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import type { InputFile } from '../../job/spec.js';
import type { StageContext } from '../../stage/stage.js';
import type { Key } from '../methods/keys.js';
import { PLAN, assignmentFile, surveyFile, type Tally } from '../survey/scratch-files.js';
import { fewestIdsFor, isLabelName } from './field-names.js';
import { describePaths } from './path-parts.js';
import { readKeys, sampleSize } from './sample.js';

const MOST_ID_FIELDS = 3;
const MOST_PATHS = 300;
/** A loader's shuffle buffer usually holds about this many records, so it mixes a smaller input by itself. */
const SHUFFLE_BUFFER = 1000;
const LONG_RUN = 100;

const quoted = (name: string) => (/^[\w.-]+$/.test(name) ? name : `'${name}'`);

/** The files, field names and splits of a job's first records. */
async function firstRecords({ scratch }: StageContext, { shards }: Tally, count: number) {
  const files = new Map<number, InputFile>();
  const names = new Set<string>();
  const splits: number[] = [];
  for (const shard of shards) {
    if (shard.firstPosition >= count) break;
    const survey = await scratch.get(surveyFile(shard.surveyId));
    for (const { input, file } of survey.pieces) files.set(input, file);
    for (const name of survey.fieldNames) names.add(name);
    const range = { start: 0, end: Math.min(shard.records, count - shard.firstPosition) };
    for await (const bytes of scratch.getBlocks(assignmentFile(shard), [range]))
      for (const split of bytes) splits.push(split);
  }
  const all = [...files.values()];
  return { files: all, names: [...new Set([...names, ...namesOfFileFields(all.slice(0, 1))])], splits };
}

/** How many values the keys have, and how many of those are in more than one split. */
function countCrossing(keys: readonly Key[], splits: readonly number[], splitCount: number) {
  const firstSplits = new Map<string, number>();
  const crossing = new Set<string>();
  keys.forEach((key, index) => {
    const split = splits[index]!;
    if (key === null || !(split < splitCount)) return;
    const first = firstSplits.get(key);
    if (first === undefined) firstSplits.set(key, split);
    else if (first !== split) crossing.add(key);
  });
  return { distinct: firstSplits.size, crossing: crossing.size };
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

function mayLeakById({ group, link, time, splitFrom, indices }: Settings): boolean {
  return (group ?? link ?? time ?? splitFrom ?? indices) === undefined;
}

/** The length from which a run of one label fills a chunk or a loader's buffer, or undefined if order cannot matter. */
function harmfulRun(settings: Settings, { splits, records }: Manifest): number | undefined {
  const { shuffle, time, indices, indicesOnly, layout, chunkRecords } = settings;
  if (shuffle || indicesOnly || (time ?? indices) !== undefined || layout === 'folders' || layout === 'lists')
    return undefined;
  const chunks = Object.values(splits).find(({ chunks }) => chunks.length > 1)?.chunks;
  if (chunks && (chunkRecords !== undefined || records > SHUFFLE_BUFFER))
    return Math.min(LONG_RUN, Math.max(5, chunks[0]!.records / 2));
  return records > SHUFFLE_BUFFER ? LONG_RUN : undefined;
}

/** Whether equal labels follow each other far more than they would by chance, given how common each is. */
function isSorted(labels: readonly Key[], totals: readonly number[] | undefined, run: number): boolean {
  const counts = new Map<Key, number>();
  if (!totals) for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
  const sizes = totals ?? [...counts.values()];
  const all = sizes.reduce((sum, size) => sum + size, 0);
  const expected = labels.length * (1 - sizes.reduce((sum, size) => sum + (size / all) ** 2, 0));
  const changes = labels.filter((label, index) => index > 0 && label !== labels[index - 1]).length;
  return (
    expected >= 10 &&
    changes < expected / 5 &&
    (changes === 0 || labels.length / (changes + 1) >= run) &&
    labels.some((label) => label !== null)
  );
}

/** The number of records with each value of the first `--stratify` field. */
function labelTotals({ strata }: Manifest): number[] {
  const totals = new Map<Key | undefined, number>();
  for (const { key, counts } of strata) {
    totals.set(
      key[0],
      Object.values(counts).reduce((sum, count) => sum + count, totals.get(key[0]) ?? 0),
    );
  }
  return [...totals.values()];
}

/** An id that is only part of each file's path, such as `patient_012/1.png`. */
function idInPaths(paths: readonly string[]): { pattern: string; name: string; keys: Key[] } | undefined {
  if (!paths.some((path) => /[a-z][_ -]?\d/i.test(path))) return undefined;
  const { parts, pattern } = describePaths(paths);
  const name = parts.find(({ field }) => field && field !== 'group' && fewestIdsFor(field))?.field;
  if (pattern === undefined || name === undefined) return undefined;
  return { pattern, name, keys: paths.map((path) => new Map(compilePattern(pattern).match(path)).get(name) ?? null) };
}

/** An id that a lookup adds repeats among the records if it does so among the table's rows. */
async function lookupIdHints(context: StageContext, isCandidate: (name: string) => boolean): Promise<string[]> {
  const { job, store, scratch } = context;
  const { derivations } = (await scratch.get(PLAN)).fields;
  for (const [table, files] of job.lookupFiles.entries()) {
    const names = (derivations[table]?.fields ?? [])
      .map(({ name }) => name)
      .filter(isCandidate)
      .slice(0, MOST_ID_FIELDS);
    if (names.length === 0 || job.settings.many) continue;
    const options = { encoding: job.settings.encoding };
    const format = await loadFormat(await detectFormat(store.open(files[0]!), options));
    for (const [name, keys] of await readKeys(context, {
      format,
      files,
      names,
      options,
      records: 2000,
      bytesPerRecord: 100,
    })) {
      const present = keys.filter((key) => key !== null);
      const distinct = new Set(present).size;
      if (distinct === present.length || distinct < fewestIdsFor(name)!) continue;
      return [
        `The field "${name}" of the lookup table looks like an id, and it repeats. To keep the records of each in one split, add --group ${quoted(name)}.`,
      ];
    }
  }
  return [];
}

/** The hints for a job whose records have been assigned. `inputBytes` is the size of all its inputs. */
export async function findHints(
  context: StageContext,
  manifest: Manifest,
  tally: Tally,
  inputBytes: number,
): Promise<string[]> {
  const { job } = context;
  const { settings } = job;
  const format = await loadFormat(manifest.format);
  const hints = singleStratumHint(settings, manifest, format);
  const splitCount = Object.keys(manifest.splits).length;
  const looksForIds = mayLeakById(settings) && splitCount > 1;
  const parts =
    settings.group && settings.group.length > 1 && !settings.link
      ? settings.group.filter((name) => !name.includes(':'))
      : [];
  const run = harmfulRun(settings, manifest);
  if (!looksForIds && parts.length === 0 && run === undefined) return hints;

  // A loose file's fields cost nothing to read, whatever its size.
  const count = format.traits.recordIsFile
    ? Math.min(tally.records, MOST_PATHS)
    : sampleSize(tally.records, inputBytes);
  const { files, names, splits } = await firstRecords(context, tally, count);
  const isIdName = (name: string) =>
    fewestIdsFor(name) !== undefined && !isAmong(name, [...(settings.stratify ?? []), ...(settings.balance ?? [])]);
  const ids = looksForIds ? names.filter(isIdName).slice(0, MOST_ID_FIELDS) : [];
  const [stratified] = settings.stratify ?? [];
  const isPlain = stratified !== undefined && !stratified.includes(':');
  const label = run === undefined ? undefined : isPlain ? stratified : names.find(isLabelName);
  const wanted = [...new Set([...ids, ...parts, ...(label === undefined ? [] : [label])])];
  const request = {
    format,
    files,
    names: wanted,
    options: readOptionsOf(job),
    records: count,
    bytesPerRecord: inputBytes / tally.records,
  };
  const sample = wanted.length > 0 ? await readKeys(context, request) : new Map<string, Key[]>();

  const where = count < tally.records ? `Among the first ${formatCount(count)} records, ` : '';
  const describeCrossing = (keys: readonly Key[] = [], fewest: number) => {
    const { distinct, crossing } = countCrossing(keys, splits, splitCount);
    if (distinct < fewest || crossing === 0) return undefined;
    return `${where}${formatCount(crossing)} of its ${formatCount(distinct)} values ${crossing === 1 ? 'is' : 'are'} in more than one split`;
  };
  const idHint = (subject: string, keys: readonly Key[] | undefined, fewest: number, flags: string) => {
    const crossing = describeCrossing(keys, fewest);
    return crossing
      ? [
          `${subject} looks like an id. ${crossing}, which can make scores look better than they are. To keep each in one split, add ${flags}.`,
        ]
      : [];
  };

  const ofIds = ids.flatMap((name) =>
    idHint(`The field "${name}"`, sample.get(name), fewestIdsFor(name)!, `--group ${quoted(name)}`),
  );
  const inPaths =
    looksForIds && format.traits.recordIsFile && !settings.pattern
      ? idInPaths(files.slice(0, count).map(pathOf))
      : undefined;
  if (inPaths)
    ofIds.push(
      ...idHint(
        `The ${inPaths.name} in each ${PATH_FIELD}`,
        inPaths.keys,
        3,
        `--pattern '${inPaths.pattern}' --group ${inPaths.name}`,
      ),
    );
  if (ofIds.length === 0 && looksForIds && job.lookupFiles.length > 0)
    ofIds.push(...(await lookupIdHints(context, isIdName)));
  hints.push(...ofIds.slice(0, 1));

  for (const name of parts) {
    const crossing = describeCrossing(sample.get(name), 3);
    if (!crossing) continue;
    hints.push(
      `--group ${settings.group!.join(',')} keeps only each combination together, and not "${name}" alone. ${crossing}. If that is a leak, use --group ${quoted(name)} instead.`,
    );
  }
  if (label !== undefined && isSorted(sample.get(label) ?? [], isPlain ? labelTotals(manifest) : undefined, run!)) {
    hints.push(
      `The input is sorted by "${label}", so a chunk, or a long stretch of one, holds a single class. Unless your loader mixes a whole split, add --shuffle.`,
    );
  }
  return hints;
}
