import { Option, type Command } from 'commander';
import type { z } from 'zod';
import { UsageError } from '../shared/base/errors.js';
import { flagOf } from '../shared/job/read-settings.js';
import { flagInfo } from '../shared/job/setting-values.js';

/** The headings of `--help`. A setting that is under none is listed with the other options. */
const HELP_GROUPS = {
  'Input and output:': 'manifest out overwrite badRecords',
  'How to split:': 'ratios folds seed stratify group stable splitFrom indices',
  'What to write:': 'chunkRecords columns drop gzip writeIndices indicesOnly',
  'Fields to add:': 'lookup on unmatched many count',
  'How to read:': 'format delimiter escape encoding header decimal',
  'Tiles:': 'tileSize level tileFormat storeTiles skipBlank',
  'The model:': 'endpoint protocol batchSize requests requestTimeout confidenceThreshold',
  'Maps and tables:': 'imageSize palette tileTable slideTable',
};

function helpGroupOf(key: string): string {
  return Object.entries(HELP_GROUPS).find(([, keys]) => keys.split(' ').includes(key))?.[0] ?? 'Options:';
}

export function once(flag: string) {
  return (value: string, before: unknown): string => {
    if (before === undefined) return value;
    throw new UsageError({ problem: `${flag} is given twice`, remedy: 'Give it once. A list takes commas: a,b.' });
  };
}

/** Adds a flag for each setting of a schema's shape, or only for `keys`. */
export function addSettingFlags(
  command: Command,
  shape: Record<string, z.ZodType>,
  keys = Object.keys(shape),
): Command {
  const rankOf = (key: string) => [...Object.keys(HELP_GROUPS), 'Options:'].indexOf(helpGroupOf(key));
  for (const key of keys.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    const schema = shape[key];
    const info = schema && flagInfo.get(schema);
    if (!info) continue;
    const flag = flagOf(key);
    const remark = info.repeatable ? 'may be repeated' : info.defaultText && `default: ${info.defaultText}`;
    const help = `${schema.description}${remark ? ` (${remark})` : ''}`;
    const option = new Option(info.argument ? `${flag} <${info.argument}>` : flag, help).helpGroup(helpGroupOf(key));
    const collect = (value: string, before: string[] = []) => [...before, value];
    if (info.repeatable) option.argParser(collect);
    else if (info.argument) option.argParser(once(flag));
    command.addOption(option);
    if (key === 'header') addNoHeader(command);
  }
  return command;
}

function addNoHeader(command: Command): void {
  const given = new Set<string>();
  const option = new Option('--no-header', 'The first row is data, and the columns are 0, 1, …');
  command.addOption(option.helpGroup(helpGroupOf('header')));
  for (const name of ['header', 'no-header']) {
    command.on(`option:${name}`, () => {
      if (given.add(name).size === 1) return;
      throw new UsageError({ problem: '--header cannot go with --no-header', remedy: 'Leave one of them out.' });
    });
  }
}

/** The options that are settings of this shape. */
export function settingFlags(options: Record<string, unknown>, shape: object): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => Object.hasOwn(shape, key) && value !== undefined),
  );
}

/** A flag of another tool, which works here too but is left out of the help. */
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
