import type { Stage } from '../../job/job-state.js';
import type { Settings } from '../../job/settings.js';
import { isChunkName, type OutputNames } from '../../output/names.js';
import { single } from '../../stage/stage.js';

/** How the assigned records are laid out in files, whatever their format and however they were assigned. */
export interface Layout {
  /** From the assignment to the commit. */
  stages: Stage[];
  names: OutputNames;
}

export function layoutFor({ indicesOnly }: Settings): Layout {
  return { stages: [single('arrange')], names: { subfolders: [], owns: (name) => !indicesOnly && isChunkName(name) } };
}
