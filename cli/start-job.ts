import { InputError, UsageError } from '../shared/base/errors.js';
import { formatDuration } from '../shared/base/wording.js';
import { translateDataflow, type DataflowJob } from '../shared/dataflow/index.js';
import { requireFile } from '../shared/inputs/resolve.js';
import { readSettingsFile } from '../shared/inputs/settings-file.js';
import { commandLine } from '../shared/job/command-line.js';
import { parseEachSetting, parseSettings } from '../shared/job/parse-settings.js';
import type { Settings } from '../shared/job/settings.js';
import { runJob } from '../shared/local/run-job.js';
import { createLocalStore } from '../shared/local/store.js';
import { ProgressDisplay } from './progress.js';
import { printManifest } from './summary.js';
import { note, printWarnings } from './terminal.js';

export interface GatheredJob {
  settings: Settings;
  /** A Dataflow config may ask for the deployment, and name the job. */
  inCloud?: boolean;
  name?: string;
  followUps?: DataflowJob['followUps'];
}

interface Sources {
  config?: string;
  dataflowFlags?: Record<string, unknown>;
  isSubmitted?: boolean;
}

async function readConfig(uri: string, encoding?: string): Promise<unknown> {
  const store = createLocalStore();
  const file = await requireFile(store, uri).catch((error: unknown) => {
    throw error instanceof InputError ? new UsageError(error.fault) : error;
  });
  return readSettingsFile(store.open(file), encoding);
}

/** Merges the flags with the `--config` file, which may be a Dataflow job's. A flag wins, also within `predict`. */
export async function gatherSettings(flags: Record<string, unknown>, sources: Sources): Promise<GatheredJob> {
  const { config: file, dataflowFlags, isSubmitted } = sources;
  const own = parseEachSetting(flags);
  const json = file === undefined ? undefined : await readConfig(file, own.encoding);
  const dataflow = await translateDataflow(createLocalStore(), { file, json, flags: dataflowFlags, own, isSubmitted });
  const config = dataflow?.settings ?? (file === undefined ? {} : parseEachSetting(json, file));
  // These are alternatives, so giving any one as a flag overrides all of them in the file.
  const sizing = ['ratios', 'sizes', 'folds', 'cut'] as const;
  if (sizing.some((key) => key in own)) for (const key of sizing) Reflect.deleteProperty(config, key);
  const predict = (config.predict ?? own.predict) && { ...config.predict, ...own.predict };
  const settings = parseSettings({ ...config, ...own, ...(predict && { predict }) });
  if (!dataflow) return { settings };
  printWarnings(dataflow.warnings);
  dataflow.notes.forEach(note);
  note(`The same job on this machine, in shardsplit's own flags:`);
  note(`  ${commandLine(settings)}`);
  return { settings, inCloud: dataflow.inCloud, name: dataflow.name, followUps: dataflow.followUps };
}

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
