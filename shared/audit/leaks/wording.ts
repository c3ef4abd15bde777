// The sentences that the terminal and the report share.
import { formatCount, formatPercent, plural } from '../../base/wording.js';
import { CONTENT_FIELD } from '../../formats/format.js';
import { parseField } from '../../job/field-forms.js';
import type { Audit, Leak, ShownRecord } from './result.js';

/** What was looked for, to follow "Compared by". */
export function describeChecks({ settings }: Audit): string {
  const { link = [], group, time } = settings as { link?: string[]; group?: string[]; time?: string };
  const links = link.map((fields) => (fields === CONTENT_FIELD ? 'whole records' : `"${fields}"`));
  return [
    ...links,
    ...(group ? [`"${group.join('" with "')}"`] : []),
    ...(time === undefined ? [] : [`the order of "${time}"`]),
  ].join(', and by ');
}

export function describeVerdict({ splits, leaks }: Audit): string {
  if (leaks.length === 0) return 'No leak was found.';
  const leaking = Object.entries(splits).filter(([, { leaked }]) => leaked > 0);
  const parts = leaking.map(
    ([name, { records, leaked }]) =>
      `${formatCount(leaked)} of ${plural(records, `${name} record`)} (${formatPercent(leaked / records)})`,
  );
  return `This split leaks: ${parts.join(' and ')}.`;
}

export function describeUncompared({ uncompared, settings }: Audit): string[] {
  const { link = [] } = settings as { link?: string[] };
  return uncompared.map(({ field, records, counts }) => {
    const places = Object.entries(counts).flatMap(([name, count]) => (count ? `${formatCount(count)} in ${name}` : []));
    const specs = field.split(',').map((item) => parseField(item));
    const exact = specs.map(({ name }) => name).join(',');
    const isFolded = specs.some(({ form }) => form?.is === 'folded' || form?.is === 'similar');
    const advice =
      isFolded && !link.includes(exact)
        ? ` A text of only punctuation or emoji is empty once folded. To find its exact copies, add --link ${exact}.`
        : '';
    return `${plural(records, 'record')} (${places.join(', ')}) had no value in "${field}", and could not be compared by it.${advice}`;
  });
}

export function describeLeak({ from, to, shared, tooEarly = 0, conflictingLabels = 0 }: Leak): string[] {
  const some = (count: number, one: string, many: string) =>
    `${plural(count, `${to} record`)} ${count === 1 ? one : many}`;
  return [
    shared > 0 && `${some(shared, 'shares', 'share')} a value with ${from}.`,
    conflictingLabels > 0 &&
      `${formatCount(conflictingLabels)} of them ${conflictingLabels === 1 ? 'has' : 'have'} a label that no twin in ${from} has.`,
    tooEarly > 0 && `${some(tooEarly, 'is', 'are')} no later than the last of ${from}.`,
  ].filter((line) => line !== false);
}

export function describeLabels({ splits, labels = [], labelShift = {} }: Audit): string[] {
  const [first = ''] = Object.keys(splits);
  return Object.entries(labelShift).map(([name, shift]) => {
    const unseen = labels.filter(({ counts }) => counts[name] && !counts[first]).length;
    const more = unseen > 0 ? `, and it has ${plural(unseen, 'label')} that ${first} lacks` : '';
    return `The mix of labels in ${name} differs from that in ${first} by ${formatPercent(shift)}${more}.`;
  });
}

export function describeRepair({ splits, leaks }: Audit): string {
  return leaks.some(({ tooEarly = 0 }) => tooEarly > 0)
    ? 'The splits overlap in time, so none can stay as it is. To cut the records anew, at the same sizes:'
    : `To keep ${Object.keys(splits).at(-1)} as it is, and drop what leaks from the earlier splits:`;
}

export const describePlace = ({ file, record }: ShownRecord): string =>
  record === undefined ? file : `${file}, record ${formatCount(record)}`;
