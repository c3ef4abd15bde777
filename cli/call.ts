// The hidden command that the Python package runs. It may change in any release, as the two are shipped together.
import type { Command } from 'commander';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { parseSettings } from '../shared/job/parse-settings.js';
import type { RunOptions } from '../shared/job/progress.js';
import * as api from '../shared/local/api.js';
import { createLocalStore } from '../shared/local/store.js';
import { ProgressDisplay } from './progress.js';
import { printJson, printWarnings } from './terminal.js';

/** A function of the library. Its argument is passed on unchecked, as each function checks its own. */
type ApiFunction = (argument: never, options: RunOptions) => Promise<object>;

/** Only Python has this one, since the npm package exports as little as it can. */
const inspect: ApiFunction = async (settings) =>
  (await import('../shared/audit/inspect/inspect.js')).inspect(createLocalStore(), parseSettings(settings));

async function call(run: ApiFunction): Promise<void> {
  const input = createInterface({ input: process.stdin });
  // The caller keeps stdin open. If it closes, the caller has died, and its job must not go on holding the output.
  const exit = () => process.exit(1);
  const [line] = (await once(input.on('close', exit), 'line')) as [string];
  try {
    const result = await run(JSON.parse(line) as never, { onProgress: new ProgressDisplay().update });
    if ('warnings' in result) printWarnings(result.warnings as string[]);
    printJson(result);
  } finally {
    input.off('close', exit);
    process.stdin.destroy();
  }
}

export function addCallCommand(program: Command): void {
  const command = program.command('call', { hidden: true }).description('Call a function on a line of JSON from stdin');
  for (const [name, run] of Object.entries({ ...api, inspect })) command.command(name).action(() => call(run));
}
