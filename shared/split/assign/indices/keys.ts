// The keys of stratification_indices.json.

export const INDICES_VERSION = 1;
/** Also tells a file that we saved from one that another tool did. */
export const INDICES_OPENING = `{\n"format_version": ${INDICES_VERSION},\n`;

export const EXCLUDED_LIST = 'excluded';
export const TOTAL_COUNT = 'total_count';

export const listKey = (split: string): string => `${split}_indices`;
export const countKey = (split: string): string => `${split}_count`;
export const splitOfKey = (key: string): string | undefined => /^(.+)_indices$/s.exec(key)?.[1];
