import { safeFileName } from '../../base/uri.js';
import type { Stage } from '../../job/job-state.js';
import type { Settings } from '../../job/settings.js';
import { isChunkName, isHidden, type OutputNames } from '../../output/names.js';
import { single, type StageLoaders } from '../../stage/stage.js';
import { assignerFor } from '../assign/index.js';
import { askedNames } from '../methods/shares.js';

export const LAYOUT_STAGES: StageLoaders = {
  'count-splits': async () => (await import('./count-splits.js')).countSplits,
  arrange: async () => (await import('./arrange.js')).arrange,
  write: async () => (await import('./write.js')).write,
  'place-files': async () => (await import('./files/place.js')).placeFiles,
  scatter: async () => (await import('./shuffle/scatter.js')).scatter,
  'merge-runs': async () => (await import('./shuffle/scatter.js')).mergeRuns,
  'plan-shuffle': async () => (await import('./shuffle/plan.js')).planShuffle,
  'write-shuffled': async () => (await import('./shuffle/write.js')).writeShuffled,
};

/** How the assigned records are laid out in files, whatever their format and however they were assigned. */
export interface Layout {
  /** From the assignment to the commit. */
  stages: Stage[];
  names: OutputNames;
}

export const listName = (split: string): string => `${safeFileName(split)}.txt`;

function namesFor(settings: Settings): OutputNames {
  // Names that depend on the data are reserved once they are known.
  const splits = assignerFor(settings).namesSplits ? [] : askedNames(settings);
  switch (settings.layout) {
    case 'folders':
      return { subfolders: splits.map(safeFileName), owns: (name) => name.includes('/') && !isHidden(name) };
    case 'lists':
      return { subfolders: [], owns: (name) => splits.some((split) => name === listName(split)) };
    default:
      return { subfolders: [], owns: (name) => !settings.indicesOnly && isChunkName(name) };
  }
}

export function layoutFor(settings: Settings): Layout {
  return { stages: [single('arrange')], names: namesFor(settings) };
}
