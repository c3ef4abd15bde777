import type { z } from 'zod';
import { UsageError, shorten } from '../base/errors.js';
import { findFileNameClash } from '../base/uri.js';
import { nearestNames } from '../base/wording.js';
import { listChoices } from './list-choices.js';
import { MODEL_SETTINGS, predictSettingsSchema } from './predict/settings.js';
import { FIRST_SPLIT } from './ratios.js';
import { flagOf, isGiven, lookupKeys } from './read-settings.js';
import { settingsSchema, type Settings } from './settings.js';

type Key = keyof Settings;

/** A setting, and the settings of which it needs at least one. */
const NEEDS: [Key, Key[]][] = [
  ['stable', ['group']],
  ['lookup', ['on']],
  ['on', ['lookup']],
  ['unmatched', ['lookup']],
  ['many', ['lookup']],
  ['cut', ['time']],
  ['gap', ['time']],
  ['dateOrder', ['time', 'lookup']],
  ['leaks', ['group', 'link']],
  ['leaks', ['time', 'splitFrom', 'indices']],
];

/** A setting, and the settings that cannot go with it. */
const EXCLUDES: [Key, Key[]][] = [
  ['ratios', ['folds']],
  ['sizes', ['ratios', 'folds', 'stable', 'splitFrom', 'indices']],
  ['cut', ['ratios', 'folds', 'sizes']],
  ['columns', ['drop']],
  ['splitFrom', ['ratios', 'folds', 'stable', 'indices']],
  ['time', ['stable', 'splitFrom', 'indices']],
  ['balance', ['time', 'stable', 'splitFrom', 'indices']],
  // New records could link two groups that are in different splits, and one of them would have to move.
  ['stable', ['link']],
  ['indices', ['stable', 'indicesOnly']],
  ['indicesOnly', ['chunkRecords', 'columns', 'drop', 'gzip', 'zstd', 'layout', 'shuffle']],
  ['gzip', ['zstd']],
];

/** The settings that a layout has no use for. */
const LAYOUT_EXCLUDES: Record<NonNullable<Settings['layout']>, Key[]> = {
  chunks: ['copyAs'],
  single: ['copyAs', 'chunkRecords'],
  folders: ['chunkRecords', 'gzip', 'zstd', 'shuffle'],
  lists: ['copyAs', 'chunkRecords', 'gzip', 'zstd', 'shuffle', 'columns', 'drop'],
};

const PREDICT_KEYS: Key[] = [
  '$schema',
  'inputs',
  'manifest',
  'out',
  'badRecords',
  'shardSize',
  'workers',
  'overwrite',
  'billingProject',
  'predict',
];

function explain(
  issue: z.core.$ZodIssue,
  schema: z.ZodObject,
  input: unknown,
  command: string,
  file?: string,
): UsageError {
  const path = issue.path.filter((part) => typeof part === 'string');
  if (issue.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys;
    const known = Object.keys((path.length > 0 ? predictSettingsSchema : schema).shape);
    const problem = `there is no setting "${shorten([...path, key].join('.'))}"`;
    return new UsageError({ file, problem, remedy: `Did you mean "${nearestNames(key, known, 1).join()}"?` });
  }
  const key = path.at(-1);
  if (key === undefined) {
    return new UsageError({ file, problem: 'settings must be an object', remedy: 'Write them as {"seed": 1}.' });
  }
  const given = path.reduce<unknown>((value, part) => (value as Record<string, unknown> | undefined)?.[part], input);
  const name = file ? `"${path.join('.')}"` : flagOf(key);
  const problem = `${name} ${issue.message} (given: ${given === undefined ? 'nothing' : shorten(JSON.stringify(given))})`;
  return new UsageError({
    file,
    problem,
    remedy: `See "shardsplit ${path[0] === 'predict' ? 'predict' : command} --help".`,
  });
}

