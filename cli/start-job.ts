import { formatDuration } from '../shared/base/wording.js';
import { runJob } from '../shared/local/run-job.js';
import type { GatheredJob } from './gather-settings.js';
import { ProgressDisplay } from './progress.js';
import { printManifest } from './summary.js';
import { note, printWarnings } from './terminal.js';

/** Runs a job of any kind with its progress shown, and prints its summary. */
export async function startJob({ settings, inCloud, name }: GatheredJob, json?: boolean): Promise<void> {
  if (inCloud) return (await import('./cloud/submit.js')).submit(settings, { json, name });
  if ((settings.predict?.tileTable ?? settings.predict?.slideTable) !== undefined) {
    printWarnings(['The BigQuery tables are not loaded: only a cloud job loads them. See "shardsplit submit --help".']);
  }
  const display = new ProgressDisplay();
  const hooks = { onProgress: display.update, onResume: () => note('Resuming: finished shards are kept.') };
  const { manifest, wasDone } = await runJob(settings, hooks).finally(() => display.clear());
  await printManifest(manifest, json);
  note(`${wasDone ? 'This job is already done' : `Done in ${formatDuration(performance.now())}`}: ${settings.out}`);
}
