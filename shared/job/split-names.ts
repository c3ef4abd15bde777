import { compareBytes } from '../base/bytes.js';

/** The names that people give their splits, in the order in which a model meets them. */
const USUAL_NAMES = ['train', 'training', 'val', 'valid', 'validate', 'validation', 'dev', 'test', 'testing'];

/** Infinity for a name that is none of the usual ones. */
export function usualRank(name: string): number {
  const rank = USUAL_NAMES.indexOf(name.toLowerCase());
  return rank < 0 ? Infinity : rank;
}

/** Train, validation and test under their usual names, and then the others by name. */
export function compareSplitNames(a: string, b: string): number {
  return usualRank(a) === usualRank(b) ? compareBytes(a, b) : usualRank(a) - usualRank(b);
}
