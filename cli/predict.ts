import type { Command } from 'commander';
import { UsageError } from '../shared/base/errors.js';
import { DATAFLOW_PREDICT_FLAGS } from '../shared/dataflow/index.js';
import { predictSettingsSchema } from '../shared/job/predict/settings.js';
import { settingsSchema } from '../shared/job/settings.js';
import { addConfigFlag, addHiddenFlag, addSettingFlags, settingFlags } from './flags.js';
import { gatherSettings, startJob } from './start-job.js';

const EXAMPLES = `
Examples:
  shardsplit predict --manifest slides.csv --out preds --endpoint http://localhost:8501/v1/models/default:predict
  shardsplit predict slides/ --out preds --endpoint projects/my-lab/locations/us-central1/endpoints/123
  shardsplit predict slides/ --out dataset --store-tiles --skip-blank --tile-size 512 --mpp 0.5

--config also takes the file of a Dataflow slide job: see docs/dataflow.md.`;

/** These mean something else for slides than for records. */
const SLIDE_HELP: Partial<Record<string, string>> = {
  '--manifest': 'A CSV that lists the slides. Its other columns are copied to tiles.csv',
  '--bad-records': 'With skip, bad slides are listed in rejected.jsonl and the rest finish (default: stop)',
  '--shard-size': "A slide's bytes per shard: 64KB, 128MB or a number (default: about 256 tiles)",
};

/** Renames the flags of a Dataflow slide job to shardsplit's own. */
function withOurNames(options: Record<string, unknown>): Record<string, unknown> {
  const renamed = Object.entries(DATAFLOW_PREDICT_FLAGS).filter(([theirs]) => theirs in options);
  const twice = renamed.find(([, ours]) => ours in options);
  if (twice) throw new UsageError({ problem: `--${twice.join(' and --')} are one flag`, remedy: 'Give it once.' });
  return { ...options, ...Object.fromEntries(renamed.map(([theirs, ours]) => [ours, options[theirs]])) };
}

export function addPredictCommand(program: Command): void {
  const command = program
    .command('predict')
    .description('Cut whole-slide images into tiles, and have a model server label them')
    .argument('[inputs...]', 'Slides: files, folders, globs or name prefixes, local or gs://');
  addSettingFlags(command, settingsSchema.shape, ['manifest', 'out']);
  addSettingFlags(command, predictSettingsSchema.shape);
  addSettingFlags(command, settingsSchema.shape, ['badRecords', 'shardSize', 'workers', 'overwrite']);
  for (const option of command.options) option.description = SLIDE_HELP[option.long ?? ''] ?? option.description;
  for (const name of Object.keys(DATAFLOW_PREDICT_FLAGS)) addHiddenFlag(command, name);
  addConfigFlag(command)
    .option('--json', 'Print the manifest instead of the summary')
    .addHelpText('after', EXAMPLES)
    .action(async (inputs: string[], given: Record<string, unknown>) => {
      const options: { config?: string; json?: boolean } = withOurNames(given);
      const flags = {
        ...settingFlags(options, settingsSchema.shape),
        ...(inputs.length > 0 && { inputs }),
        predict: settingFlags(options, predictSettingsSchema.shape),
      };
      await startJob(await gatherSettings(flags, { config: options.config }), options.json);
    });
}
