import { inspect } from 'node:util';
import { Command, CommanderError, Option } from 'commander';
import { createRequire } from 'node:module';
import { OutageError, ShardsplitError, UsageError, errorCode } from '../shared/base/errors.js';
import { tuneV8 } from '../shared/local/v8-tuning.js';
import { addAuditCommand } from './audit.js';
import { addCallCommand } from './call.js';
import { addCloudCommands } from './cloud/commands.js';
import { addInspectCommand } from './inspect.js';
import { addPredictCommand } from './predict.js';
import { addRunCommand } from './run.js';
import { logEvent, note, useJsonLog } from './terminal.js';
import { addVerifyCommand } from './verify.js';

const FIRST_STEPS = `
To begin:
  shardsplit inspect data.csv
  shardsplit run data.csv --out splits --stratify label
  shardsplit verify splits`;

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

/** Prints the error, and gives the exit code. */
function reportError(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE; // It has printed its message.
  if (error instanceof ShardsplitError) {
    const { name: type, message, fault } = error;
    if (!logEvent('error', { type, message, ...fault })) note(`error: ${message}`);
    return error instanceof UsageError ? EXIT_USAGE : EXIT_FAILED;
  }
  if (error instanceof OutageError) {
    const message = `${error.message}. Run the same command again once the service answers.`;
    if (!logEvent('error', { type: error.name, message })) note(`error: ${message}`);
    return EXIT_FAILED;
  }
  const message = `this is a bug in shardsplit. Please report it with these lines:\n ${inspect(error)}`;
  if (!logEvent('error', { type: 'Bug', message })) console.error(`error: ${message}`);
  return EXIT_FAILED;
}

function printFlagError(text: string, write: (text: string) => void): void {
  if (!logEvent('error', { type: 'UsageError', message: text.replace(/^error: /, '').trim() })) write(text);
}

tuneV8();

// `| head` closes the pipe, which is no failure.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (errorCode(error) !== 'EPIPE') throw error;
  });
}

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
const program = new Command('shardsplit')
  .description('Exact, leak-free, reproducible splits of datasets larger than memory')
  .version(version)
  .addOption(
    new Option('--log-format <FORMAT>', 'With json, progress, warnings and errors go to stderr as JSON lines').choices([
      'text',
      'json',
    ]),
  )
  .on('option:log-format', (format) => format === 'json' && useJsonLog())
  .configureOutput({ outputError: printFlagError })
  .addHelpText('after', FIRST_STEPS)
  .exitOverride();
addRunCommand(program);
addInspectCommand(program);
addVerifyCommand(program);
addAuditCommand(program);
addCloudCommands(program);
addPredictCommand(program);
addCallCommand(program);

program.parseAsync().catch((error: unknown) => (process.exitCode = reportError(error)));
