import { createHash } from 'node:crypto';
import { compareBytes } from '../base/bytes.js';
import { absoluteUri } from '../base/uri.js';
import { effectivePredictSettings } from './predict/settings.js';
import { DEFAULT_RATIOS, DEFAULT_SEED } from './ratios.js';
import { isGiven } from './read-settings.js';
import type { Settings } from './settings.js';
import type { Dataset, InputFile } from './spec.js';

/** With any of these settings, the default ratios or the default seed do not apply. */
const REPLACED_BY = {
  ratios: ['folds', 'sizes', 'cut', 'splitFrom', 'indices'],
  seed: ['time', 'splitFrom', 'indices'],
};

const DEFAULTS: Settings = { badRecords: 'stop', unmatched: 'error', leaks: 'stop', copyAs: 'copy', layout: 'chunks' };

/** The settings that shape the output, with defaults filled in and switches that are off left out. */
export function effectiveSettings(settings: Settings): Settings {
  const { out, workers, overwrite, billingProject, stagingBucket, ...rest } = settings;
  const isDefault = ([key, value]: [string, unknown]) =>
    !isGiven(key, value) || value === DEFAULTS[key as keyof Settings];
  const given: Settings = Object.fromEntries(Object.entries(rest).filter((entry) => !isDefault(entry)));
  if (given.predict) return { ...given, predict: effectivePredictSettings(given.predict) };
  const isReplaced = (key: 'ratios' | 'seed') => REPLACED_BY[key].some((other) => other in given);
  return {
    ...given,
    ...(!isReplaced('ratios') && { ratios: given.ratios ?? DEFAULT_RATIOS }),
    ...((!isReplaced('seed') || given.shuffle) && { seed: given.seed ?? DEFAULT_SEED }),
  };
}

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareBytes(a, b)));
}

/** `NAME-` and eight hex digits. The name is cut down to what Firestore and BigQuery allow in an id. */
export function jobIdOf(name: string, ...identity: Iterable<unknown>[]): string {
  const hash = createHash('sha256');
  let text = '';
  for (const parts of identity) {
    for (const part of parts) {
      // There may be a million files, and both a replacer and a call to the hash cost more than a file's few bytes.
      const isFlat = Array.isArray(part) && part.every((item) => typeof item !== 'object');
      text += `${JSON.stringify(part, isFlat ? undefined : sortKeys)}\n`;
      if (text.length < 16_384) continue;
      hash.update(text);
      text = '';
    }
  }
  hash.update(text);
  const safe = name.replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '_').replace(/^[._-]+/, '');
  return `${Array.from(safe).slice(0, 60).join('') || 'job'}-${hash.digest('hex').slice(0, 8)}`;
}

/** Whether the output depends on the files' `_path`, and so on the folder by which they were named. */
function usesPaths(settings: Settings): boolean {
  const { pattern, layout } = settings;
  const namesPath = /(?<![\p{L}\p{N}_.])_path(?![\p{L}\p{N}_])/iu.test(JSON.stringify(settings));
  return pattern !== undefined || layout === 'folders' || layout === 'lists' || namesPath;
}

/**
 * What makes two jobs the same: the files as resolved, however they were named, and the settings. A part that the
 * first release did not have counts only where it is present, so that the jobs of that release keep their ids.
 */
export function* identityOf(
  settings: Settings,
  fileGroups: readonly (readonly InputFile[])[],
  dataset?: Dataset,
): Generator {
  const { inputs, manifest, lookup, indices, ...shaping } = effectiveSettings(settings);
  const withPaths = usesPaths(shaping);
  yield shaping;
  for (const files of fileGroups) {
    yield files.length;
    for (const file of files) {
      yield [absoluteUri(file.uri), file.bytes, file.version, file.fields, file.partitions];
      if (withPaths) yield ['path', file.path];
      if (file.split !== undefined) yield ['split', file.split];
      for (const { uri, bytes, version } of file.companions ?? []) yield ['with', absoluteUri(uri), bytes, version];
    }
  }
  if (dataset?.kind) yield [dataset.kind, dataset.classNames, dataset.yoloConfig];
}
