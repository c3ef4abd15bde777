import { z } from 'zod';
import { FORMAT_ALIASES, FORMAT_NAMES, type FormatName } from './format-names.js';
import { LIMITS } from './limits.js';
import { predictSettingsSchema } from './predict/settings.js';
import { DEFAULT_SEED, parseCuts, parseRatios, parseSizes } from './ratios.js';
import { byteSize, fieldList, oneOf, oneOrMany, parsedWith, setting, text, toggle } from './setting-values.js';
import { wholeNumber } from './setting-values.js';
import { checkFields, compoundKey, parseAggregate, parseField, parseJoin } from './field-forms.js';

const format = oneOf([...FORMAT_NAMES, ...(Object.keys(FORMAT_ALIASES) as (keyof typeof FORMAT_ALIASES)[])]).transform(
  (name): FormatName =>
    name in FORMAT_ALIASES ? FORMAT_ALIASES[name as keyof typeof FORMAT_ALIASES] : (name as FormatName),
);

const DELIMITER_NAMES = new Map(
  Object.entries({
    comma: ',',
    semicolon: ';',
    tab: '\t',
    '\\t': '\t',
    pipe: '|',
    space: ' ',
    whitespace: 'whitespace',
  }),
);
const delimiter = text
  .transform((value) => DELIMITER_NAMES.get(value.toLowerCase()) ?? value)
  .refine(
    (value) =>
      ['::', 'whitespace'].includes(value) || (value.length === 1 && value < '\x7f' && !'"\r\n'.includes(value)),
    'must be one ASCII character, "::", or comma, semicolon, tab, pipe, space or whitespace',
  );

/** A value for each split: an object, or the text of a flag. */
function perSplit<Input, Output>(types: ('number' | 'string')[], parse: (input: unknown) => Output) {
  const object = {
    type: 'object',
    additionalProperties: types.length > 1 ? { anyOf: types.map((type) => ({ type })) } : { type: types[0] },
  };
  const schema = z.unknown().meta({ anyOf: [object, { type: 'string' }, { type: 'array' }] });
  return schema.transform(parsedWith(parse)) as z.ZodType<Output, Record<string, Input> | Input[] | string>;
}

const ratios = perSplit<number, Record<string, number>>(['number'], parseRatios);
const sizes = perSplit<number | 'rest', ReturnType<typeof parseSizes>>(['number', 'string'], parseSizes);
const cut = perSplit<number | string, Record<string, string>>(['number', 'string'], parseCuts);

const GAP_ERROR = 'must be a length of time such as 7d (s, m, h, d or w), or a plain number for a numeric field';
const gap = z
  .union([z.number(), z.string()], { error: GAP_ERROR })
  .transform((value) => String(value).replaceAll(' ', ''))
  .refine((value) => /^\d+(\.\d+)?[smhdw]?$/.test(value), GAP_ERROR);

/** Keeps a value as it was written, after `check` has found no fault in its fields' forms. */
const checked = <T>(check: (value: T) => unknown) => parsedWith((value: T) => (check(value), value));

const keyList = fieldList.transform(checked<string[]>(checkFields));
const keyField = text.transform(checked((item: string) => checkFields([item])));
const counted = oneOrMany(text, 'must be a list of fields').transform(
  checked((items: string[]) => checkFields(items.flatMap(compoundKey))),
);
const aggregates = oneOrMany(text, 'must be a list such as ["price:by=shop"]').transform(
  checked((items: string[]) => checkFields(items.flatMap((item) => parseAggregate(item).key))),
);

/** Each item is one `--link`, with commas between its fields. */
const link = oneOrMany(z.union([text, z.array(text)]), 'must be a list of fields')
  .transform((links) => links.map((fields) => [fields].flat().join(',')))
  .refine(
    (links) => links.length > 0 && links.every((item) => item.split(',').every((name) => name.trim())),
    'must not have an empty field',
  )
  .transform(checked((links: string[]) => links.flatMap((item) => item.split(',')).map((field) => parseField(field))));

