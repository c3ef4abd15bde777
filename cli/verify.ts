import type { Command } from 'commander';
import { InputError } from '../shared/base/errors.js';
import { plural } from '../shared/base/wording.js';
import { cleanUri } from '../shared/inputs/clean-uri.js';
import { createLocalStore } from '../shared/local/store.js';
import { ProgressDisplay } from './progress.js';
import { note, printJson, printLines } from './terminal.js';

export function addVerifyCommand(program: Command): void {
  program
    .command('verify')
    .description('Read a finished output again, and check its files, counts, strata and groups')
    .argument('<folder>', 'The output folder, local or gs://')
    .option('--json', 'Print the checks as JSON')
    .action(async (given: string, options: { json?: boolean }) => {
      const folder = cleanUri(given).replace(/(^|\/)manifest\.json$/, '') || '.';
      const { verify } = await import('../shared/audit/verify/verify.js');
      const display = new ProgressDisplay(process.stderr, 'file');
      const verdict = await verify(createLocalStore(), folder, display.update).finally(() => display.clear());
      const { passed, skipped, problems } = verdict;
      if (options.json) printJson(verdict);
      else
        printLines([...passed.map((line) => `ok           ${line}`), ...skipped.map((line) => `not checked  ${line}`)]);
      for (const problem of problems) note(`failed       ${problem}`);
      const unmade = skipped.length > 0 ? `, and ${plural(skipped.length, 'check')} could not be made` : '';
      if (problems.length === 0) {
        note(`No fault was found${unmade}.`);
        return;
      }
      const remedy = 'Do not train on it: restore the files, or run the job again with --overwrite.';
      throw new InputError({ file: folder, problem: `the output has ${plural(problems.length, 'fault')}`, remedy });
    });
}
