import type { Manifest } from '../shared/job/manifest.js';
import type { PredictManifest } from '../shared/predict/manifest.js';
import { summaryLines } from './summary.js';
import { printJson, printLines, printWarnings } from './terminal.js';

/** Warnings to stderr, and the table or the manifest to stdout. */
export async function printManifest(contents: unknown, asJson = false): Promise<void> {
  const manifest = contents as Manifest | PredictManifest;
  printWarnings(manifest.warnings);
  if (asJson) printJson(manifest);
  else if ('kind' in manifest) printLines((await import('./predict-summary.js')).summaryLines(manifest));
  else printLines(summaryLines(manifest));
}
