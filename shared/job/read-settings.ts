// Helpers for settings that are already checked. They are apart from the schemas so that worker threads need not load
// zod.
import type { Settings } from './settings.js';
import type { JobSpec } from './spec.js';

export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/**
 * Switches whose default is detected from the data, so that a user may also turn them off. Each has a `--no-` flag,
 * with this help.
 */
export const NEGATABLE: Partial<Record<string, string>> = {
  header: 'The first row is data, and the columns are 0, 1, …',
  pair: 'Each file is a record, even where files look like pairs',
};

export function isGiven(key: string, value: unknown): boolean {
  return value !== undefined && (value !== false || key in NEGATABLE);
}

export function readOptionsOf({ settings, headerIsOptional }: Pick<JobSpec, 'settings' | 'headerIsOptional'>) {
  const { delimiter, encoding, header, escape } = settings;
  return { delimiter, encoding, header, escape, headerIsOptional };
}

/** The fields whose mix each split is to keep. They are probably what a model will predict. */
export const targetFields = ({ stratify = [], balance = [] }: Settings): string[] => [...stratify, ...balance];

/** The fields of each lookup's key, as `F` or `F=COLUMN`. */
export function lookupKeys({ lookup = [], on = [] }: Settings): string[][] {
  const keys = on.map((key) => (typeof key === 'string' ? key.split(',') : key));
  return lookup.length === 1 && keys.every((key) => key.length === 1) ? [keys.flat()] : keys;
}
