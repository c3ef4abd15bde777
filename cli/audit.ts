import type { Command } from 'commander';
import type { Audit, LeakExample } from '../shared/audit/leaks/result.js';
import {
  describeChecks,
  describeLabels,
  describeLeak,
  describePlace,
  describeRepair,
  describeUncompared,
  describeVerdict,
} from '../shared/audit/leaks/wording.js';
import { shorten } from '../shared/base/errors.js';
import { joinUri } from '../shared/base/uri.js';
import { formatCount } from '../shared/base/wording.js';
import { CONTENT_FIELD } from '../shared/formats/format.js';
import { auditSettingsSchema } from '../shared/job/audit-settings.js';
import { REPORT_FILE } from '../shared/output/names.js';
import { addSettingFlags, settingFlags } from './flags.js';
import { ProgressDisplay } from './progress.js';
import { note, printJson, printLines, printWarnings, table } from './terminal.js';

const EXAMPLES_SHOWN = 3;
const VALUE_CHARS = 110;

const USAGE = `
Examples:
  shardsplit audit train=train.csv test=test.csv --link text:folded --label category
  shardsplit audit dataset/ --out audit      (dataset/ holds train/ and test/, or files so named)

It changes nothing, and exits with 1 if there is a leak.`;

const indent = (line: string) => (line ? `  ${line}` : line);

function exampleLines({ field, earlier, later }: LeakExample, from: string, to: string): string[] {
  const name = field === CONTENT_FIELD ? '' : `${field.replace(/:(folded|similar)$/, '')}: `;
  const rows = [[from, earlier] as const, [to, later] as const].flatMap(([split, shown]) => {
    const place =
      describePlace(shown) + (shown.label === undefined ? '' : `  [${shorten(shown.label ?? '(missing)', 40)}]`);
    return shown.value
      ? [
          [split, name + shorten(shown.value.replace(/\s+/g, ' ').trim(), VALUE_CHARS)],
          ['', place],
        ]
      : [[split, place]];
  });
  return ['', ...table(rows, 2)];
}

function auditLines(audit: Audit): string[] {
  const { splits, leaks, repair } = audit;
  const each = Object.values(splits);
  const rows = [
    ['', ...Object.keys(splits)],
    ['records', ...each.map(({ records }) => formatCount(records))],
    ['leaked', ...each.map(({ leaked }, split) => (split === 0 ? '-' : formatCount(leaked)))],
    ...(each.some(({ span }) => span)
      ? (['first', 'last'] as const).map((end) => [end, ...each.map(({ span }) => span?.[end] ?? '-')])
      : []),
  ];
  const labels = describeLabels(audit);
  return [
    `${describeVerdict(audit)} Compared by ${describeChecks(audit)}.`,
    ...describeUncompared(audit),
    '',
    ...table(rows),
    ...leaks.flatMap((leak) => [
      '',
      describeLeak(leak).join(' '),
      ...leak.examples
        .slice(0, EXAMPLES_SHOWN)
        .flatMap((example) => exampleLines(example, leak.from, leak.to))
        .map(indent),
    ]),
    ...(labels.length > 0 ? ['', ...labels] : []),
    ...(repair === undefined ? [] : ['', describeRepair(audit), indent(repair)]),
  ];
}

/** Holds back Ctrl-C until `work` has stopped, so that it can remove its temporary folder. A second one ends it at once. */
async function stoppingCleanly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const stop = new AbortController();
  const abort = (name: NodeJS.Signals) => stop.abort(name);
  process.once('SIGINT', abort).once('SIGTERM', abort);
  try {
    return await work(stop.signal);
  } finally {
    process.off('SIGINT', abort).off('SIGTERM', abort);
    if (stop.signal.aborted) process.kill(process.pid, stop.signal.reason as NodeJS.Signals);
  }
}

export function addAuditCommand(program: Command): void {
  const command = program
    .command('audit')
    .description('Find the leaks in a split that any tool made')
    .argument('[splits...]', 'A folder that holds the splits, or each split as NAME=PATH');
  addSettingFlags(command, auditSettingsSchema.shape, undefined, {
    'What to compare:': 'link group time dateOrder label',
  })
    .option('--json', 'Print the result as JSON')
    .addHelpText('after', USAGE)
    .action(async (inputs: string[], options: { json?: boolean; out?: string }) => {
      const { runAudit } = await import('../shared/local/audit.js');
      const display = new ProgressDisplay();
      const settings = { ...settingFlags(options, auditSettingsSchema.shape), inputs };
      const audit = await stoppingCleanly((signal) =>
        runAudit(settings, { onProgress: display.update, signal }).finally(() => display.clear()),
      );
      printWarnings(audit.warnings);
      if (options.json) printJson(audit);
      else printLines(auditLines(audit));
      if (options.out !== undefined) note(`The report is ${joinUri(options.out, REPORT_FILE)}`);
      if (audit.leaks.length > 0) process.exitCode = 1;
    });
}
