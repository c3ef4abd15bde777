import { z } from 'zod';
import { UsageError } from '../base/errors.js';
import { parseSettings, parseWith } from './parse-settings.js';
import { setting, text } from './setting-values.js';
import { settingsSchema, type Settings } from './settings.js';

const { shape } = settingsSchema;

/** The settings that say how the records are read. The command that repairs a split has them too. */
export const READING_SETTINGS = [
  'pattern',
  'format',
  'pair',
  'delimiter',
  'escape',
  'encoding',
  'header',
  'decimal',
  'badRecords',
  'billingProject',
] as const;

export const auditSettingsSchema = z.strictObject({
  ...settingsSchema.pick({
    inputs: true,
    pattern: true,
    format: true,
    pair: true,
    delimiter: true,
    escape: true,
    encoding: true,
    header: true,
    decimal: true,
  }).shape,
  ...settingsSchema.pick({ dateOrder: true, billingProject: true, shardSize: true, workers: true, overwrite: true })
    .shape,
  link: setting(
    shape.link.unwrap(),
    'Look for values of these fields that are in two splits. Also F:folded and F:similar',
    { argument: 'F,F…', repeatable: true, defaultText: '_content' },
  ),
  group: setting(shape.group.unwrap(), 'Look for combinations of these fields that are in two splits', {
    argument: 'F,F…',
  }),
  time: setting(text, 'Look for records that are no later than some record of an earlier split', { argument: 'F' }),
  label: setting(text, "Compare the splits' labels, and count leaked records whose twins have other labels", {
    argument: 'F',
  }),
  badRecords: setting(shape.badRecords.unwrap(), 'With skip, bad records are left out and counted', {
    argument: 'stop|skip',
    defaultText: 'stop',
  }),
  out: setting(text, 'A folder for report.html and the list of leaked records', { argument: 'PLACE' }),
});

export type AuditSettingsInput = z.input<typeof auditSettingsSchema>;

/** The settings of the job that audits. The label's values are counted as strata are. */
export function parseAuditSettings(input: unknown): Settings {
  const { label, link = ['_content'], ...rest } = parseWith(auditSettingsSchema, input, 'audit');
  if (!rest.inputs?.length) {
    throw new UsageError({
      problem: 'no splits were given',
      remedy: 'Name a folder that holds them, or each as train=train.csv test=test.csv.',
    });
  }
  const settings = parseSettings({ ...rest, link, ...(label !== undefined && { stratify: [label] }) });
  return { ...settings, audit: { listsRecords: rest.out !== undefined } };
}
