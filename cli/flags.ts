// Makes the command's flags from the settings' schemas, so that a setting is defined once, in job/settings.ts.
import { Option, type Command } from 'commander';
import type { z } from 'zod';
import { UsageError } from '../shared/base/errors.js';
import { NEGATABLE, flagOf } from '../shared/job/read-settings.js';
import { flagInfo } from '../shared/job/setting-values.js';

/** The headings of `--help`. A setting that is under none is listed with the other options. */
const HELP_GROUPS = {
  'Input and output:': 'manifest out overwrite badRecords',
  'Sizes of the splits:': 'ratios sizes folds seed',
  'Keeping the mix of labels:': 'stratify balance',
  'Stopping leaks:': 'group link stable leaks',
  'Splitting by time:': 'time cut gap dateOrder',
  'Using a split that exists:': 'splitFrom indices',
  'What to write:': 'layout copyAs shuffle chunkRecords columns drop gzip zstd writeIndices indicesOnly',
  'Fields to add:': 'pattern lookup on unmatched many count sum mean',
  'How to read:': 'format pair delimiter escape encoding header decimal',
  'Google Cloud:': 'billingProject stagingBucket',
  'Tiles:': 'tileSize level mpp tileFormat storeTiles skipBlank',
  'The model:': 'endpoint protocol batchSize requests requestTimeout confidenceThreshold',
  'Maps and tables:': 'imageSize palette tileTable slideTable',
};

function helpGroupOf(key: string, groups: Record<string, string> = HELP_GROUPS): string {
  return Object.entries(groups).find(([, keys]) => keys.split(' ').includes(key))?.[0] ?? 'Options:';
}

/** A parser for a flag that may be given only once. Commander would silently keep the last value. */
export function once(flag: string) {
  return (value: string, before: unknown): string => {
    if (before === undefined) return value;
    throw new UsageError({ problem: `${flag} is given twice`, remedy: 'Give it once. A list takes commas: a,b.' });
  };
}

/** Adds a flag for each setting of a schema's shape, or only for `keys`. `ownGroups` are headings that come first. */
export function addSettingFlags(
  command: Command,
  shape: Record<string, z.ZodType>,
  keys = Object.keys(shape),
  ownGroups: Record<string, string> = {},
): Command {
  const groups = { ...ownGroups, ...HELP_GROUPS };
  const rankOf = (key: string) => [...Object.keys(groups), 'Options:'].indexOf(helpGroupOf(key, groups));
  for (const key of keys.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    const schema = shape[key];
    const info = schema && flagInfo.get(schema);
    if (!info) continue;
    const flag = flagOf(key);
    const remark = info.repeatable ? 'may be repeated' : info.defaultText && `default: ${info.defaultText}`;
    const help = `${schema.description}${remark ? ` (${remark})` : ''}`;
    const option = new Option(info.argument ? `${flag} <${info.argument}>` : flag, help).helpGroup(
      helpGroupOf(key, groups),
    );
    const collect = (value: string, before: string[] = []) => [...before, value];
    if (info.repeatable) option.argParser(collect);
    else if (info.argument) option.argParser(once(flag));
    command.addOption(option);
    if (key in NEGATABLE) addNegation(command, key);
  }
  return command;
}

function addNegation(command: Command, key: string): void {
  const given = new Set<string>();
  const option = new Option(`--no-${key}`, NEGATABLE[key]);
  command.addOption(option.helpGroup(helpGroupOf(key)));
  for (const name of [key, `no-${key}`]) {
    command.on(`option:${name}`, () => {
      if (given.add(name).size === 1) return;
      throw new UsageError({ problem: `--${key} cannot go with --no-${key}`, remedy: 'Leave one of them out.' });
    });
  }
}

/** Picks from the parsed flags those that are settings of the schema with this shape. */
export function settingFlags(options: Record<string, unknown>, shape: object): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => Object.hasOwn(shape, key) && value !== undefined),
  );
}

/** Accepts a flag of the Dataflow jobs that shardsplit replaces, without listing it in the help. */
export function addHiddenFlag(command: Command, name: string, isSwitch = false): void {
  command.addOption(
    new Option(`--${name} ${isSwitch ? '[value]' : '<value>'}`).argParser(once(`--${name}`)).hideHelp(),
  );
}

export function addConfigFlag(command: Command): Command {
  return command.option(
    '--config <FILE>',
    'A JSON file of these settings, in camelCase. A flag wins',
    once('--config'),
  );
}
