import { NEGATABLE, flagOf, lookupKeys } from './read-settings.js';
import type { Settings } from './settings.js';

/** These settings repeat their flag for each item, where others join the items with commas. */
const REPEATED = ['link', 'count', 'sum', 'mean'];

/** For a POSIX shell. */
function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function flagWords(key: string, value: unknown): string[] {
  if (value === false) return key in NEGATABLE ? [`--no-${key}`] : [];
  if (value === true) return [flagOf(key)];
  if (value === undefined) return [];
  if (REPEATED.includes(key)) return (value as string[]).flatMap((item) => [flagOf(key), item]);
  const items =
    typeof value === 'object' && !Array.isArray(value)
      ? Object.entries(value ?? {}).map((pair) => pair.join('='))
      : [value as string | number | string[]].flat();
  return [flagOf(key), value === '\t' ? 'tab' : items.join(',')];
}

/** The command that runs a job of these settings. */
export function commandLine(settings: Settings): string {
  const { inputs = [], lookup = [], on, predict, audit, ...rest } = settings;
  const keys = lookupKeys(settings);
  const words = [
    ...inputs.map((input) => (input.startsWith('-') ? `./${input}` : input)),
    ...lookup.flatMap((table, index) => ['--lookup', table, '--on', keys[index]?.join(',') ?? '']),
    ...Object.entries({ ...rest, ...predict }).flatMap(([key, value]) => flagWords(key, value)),
  ];
  return ['shardsplit', predict ? 'predict' : 'run', ...words.map(quoted)].join(' ');
}
