import type { Command } from 'commander';
import type { Inspection } from '../shared/audit/inspect/inspect.js';
import { formatBytes, formatCount, plural } from '../shared/base/wording.js';
import { parseSettings } from '../shared/job/parse-settings.js';
import { settingsSchema } from '../shared/job/settings.js';
import { createLocalStore } from '../shared/local/store.js';
import { addSettingFlags, settingFlags } from './flags.js';
import { printJson, printLines, printWarnings, table } from './terminal.js';

const EXAMPLES_CHARS = 45;

const inWords = (key: string) => key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);

/** The first example, and as many more as fit in the column. */
function fitExamples(examples: readonly string[]): string {
  const fits = (_: string, index: number) =>
    index === 0 || examples.slice(0, index + 1).join(', ').length <= EXAMPLES_CHARS;
  return examples.filter(fits).join(', ');
}

function pathLines({ parts, pattern }: NonNullable<Inspection['paths']>): string[] {
  const rows = parts.map(({ place, distinct, field, examples }) => [
    place,
    formatCount(distinct),
    field ? `{${field}}` : '',
    fitExamples(examples),
  ]);
  const lines = ['', ...table([['part of _path', 'distinct', 'as a field', 'examples'], ...rows], 4)];
  if (pattern === undefined) return lines;
  const names = parts.flatMap(({ field }) => field ?? []);
  const group = names.find((name) => name !== 'label' && name !== 'split');
  const flags = [names.includes('label') && '--stratify label', group && `--group ${group}`].filter(Boolean);
  return [
    ...lines,
    '',
    ['To take fields from the paths:', `--pattern '${pattern.replaceAll("'", "'\\''")}'`, ...flags].join(' '),
  ];
}

function linesOf({ format, files, bytes, records, recordsEstimated, sampled, ...found }: Inspection): string[] {
  const count = recordsEstimated
    ? `about ${formatCount(Number(records.toPrecision(3)))}, from a sample`
    : formatCount(records);
  const facts = [
    ['format', format],
    ['size', `${formatBytes(bytes)} in ${plural(files, 'file')}`],
    ['records', count],
    ...Object.entries(found.detected).map(([name, value]) => [inWords(name), value === '\t' ? 'tab' : String(value)]),
  ];
  const fields = found.fields.map(({ name, type, distinct, missing, examples }) => [
    name,
    type,
    distinct === undefined ? '' : formatCount(distinct),
    formatCount(missing),
    fitExamples(examples),
  ]);
  const advice = Object.entries(found.suggestions)
    .filter(([, names]) => names.length > 0)
    .map(([flag, names]) => `Likely for --${flag}: ${names.map((name) => `"${name}"`).join(', ')}`);
  return [
    ...table(facts, 2),
    ...(found.record === undefined ? [] : ['', `A record is ${found.record}.`]),
    '',
    ...table([['field', 'type', 'distinct', 'missing', 'examples'], ...fields], 5),
    ...(sampled < records ? [`(from a sample of ${plural(sampled, 'record')})`] : []),
    ...(advice.length > 0 ? ['', ...advice] : []),
    ...(found.paths ? pathLines(found.paths) : []),
  ];
}

export function addInspectCommand(program: Command): void {
  const command = program
    .command('inspect')
    .description('Show the format, records and fields of a dataset')
    .argument('[inputs...]', 'Files, folders, globs or name prefixes, local or gs://');
  addSettingFlags(command, settingsSchema.shape, [
    'manifest',
    'format',
    'delimiter',
    'encoding',
    'escape',
    'header',
    'pattern',
    'pair',
  ])
    .option('--json', 'Print it as JSON')
    .action(async (inputs: string[], options: { json?: boolean }) => {
      const settings = parseSettings({ ...settingFlags(options, settingsSchema.shape), inputs });
      const found = await (await import('../shared/audit/inspect/inspect.js')).inspect(createLocalStore(), settings);
      printWarnings(found.warnings);
      if (options.json) printJson(found);
      else printLines(linesOf(found));
    });
}
