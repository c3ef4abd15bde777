import { foldName, matchName } from '../../fields/names.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import type { Output } from './read-chunks.js';

export const notInChunks = (name: string) => `the chunks do not hold the field "${name}"`;

/** Said of a whole input file, and so in no record. Loose files and Hive folders keep theirs. */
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
  if (output.traits.isUntyped && /^\s*\d+\s*$/.test(name)) return `${flag} may have renumbered the column "${name}"`;
  const isCut = edited.some((other) => foldName(other).startsWith(`${foldName(name)}.`));
  return isCut ? `${flag} left out part of the field "${name}"` : undefined;
}
