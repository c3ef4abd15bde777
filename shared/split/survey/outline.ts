// A survey describes each loose file at length. The steps that walk all the shards on one core need only two numbers
// of each file, so a shard of many also stores just those.
import type { Stored } from '../../stage/scratch.js';
import type { Stratum } from '../methods/strata.js';

/** Fewer files than this are not worth another request. */
export const OUTLINE_FROM_FILES = 100;

export interface Outline {
  strata: Stratum[];
  /** Each record's stratum, by its number in `strata`, or NO_STRATUM. */
  numbers: number[];
  /** Each record's size. */
  bytes: number[];
}

export const outlineFile = (surveyId: string): Stored<Outline> => `surveys/${surveyId}.outline.json`;
