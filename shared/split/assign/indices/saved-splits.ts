import type { ByteSource, Range } from '../../../base/bytes.js';
import { InputError, shorten } from '../../../base/errors.js';
import { findFileNameClash } from '../../../base/uri.js';
import { formatCount, plural } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { EXCLUDED } from '../../methods/shares.js';
import { openText, streamText } from '../../../formats/text/text-file.js';
import { IndicesParser } from './parser.js';

// The keys of stratification_indices.json.
const INDICES_VERSION = 1;
/** Also tells a file that we saved from one that another tool did. */
export const INDICES_OPENING = `{\n"format_version": ${INDICES_VERSION},\n`;

export const EXCLUDED_LIST = 'excluded';
export const TOTAL_COUNT = 'total_count';

export const listKey = (split: string): string => `${split}_indices`;
export const countKey = (split: string): string => `${split}_count`;
const splitOfKey = (key: string): string | undefined => /^(.+)_indices$/s.exec(key)?.[1];

const UNLISTED = EXCLUDED - 1;

export interface SavedSplits {
  names: string[];
  /** Per position of the window: an index into `names`, or EXCLUDED. */
  splits: Uint8Array;
}

/**
 * The saved split of each position in a window. The lists may be in any order, as other tools save them shuffled, so
 * the whole file is read for each window.
 */
export async function readSavedSplits(source: ByteSource, window: Range, records: number): Promise<SavedSplits> {
  const refuse = (problem: string, remedy = 'Save the indices again from these inputs, with --indices-only.') =>
    new InputError({ file: source.uri, problem, remedy });
  const { start, end } = window;
  const splits = new Uint8Array(end - start).fill(UNLISTED);
  const names: string[] = [];
  const lengths = new Map<string, { count: number }>();
  const stated = new Map<string, number>();
  let beyond: number | undefined;

  const parser = new IndicesParser(source.uri, {
    scalar(key, text) {
      if (key === 'format_version' && Number(text) > INDICES_VERSION) {
        throw refuse('a later release of shardsplit saved these indices', 'Upgrade shardsplit.');
      }
      if (key.endsWith('_count') && stated.size <= 4 * LIMITS.splits) stated.set(key, Number(text));
    },
    list(key) {
      const name = splitOfKey(key);
      if (name === undefined) return undefined;
      if (lengths.has(name)) throw refuse(`"${shorten(key)}" is there twice`);
      const split = name === EXCLUDED_LIST ? EXCLUDED : names.push(name) - 1;
      if (names.length > LIMITS.splits) throw refuse(`there are more than ${LIMITS.splits} splits`);
      const length = { count: 0 };
      lengths.set(name, length);
      return (position) => {
        length.count++;
        if (position >= records) beyond ??= position;
        if (position < start || position >= end) return;
        const earlier = splits[position - start]!;
        if (earlier !== UNLISTED) {
          const first = shorten(names[earlier] ?? EXCLUDED_LIST);
          throw refuse(`position ${position} is listed twice, for "${first}" and for "${shorten(name)}"`);
        }
        splits[position - start] = split;
      };
    },
  });
  const text = await openText(source);
  for await (const piece of streamText(text.source, text.coding)) parser.push(piece);
  parser.end();

  if (names.length === 0) throw refuse('there is no list such as "train_indices"');
  if (names.every((name) => lengths.get(name)?.count === 0)) throw refuse('the lists of the splits have no record');
  const clash = findFileNameClash(names);
  if (clash) throw refuse(`the splits "${clash.join('" and "')}" would have the same file names`, 'Rename one.');
  const total = stated.get(TOTAL_COUNT) ?? records;
  if (total !== records) {
    throw refuse(`the indices are of ${plural(total, 'record')}, and the inputs have ${formatCount(records)}`);
  }
  if (beyond !== undefined)
    throw refuse(`position ${beyond} is listed, and the inputs have ${plural(records, 'record')}`);
  const gap = splits.indexOf(UNLISTED);
  if (gap >= 0) throw refuse(`position ${start + gap} is in no list, so its record would be lost`);
  for (const [name, { count }] of lengths) {
    const claimed = stated.get(countKey(name)) ?? count;
    if (claimed !== count) throw refuse(`"${shorten(countKey(name))}" is ${claimed}, and its list has ${count}`);
  }
  return { names, splits };
}