export function parseWith<Schema extends z.ZodObject>(
  schema: Schema,
  input: unknown,
  command: string,
  file?: string,
): z.output<Schema> {
  const result = schema.safeParse(input);
  if (!result.success) throw explain(result.error.issues[0] as z.core.$ZodIssue, schema, input, command, file);
  return result.data;
}

/** Checks each setting alone. `file` is where they were read from, if not from flags. */
export function parseEachSetting(input: unknown, file?: string): Settings {
  const given = Object.entries(parseWith(settingsSchema, input, 'run', file)).filter(
    ([key, value]) => key !== '$schema' && (value as unknown) !== undefined,
  );
  return Object.fromEntries(given);
}

/** Checks each setting, and that they agree with each other. */
export function parseSettings(input: unknown, file?: string): Settings {
  const settings = parseEachSetting(input, file);
  const isSet = (key: Key) => isGiven(key, settings[key]);
  const refuse = (problem: string, remedy: string) => new UsageError({ file, problem, remedy });

  for (const [key, needed] of NEEDS) {
    if (!isSet(key) || needed.some(isSet)) continue;
    const remedy = needed.length > 1 ? `Add one of them, or leave ${flagOf(key)} out.` : 'Give both or neither.';
    throw refuse(`${flagOf(key)} needs ${listChoices(needed.map(flagOf))}`, remedy);
  }
  for (const [key, others] of EXCLUDES) {
    const other = others.find(isSet);
    if (isSet(key) && other) throw refuse(`${flagOf(key)} cannot go with ${flagOf(other)}`, 'Leave one of them out.');
  }
  const unseeded = (['splitFrom', 'time'] as const).find(isSet);
  if (unseeded && isSet('seed') && !settings.shuffle)
    throw refuse(`${flagOf(unseeded)} cannot go with --seed`, 'Leave one of them out.');
  const { layout = 'chunks' } = settings;
  const unused = LAYOUT_EXCLUDES[layout].find(isSet);
  if (unused)
    throw refuse(`${flagOf(unused)} has no effect on --layout ${layout}`, 'Leave it out, or choose another --layout.');
  const stray = (Object.keys(settings) as Key[]).find((key) => isSet(key) && !PREDICT_KEYS.includes(key));
  if (settings.predict && stray) throw refuse(`${flagOf(stray)} has no effect on a predict job`, 'Leave it out.');
  if (settings.predict && !settings.predict.endpoint) {
    const { predict } = settings;
    if (!predict.storeTiles) throw refuse('a predict job has nothing to do', 'Give --endpoint, --store-tiles or both.');
    const idle = MODEL_SETTINGS.find((key) => predict[key] !== undefined);
    if (idle) throw refuse(`${flagOf(idle)} needs --endpoint`, 'Give both or neither.');
  }
  if (settings.lookup && lookupKeys(settings).length !== settings.lookup.length) {
    throw refuse('each --lookup needs an --on of its own', 'Give them in pairs: --lookup A --on F --lookup B --on G.');
  }
  const keys = [
    settings.stratify,
    settings.balance,
    settings.group,
    settings.link,
    settings.count,
    settings.on?.flat(),
  ].flatMap((items) => items ?? []);
  if (
    settings.decimal &&
    !isSet('sum') &&
    !isSet('mean') &&
    !isSet('time') &&
    !keys.some((item) => /:\s*(bins|quantiles)\s*=/i.test(item))
  ) {
    throw refuse(
      '--decimal needs a --stratify field with :bins= or :quantiles=, or --sum, --mean or --time',
      'Add one of them, or leave --decimal out.',
    );
  }
  const clash = findFileNameClash(
    settings.cut ? [FIRST_SPLIT, ...Object.keys(settings.cut)] : Object.keys(settings.ratios ?? settings.sizes ?? {}),
  );
  if (clash)
    throw refuse(`the splits "${clash.join('" and "')}" would have the same file names`, 'Rename one of them.');
  return settings;
}
