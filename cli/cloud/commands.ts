import { InvalidArgumentError, Option, type Command } from 'commander';
import { attemptSchema } from '../../shared/job/job-state.js';
import { settingsSchema } from '../../shared/job/settings.js';
import { addConfigFlag, addSettingFlags, settingFlags } from '../flags.js';
import { gatherSettings } from '../start-job.js';
import { printWarnings } from '../terminal.js';
import type { FollowOptions } from './follow.js';
import type { StatusOptions } from './status.js';

const SUBMIT_HELP = `
The deployment is named by the SHARDSPLIT_* variables that Terraform prints. Without --out, the job writes to a folder
of the output bucket. Without any setting, it takes those in the manifests bucket.

Examples:
  shardsplit submit inputs.csv --stratify label
  shardsplit submit slides.csv --config predict.json --detach`;

const JOB_HELP = 'The id of the job, as "shardsplit status" lists it';

/** These two mean something else than on one machine. */
const CLOUD_HELP: Partial<Record<string, string>> = {
  '--out': "A gs:// prefix for the output (default: the job's folder in the output bucket)",
  '--workers': "Shards in progress at once (default: the deployment's limit)",
};

function parseCount(text: string): number {
  if (!/^[1-9]\d{0,5}$/.test(text)) throw new InvalidArgumentError('It must be a whole number from 1 to 999999.');
  return Number(text);
}

function addFollowFlags(command: Command): Command {
  return command
    .option('--detach', "Print the job's id once it has started, and do not follow it")
    .option('--json', 'Print the manifest instead of the summary');
}

export function addCloudCommands(program: Command): void {
  const { manifest, ...shape } = settingsSchema.shape;
  const submit = program
    .command('submit')
    .description('Check a manifest, upload it to the deployment, and follow its job')
    .argument('<manifest>', 'A CSV that lists the inputs, local or gs://');
  addFollowFlags(addConfigFlag(addSettingFlags(submit, shape)))
    .addHelpText('after', SUBMIT_HELP)
    .action(async (manifest: string, options: FollowOptions & { config?: string }) => {
      const flags = { ...settingFlags({ ...options }, shape), manifest };
      const job = await gatherSettings(flags, { config: options.config, isSubmitted: true });
      await (await import('./submit.js')).submit(job.settings, { ...options, name: job.name });
      if (!job.followUps) return;
      if (options.detach) printWarnings(['The small samples are not made yet. Run the same command without --detach.']);
      else await (await import('../follow-ups.js')).runFollowUps({ ...job, inCloud: true });
    });
  for (const option of submit.options) option.description = CLOUD_HELP[option.long ?? ''] ?? option.description;

  program
    .command('status')
    .description('Show a cloud job, or list the latest')
    .argument('[job]', JOB_HELP)
    .option('--follow', 'Follow the job to its end')
    .option('--limit <N>', 'List this many jobs (default: 20)', parseCount)
    .addOption(
      new Option('--state <STATE>', 'List only the jobs in this state').choices(attemptSchema.shape.state.options),
    )
    .option('--json', "Print the job's record; with --follow, its manifest")
    .action(async (jobId: string | undefined, options: StatusOptions) => {
      await (await import('./status.js')).status(jobId, options);
    });

  addFollowFlags(program.command('retry').description('Resume a failed or cancelled cloud job, and follow it'))
    .argument('<job>', JOB_HELP)
    .action(async (jobId: string, options: FollowOptions) => (await import('./control.js')).retry(jobId, options));

  program
    .command('cancel')
    .description('Stop a cloud job. What it has finished is kept for a retry')
    .argument('<job>', JOB_HELP)
    .action(async (jobId: string) => (await import('./control.js')).cancel(jobId));

  program
    .command('doctor')
    .description('Run a tiny job through the deployment, and name the first link that does not work')
    .option('--wait <SECONDS>', 'How long each link may take', parseCount, 180)
    .action(async ({ wait }: { wait: number }) => (await import('./doctor.js')).doctor(wait * 1000));
}
