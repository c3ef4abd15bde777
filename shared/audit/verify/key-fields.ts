import { foldName, matchName } from '../../fields/names.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';

export const notInChunks = (name: string) => `the chunks do not hold the field "${name}"`;

/** Said of a whole input file, and so in no record. Loose files and Hive folders keep theirs. */
function isOfInputFile({ format, inputs }: Manifest, name: string): boolean {
  if (format === 'files') return false;
  const isStated = ({ uri, fields = {} }: Manifest['inputs'][number]) =>
    Object.keys(fields).some((field) => matchName(name, [field]) === 0 && !uri.includes(`${field}=`));
  return matchName(name, ['_file', '_folder']) >= 0 || inputs.some(isStated);
}

/** Why reading this field from the chunks would not give the key that the job used, if that is so. */
export function whyNotReadable(manifest: Manifest, name: string): string | undefined {
  if (isOfInputFile(manifest, name)) return notInChunks(name);
  const { columns, drop } = manifest.settings as Settings;
  const edited = columns ?? drop;
  if (!edited) return undefined;
  const flag = columns ? '--columns' : '--drop';
  if (manifest.format === 'csv' && /^\s*\d+\s*$/.test(name)) return `${flag} may have renumbered the column "${name}"`;
  const isCut = edited.some((other) => foldName(other).startsWith(`${foldName(name)}.`));
  return isCut ? `${flag} left out part of the field "${name}"` : undefined;
}
