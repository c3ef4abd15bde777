import { isAmong } from '../../fields/names.js';
import { parseField } from '../../job/field-forms.js';
import type { Settings } from '../../job/settings.js';
import { aggregatesOf } from '../survey/field-plan.js';

/** `--stable` holds only while a record's key does not depend on the other records. */
export function warningsAboutUnstableKeys(settings: Settings): string[] {
  const aggregates = aggregatesOf(settings).map(({ name }) => name);
  return (settings.group ?? []).flatMap((item) => {
    const { name, form } = parseField(item);
    const problem = `--stable cannot keep old records in their splits when data is added, as`;
    if (isAmong(name, aggregates))
      return `${problem} "${name}" is taken over all the records. Group by a field of the records themselves.`;
    if (form?.is !== 'quantiles') return [];
    return `${problem} the edges of ${item} move with the data. Give fixed edges, as in ${name}:bins=18/40/65.`;
  });
}
