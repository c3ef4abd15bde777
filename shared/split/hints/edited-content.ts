import { listSome } from '../../base/wording.js';
import { foldName, isAmong } from '../../fields/names.js';
import { CONTENT_FIELD, type FormatTraits } from '../../formats/format.js';
import { parseField } from '../../job/field-forms.js';
import type { Settings } from '../../job/settings.js';
import { assignerFor } from '../assign/index.js';

const isWithin = (path: string, outer: string) => `${foldName(path)}.`.startsWith(`${foldName(outer)}.`);

/** `_content` is of the record as it was read, so records that differ only in fields that are left out become copies. */
export function editedContentWarnings(settings: Settings, traits: FormatTraits, own: readonly string[]): string[] {
  const { columns, drop = [] } = settings;
  const { group = [], links = [] } = assignerFor(settings).guarantees;
  const keys = [...group, ...links.flatMap((fields) => fields.split(','))].map((item) => parseField(item).name);
  if (traits.contentIsFiles || !isAmong(CONTENT_FIELD, keys) || isAmong(CONTENT_FIELD, own)) return [];
  const leftOut = columns
    ? own.filter((name) => !columns.some((kept) => isWithin(name, kept) || isWithin(kept, name)))
    : drop.filter((name) => own.some((field) => isWithin(name, field)));
  if (leftOut.length === 0) return [];
  return [
    `${CONTENT_FIELD} includes what ${columns ? '--columns' : '--drop'} leaves out (${listSome(leftOut)}), ` +
      'so records that differ only there are written as copies, and may be in different splits. ' +
      'Name the fields that stay instead, as in --group F,G, or leave the others out in a first job and split its output.',
  ];
}
