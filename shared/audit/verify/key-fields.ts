import { foldName, matchName } from '../../fields/names.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import { CONTENT_FIELD, type FieldRequest } from '../../formats/format.js';
import { parseField } from '../../job/field-forms.js';
import { applyForm, requestFor } from '../../split/methods/forms.js';
import { chunkDialect, readChunks, type ChunkBatch, type Output } from './read-chunks.js';

export const notInChunks = (name: string) => `the chunks do not hold the field "${name}"`;

/**
 * Whether a field belongs to an input file and not to its records, so that the chunks lack it. The fields of loose
 * files and of Hive-style folders are written out.
 */
function isOfInputFile({ manifest: { inputs }, traits }: Output, name: string): boolean {
  if (traits.recordIsFile) return false;
  const isStated = ({ uri, fields = {} }: Manifest['inputs'][number]) =>
    Object.keys(fields).some((field) => matchName(name, [field]) === 0 && !uri.includes(`${field}=`));
  return matchName(name, ['_file', '_folder']) >= 0 || inputs.some(isStated);
}

/** Why reading this field from the chunks would not give the key that the job used, if that is so. */
export function whyNotReadable(output: Output, name: string): string | undefined {
  if (isOfInputFile(output, name)) return notInChunks(name);
  const { columns, drop } = output.manifest.settings as Settings;
  const edited = columns ?? drop;
  if (!edited) return undefined;
  const flag = columns ? '--columns' : '--drop';
  if (name === CONTENT_FIELD) return `${flag} has changed the records`;
  if (output.traits.isUntyped && /^\s*\d+\s*$/.test(name)) return `${flag} may have renumbered the column "${name}"`;
  const isCut = edited.some((other) => foldName(other).startsWith(`${foldName(name)}.`));
  return isCut ? `${flag} left out part of the field "${name}"` : undefined;
}

/**
 * Reads fields as the settings name them, with their forms applied. If that cannot be done, it gives the reason. `check`
 * is the name of the check, for messages. A value that its form cannot read counts as missing.
 */
export async function readKeys(
  output: Output,
  check: string,
  fields: readonly FieldRequest[],
  visit: (batch: ChunkBatch) => void,
): Promise<string | undefined> {
  const { manifest } = output;
  const specs = fields.map(({ name }) => parseField(name, manifest.quantiles));
  const reason = specs.map(({ name }) => whyNotReadable(output, name)).find(Boolean);
  if (reason) return reason;
  const { decimal, dateOrder } = manifest.settings as Settings;
  const spelling = { decimal, dateOrder, commaIsLikely: chunkDialect(output).delimiter === ';' };
  const requests = specs.map((spec, field) => ({ ...requestFor(spec), digest: fields[field]?.digest && !spec.form }));
  const [absent] = await readChunks(output, check, requests, (batch) =>
    visit({
      ...batch,
      columns: batch.columns.map((column, field) => applyForm(column, specs[field]?.form, spelling, () => undefined)),
    }),
  );
  return absent === undefined ? undefined : notInChunks(absent);
}
