import type { Command } from 'commander';
import { UsageError } from '../shared/base/errors.js';
import { DATAFLOW_SPLIT_FLAGS, DATAFLOW_SWITCHES } from '../shared/dataflow/index.js';
import { settingsSchema } from '../shared/job/settings.js';
import { addConfigFlag, addHiddenFlag, addSettingFlags, settingFlags } from './flags.js';
import { gatherSettings, startJob } from './start-job.js';

const EXAMPLES = `
Examples:
  shardsplit run data.csv --out splits --stratify label
  shardsplit run batches/ --out splits --stratify labels.view_position --group subject_id
  shardsplit run posts.jsonl --out splits --balance tags --link text:similar --shuffle
  shardsplit run sales.parquet --out splits --time day --gap 7d
  shardsplit run pets/ --out splits --stratify _folder --layout folders
  shardsplit run --manifest inputs.csv --out gs://bucket/splits --config job.json

F is a field: a column, or a dotted path into a record. "shardsplit inspect" lists them.
Where it is a key it may take a form: F:folded, F:sep=|, F:multihot, F:present, F:bins=18/40/65, F:quantiles=10.
An input written as NAME=PATH, such as train=a.csv, gives its records the field _split, for --split-from _split.
A job that was stopped goes on where it was if you run the same command again.
--config also takes the file of a Dataflow split job, and its flags: see docs/dataflow.md.`;

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('Split a dataset on this machine')
    .argument('[inputs...]', 'Files, folders, globs or name prefixes, local or gs://. Each may be NAME=PATH');
  addSettingFlags(command, settingsSchema.shape);
  for (const name of DATAFLOW_SPLIT_FLAGS) addHiddenFlag(command, name, DATAFLOW_SWITCHES.includes(name));
  addConfigFlag(command)
    .option('--json', 'Print the manifest instead of the summary')
    .addHelpText('after', EXAMPLES)
    .action(async (inputs: string[], options: { config?: string; json?: boolean }) => {
      const flags = { ...settingFlags(options, settingsSchema.shape), ...(inputs.length > 0 && { inputs }) };
      const dataflowFlags = Object.fromEntries(
        Object.entries(options).filter(([name]) => DATAFLOW_SPLIT_FLAGS.includes(name)),
      );
      const job = await gatherSettings(flags, { config: options.config, dataflowFlags });
      if (job.settings.predict) {
        throw new UsageError({
          file: options.config,
          problem: 'these settings are for slides',
          remedy: 'Use "shardsplit predict".',
        });
      }
      await startJob(job, options.json);
      if (job.followUps) await (await import('./follow-ups.js')).runFollowUps(job);
    });
}
