import { createHash } from 'node:crypto';
import { shorten } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
import { fewestIdsFor, isLabelName } from '../../split/hints/field-names.js';
import { BadValue, keyOfCell } from '../../split/methods/keys.js';
import type { FieldDescription } from '../../formats/format.js';

const EXAMPLES = 3;
const EXAMPLE_CHARS = 40;
/** A longer value is kept as its start and a hash, to save memory. */
const KEY_CHARS = 200;
/** More classes than this are seldom a label. */
const MOST_CLASSES = 30;
/** An id with fewer values is a code, such as a vendor's, and a split by it could not be balanced. */
const FEWEST_IDS = 20;
const MEASUREMENT_TYPE = /^(number|float|double|decimal|timestamp)/;
const looksLikeLabel = (name: string) => isLabelName(name) || /(^|[\W_])(type|folder)$/i.test(name);
const looksLikeEntity = (name: string) => fewestIdsFor(name) !== undefined;
const ID_NAME = /((^|[\W_])(id|Id|ID|key|uid|uuid)|[a-z](Id|ID))$/;

const hashOf = (text: string) => createHash('sha1').update(text).digest('base64');

export interface FieldProfile {
  name: string;
  type: string;
  /** Among the sampled records. `distinct` is absent for a field too large to be a key. */
  missing: number;
  distinct?: number;
  examples: string[];
}

/** What a sample of records shows of one field. */
export class FieldProfiler {
  private missing = 0;
  private isKey = true;
  private readonly values = new Set<string>();

  constructor(private readonly field: Pick<FieldDescription, 'name' | 'label'>) {}

  add(column: Column, index: number): void {
    if (column.kind(index) === Kind.Opaque) {
      this.isKey = false;
      return;
    }
    try {
      const key = keyOfCell(column, index);
      if (key === null) this.missing++;
      else this.values.add(key.length > KEY_CHARS ? key.slice(0, EXAMPLE_CHARS) + hashOf(key) : key);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      this.isKey = false;
    }
  }

  profile(): FieldProfile {
    const { field, missing, values } = this;
    const examples = [...values].slice(0, EXAMPLES).map((value) => shorten(value, EXAMPLE_CHARS));
    return { name: field.name, type: field.label, missing, ...(this.isKey && { distinct: values.size }), examples };
  }
}

/** Fields that look like a label, or like an id that several records share, likeliest first. */
export function suggestKeys(fields: readonly FieldProfile[], records: number): { stratify: string[]; group: string[] } {
  const isPlain = ({ examples }: FieldProfile) => !examples.some((example) => example.startsWith('{'));
  const repeats = ({ distinct = 0, missing }: FieldProfile) => distinct > 1 && distinct < records - missing;
  const namedFirst = (isNamed: (name: string) => boolean, list: FieldProfile[]) =>
    list.sort((a, b) => Number(isNamed(b.name)) - Number(isNamed(a.name))).map(({ name }) => name);
  const keys = fields.filter((field) => isPlain(field) && repeats(field));
  const groups = keys.filter(
    ({ name, distinct = 0 }) => looksLikeEntity(name) || (distinct >= FEWEST_IDS && ID_NAME.test(name)),
  );
  const labels = keys
    .filter((field) => !groups.includes(field))
    .filter(({ name, type, distinct = 0 }) =>
      looksLikeLabel(name)
        ? distinct <= 1000
        : !MEASUREMENT_TYPE.test(type) && distinct <= Math.min(MOST_CLASSES, records / 4),
    )
    .sort((a, b) => (a.distinct ?? 0) - (b.distinct ?? 0));
  const optional = fields.filter((field) => !keys.includes(field) && field.missing > 0 && field.missing < records);
  return {
    stratify: [...namedFirst(looksLikeLabel, labels), ...optional.map(({ name }) => `${name}:present`)].slice(0, 5),
    group: namedFirst(looksLikeEntity, groups).slice(0, 3),
  };
}
