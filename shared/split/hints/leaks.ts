// The hints that something which should stay in one split is in several.
import { formatCount } from '../../base/wording.js';
import { PATH_FIELD } from '../../fields/file-fields.js';
import { isAmong } from '../../fields/names.js';
import { compilePattern } from '../../fields/path-pattern.js';
import { detectFormat } from '../../formats/detect.js';
import { loadFormat } from '../../formats/registry.js';
import { targetFields } from '../../job/read-settings.js';
import { LOOKUP_FILES } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import type { Assigner, Guarantees } from '../assign/assigner.js';
import type { Key } from '../methods/keys.js';
import { EXCLUDED } from '../methods/shares.js';
import { PLAN } from '../survey/scratch-files.js';
import { fewestIdsFor } from './field-names.js';
import { describePaths } from './path-parts.js';
import { readKeys, type Check, type Sample } from './sample.js';

const MOST_ID_FIELDS = 3;
/** A field with fewer values, such as a site, cannot be kept out of several splits. */
const FEWEST_GROUPS = 3;

const quoted = (name: string) => (/^[\w.-]+$/.test(name) ? name : `'${name}'`);

/** Says how many of a field's values are in more than one split, if any are and it has enough values. */
function describeCrossing(
  { splits, isWhole }: Sample,
  keys: readonly Key[] = [],
  fewest = FEWEST_GROUPS,
): string | undefined {
  const firstSplits = new Map<string, number>();
  const crossing = new Set<string>();
  keys.forEach((key, index) => {
    const split = splits[index]!;
    if (key === null || split === EXCLUDED) return;
    const first = firstSplits.get(key);
    if (first === undefined) firstSplits.set(key, split);
    else if (first !== split) crossing.add(key);
  });
  if (firstSplits.size < fewest || crossing.size === 0) return undefined;
  const where = isWhole ? '' : `Among the first ${formatCount(splits.length)} records, `;
  const values = `${formatCount(crossing.size)} of its ${formatCount(firstSplits.size)} values`;
  return `${where}${values} ${crossing.size === 1 ? 'is' : 'are'} in more than one split`;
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
  const lookupFiles = job.settings.lookup ? await scratch.get(LOOKUP_FILES) : [];
  for (const [table, files] of lookupFiles.entries()) {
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

function idHint(subject: string, crossing: string | undefined, flags: string): string[] {
  if (crossing === undefined) return [];
  return [
    `${subject} looks like an id. ${crossing}, which can make scores look better than they are. ` +
      `To keep each in one split, add ${flags}.`,
  ];
}

/** Looks for the id of a patient or the like, in a job that keeps nothing together. One hint is enough. */
export function checkIds(context: StageContext, assigner: Assigner): Check | undefined {
  if (assigner.keepsTogether || assigner.guarantees.timeField !== undefined) return undefined;
  const { pattern, lookup } = context.job.settings;
  const targets = targetFields(context.job.settings);
  const isIdName = (name: string) => fewestIdsFor(name) !== undefined && !isAmong(name, targets);
  return {
    fieldsAmong: (names) => names.filter(isIdName).slice(0, MOST_ID_FIELDS),
    async hints(names, sample) {
      const [ofField] = names.flatMap((name) => {
        const crossing = describeCrossing(sample, sample.keys.get(name), fewestIdsFor(name));
        return idHint(`The field "${name}"`, crossing, `--group ${quoted(name)}`);
      });
      if (ofField !== undefined) return [ofField];
      const found = pattern === undefined ? idInPaths(sample.paths) : undefined;
      if (!found) return lookup ? lookupIdHints(context, isIdName) : [];
      const flags = `--pattern '${found.pattern}' --group ${found.name}`;
      return idHint(`The ${found.name} in each ${PATH_FIELD}`, describeCrossing(sample, found.keys), flags);
    },
  };
}

export function checkCompoundGroup({ group = [], links }: Guarantees): Check | undefined {
  if (group.length < 2 || links) return undefined;
  return {
    fieldsAmong: () => group.filter((name) => !name.includes(':')),
    hints: async (names, sample) =>
      names.flatMap((name) => {
        const crossing = describeCrossing(sample, sample.keys.get(name));
        if (crossing === undefined) return [];
        return (
          `--group ${group.join(',')} keeps only each combination together, and not "${name}" alone. ${crossing}. ` +
          `If that is a leak, use --group ${quoted(name)} instead.`
        );
      }),
  };
}
