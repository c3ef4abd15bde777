// Hugging Face `datasets` finds splits by a few usual names. Where that would go wrong, a README.md lists them.
import { safeFileName } from '../../base/uri.js';
import type { Manifest } from '../../job/manifest.js';
import type { JobOutput } from '../../output/job-output.js';
import { README_FILE } from '../../output/names.js';
import { listedFile } from '../../stage/commit.js';
import type { ChunkPlan } from './scratch-files.js';

const USUAL_NAMES = {
  train: ['train', 'training'],
  val: ['val', 'valid', 'validation', 'dev'],
  test: ['test', 'testing', 'eval', 'evaluation'],
};
const SPLIT_FOLDER = new RegExp(`(^|[-._ \\d/])(${Object.values(USUAL_NAMES).flat().join('|')})([-._ \\d][^/]*)?/`);

/** Which of train, val and test a split is taken for, if any. */
export function usualName(split: string): string | undefined {
  return Object.entries(USUAL_NAMES).find(([, names]) => names.includes(split))?.[0];
}

/** `datasets` takes a file for part of a split if any folder on its path has the split's name. */
export const hasSplitFolder = (path: string): boolean => SPLIT_FOLDER.test(path);

function frontMatter({ splits, layout }: Manifest, plan: ChunkPlan): string {
  const used = new Set(['all']); // It stands for all splits together.
  const entries = Object.entries(splits).flatMap(([name, { records, chunks, path }]) => {
    if (records === 0) return [];
    let allowed = usualName(name) === 'val' ? 'validation' : name.replace(/[^\p{L}\p{N}_]+/gu, '_');
    if (allowed !== name && allowed in splits) allowed = name.replace(/[^\p{L}\p{N}_]+/gu, '_');
    while (used.has(allowed)) allowed += '_';
    used.add(allowed);
    const chunkPattern = `${safeFileName(name)}_chunk_[0-9]*[0-9]${plan.extension}`;
    const files =
      layout === 'folders' ? `${path}/**` : (path ?? (layout === 'single' ? chunks[0]?.file : chunkPattern));
    return `      - split: ${JSON.stringify(allowed)}\n        path: ${JSON.stringify(files)}\n`;
  });
  return `---\nconfigs:\n  - config_name: default\n    data_files:\n${entries.join('')}---\n`;
}

/** Adds the README.md to the output and its manifest, if it is needed and the name is free. */
export async function writeDatasetCard(output: JobOutput, plan: ChunkPlan, manifest: Manifest): Promise<void> {
  const found = Object.entries(manifest.splits).flatMap(([name, { records }]) =>
    records > 0 ? [usualName(name)] : [],
  );
  if (!found.includes(undefined) && new Set(found).size === found.length && !plan.files?.namesSplits) return;
  if ((await output.foreignAmong([README_FILE])).length > 0) {
    manifest.warnings.push(
      `The ${README_FILE} in the output folder was left alone, so Hugging Face datasets will need data_files to find the splits.`,
    );
    return;
  }
  const text = `${frontMatter(manifest, plan)}\nshardsplit wrote this file so that \`datasets.load_dataset\` finds the splits in this folder. manifest.json says how they were made.\n`;
  await output.declare([README_FILE]);
  manifest.files.push(listedFile(await output.publish(README_FILE, text, 'text/markdown; charset=utf-8')));
}
