import type { FormatName } from '../job/format-names.js';
import type { Format } from './format.js';

// Loaded on demand, so that a job pays only for its own format.
const LOADERS: Record<FormatName, () => Promise<{ format: Format }>> = {
  csv: () => import('./csv/index.js'),
  jsonl: () => import('./jsonl/index.js'),
  lines: async () => ({ format: (await import('./lines/index.js')).lines }),
  blocks: async () => ({ format: (await import('./lines/index.js')).blocks }),
  coco: () => import('./coco/index.js'),
  pt: () => import('./pt/index.js'),
  npy: async () => ({ format: (await import('./numpy/index.js')).npy }),
  npz: async () => ({ format: (await import('./numpy/index.js')).npz }),
  parquet: () => import('./parquet/index.js'),
  tar: () => import('./tar/index.js'),
  files: () => import('./files/index.js'),
};

export async function loadFormat(name: FormatName): Promise<Format> {
  return (await LOADERS[name]()).format;
}