/** One `F[=COLUMN],…` per lookup table. With one table, an array of `F[=COLUMN]` is its compound key. */
const on = oneOrMany(
  z.union([z.string(), z.array(z.string())]),
  'must be a list of fields for each lookup table',
).transform(
  checked((keys: (string | string[])[]) =>
    checkFields(
      keys.flatMap((key) => (typeof key === 'string' ? key.split(',') : key)).map((item) => parseJoin(item).field),
    ),
  ),
);

/** The one definition of the flags, the settings file and the argument of `split()`. */
export const settingsSchema = z.strictObject({
  $schema: z.string().optional(),
  inputs: oneOrMany(text, 'must be a list of paths').optional().describe('Files, folders, globs or name prefixes'),
  manifest: setting(text, 'A CSV that lists the inputs, with fields for their records', { argument: 'FILE' }),
  out: setting(text, 'Folder or gs:// prefix for the output', { argument: 'PLACE' }),
  ratios: setting(ratios, 'Shares of the splits: train=0.8,test=0.2 or 80/10/10', {
    argument: 'RATIOS',
    defaultText: 'train=0.7,val=0.15,test=0.15',
  }),
  sizes: setting(sizes, 'Exact counts instead of shares: train=rest,val=1000,test=1000', { argument: 'SIZES' }),
  folds: setting(wholeNumber(2, LIMITS.splits), 'K equal splits, fold0 onward', { argument: 'K' }),
  seed: setting(wholeNumber(0), 'The same seed gives the same split', {
    argument: 'N',
    defaultText: `${DEFAULT_SEED}`,
  }),
  stratify: setting(keyList, "Keep the mix of these fields' combinations", { argument: 'F,F…' }),
  balance: setting(keyList, 'Keep the mix of each field by itself, and of each item of a list', { argument: 'F,F…' }),
  group: setting(
    keyList,
    'Records that agree on ALL these fields stay in one split: with drug,cell one drug can still be in two splits',
    { argument: 'F,F…' },
  ),
  link: setting(link, 'Records that share a value in ANY of these fields stay in one split. _content links copies', {
    argument: 'F,F…',
    repeatable: true,
  }),
  time: setting(text, 'Split by this time: the earliest records go to the first split', { argument: 'F' }),
  cut: setting(cut, 'Where each split begins, instead of shares: val=2023-01-01,test=2023-07-01', {
    argument: 'TIMES',
  }),
  gap: setting(gap, 'Drop the records this close before the start of each later split: 7d', { argument: 'LENGTH' }),
  dateOrder: setting(oneOf(['dmy', 'mdy']), 'Whether 01/02/2024 has the day or the month first', {
    argument: 'dmy|mdy',
    defaultText: 'detected',
  }),
  leaks: setting(
    oneOf(['stop', 'keep-first', 'keep-last']),
    'What to do with a group that --time, --split-from or --indices would cut',
    { argument: 'stop|keep-first|keep-last', defaultText: 'stop' },
  ),
  stable: setting(toggle, 'Assign each group by a hash of its key, so that added data never moves old data'),
  splitFrom: setting(keyField, "Take the split's name from this field", { argument: 'F' }),
  indices: setting(text, 'Apply a saved stratification_indices.json', { argument: 'FILE' }),
  writeIndices: setting(toggle, 'Also write stratification_indices.json'),
  indicesOnly: setting(toggle, 'Write only stratification_indices.json'),
  layout: setting(
    oneOf(['chunks', 'single', 'folders', 'lists']),
    'Many files a split, one file, a folder of loose files, or a list of their paths',
    { argument: 'chunks|single|folders|lists', defaultText: 'chunks' },
  ),
  copyAs: setting(oneOf(['copy', 'hardlink', 'symlink']), 'How files get into --layout folders', {
    argument: 'copy|hardlink|symlink',
    defaultText: 'copy',
  }),
  shuffle: setting(toggle, "Put each split's records in a random order"),
  chunkRecords: setting(wholeNumber(1), 'Records in every chunk but the last of a split', {
    argument: 'N',
    defaultText: '50 for .pt lists, else a chunk per shard',
  }),
  columns: setting(fieldList, 'Keep only these fields', { argument: 'F,F…' }),
  drop: setting(fieldList, 'Leave these fields out', { argument: 'F,F…' }),
  lookup: setting(oneOrMany(text, 'must be a list of files'), 'Add the columns of this table, by key', {
    argument: 'FILE',
    repeatable: true,
  }),
  on: setting(on, 'The key of a lookup: a field, and its column if that is named otherwise', {
    argument: 'F[=COLUMN],…',
    repeatable: true,
  }),
  unmatched: setting(oneOf(['error', 'keep', 'drop']), 'What to do with a record whose key is not in the table', {
    argument: 'error|keep|drop',
    defaultText: 'error',
  }),
  many: setting(toggle, 'A key may have several rows: each added field is a list'),
  count: setting(counted, 'Add F_count: how many records share the value', {
    argument: 'F[+F]',
    repeatable: true,
  }),
  sum: setting(aggregates, 'Add F_sum_by_K: the sum of F over the records that share K', {
    argument: 'F:by=K[+K]',
    repeatable: true,
  }),
  mean: setting(aggregates, 'Add F_mean_by_K, likewise', { argument: 'F:by=K[+K]', repeatable: true }),
  pattern: setting(text, "Take fields from each file's path: '{label}/{patient}_*'", { argument: 'PATTERN' }),
  pair: setting(toggle, 'Files that share a stem, such as an image and its mask, are one record'),
  badRecords: setting(oneOf(['stop', 'skip']), 'With skip, bad records are listed in rejected.jsonl', {
    argument: 'stop|skip',
    defaultText: 'stop',
  }),
  format: setting(format, `One of ${FORMAT_NAMES.join(', ')}`, { argument: 'NAME', defaultText: 'detected' }),
  delimiter: setting(delimiter, 'The separator of delimited text', { argument: 'CHAR', defaultText: 'detected' }),
  encoding: setting(text, 'The encoding of text, such as shift_jis', { argument: 'NAME', defaultText: 'detected' }),
  escape: setting(oneOf(['backslash', 'double']), 'How a quote is written within quotes', {
    argument: 'backslash|double',
    defaultText: 'detected',
  }),
  header: setting(toggle, 'The first row of delimited text names the columns'),
  decimal: setting(oneOf(['point', 'comma']), 'The decimal mark of text that is read as a number', {
    argument: 'point|comma',
    defaultText: 'detected',
  }),
  gzip: setting(toggle, 'Compress text and tar chunks'),
  zstd: setting(toggle, 'Compress text and tar chunks with zstd'),
  billingProject: setting(text, 'The project that pays for reading a requester-pays bucket', { argument: 'PROJECT' }),
  stagingBucket: setting(text, 'The bucket that a bq:// table is extracted to, for a run on this machine', {
    argument: 'BUCKET',
  }),
  shardSize: setting(byteSize, 'Input bytes per shard: 64KB, 128MB or a number', {
    argument: 'SIZE',
    defaultText: 'from the inputs',
  }),
  workers: setting(wholeNumber(1, 10_000), 'Shards in progress at once', { argument: 'N', defaultText: 'cores' }),
  overwrite: setting(toggle, "Replace another job's output"),
  predict: predictSettingsSchema.optional().describe('Label whole-slide images instead of splitting'),
});

/** What a user may write. */
export type SettingsInput = z.input<typeof settingsSchema>;

/**
 * Settings after checking and normalizing. They are plain JSON, parse to themselves again, and have no defaults filled
 * in.
 */
export type Settings = z.output<typeof settingsSchema> & {
  /** Set by `parseAuditSettings`: the job looks for leaks between its inputs, and splits nothing. */
  audit?: {
    listsRecords: boolean;
    warnings?: string[];
    /** The `_path` that each listed file had in the job that listed it, by its absolute URI. */
    paths?: Record<string, string>;
  };
};
