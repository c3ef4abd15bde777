// The syntax of `FIELD:form`, wherever a field is a key. split/methods/forms.ts applies the forms.

/** A bin holds its lower edge and not its upper one. The edges of quantiles are found while the job runs. */
export type Form =
  | { is: 'present' | 'folded' | 'similar' | 'multihot' }
  | { is: 'sep'; separator: string; isFolded?: boolean }
  | { is: 'bins'; edges: number[] }
  | { is: 'quantiles'; bins: number; edges?: number[] }
  /**
   * Users cannot write the remaining forms. `--sum`, `--time` and a lookup by time use them to check or convert a
   * value.
   */
  | { is: 'number' | 'time' }
  | { is: 'timeKey'; order: 'dmy' | 'mdy' };

export interface FieldSpec {
  name: string;
  form?: Form;
}

/** The edges that a job found for a field, as manifest.json lists them. */
export interface QuantileEdges {
  /** As the settings have it: `price:quantiles=10`. */
  field: string;
  edges: number[];
}

const MOST_QUANTILES = 1000;
const SEPARATORS = new Map(
  Object.entries({ comma: ',', semicolon: ';', pipe: '|', space: ' ', tab: '\t', '\\t': '\t' }),
);
const WITH_FORM = /^(.+):\s*(present|folded|similar|multihot|sep|bins|quantiles)\s*(?:=(.*))?$/is;

function parseForm(item: string, word: string, argument: string | undefined): Form {
  const refuse = (needed: string) => new SyntaxError(`needs ${needed}, and "${item}" has none such`);
  if (word === 'sep') {
    if (!argument) throw refuse('a separator after :sep=, such as | or the word comma, space or tab');
    return { is: 'sep', separator: SEPARATORS.get(argument.toLowerCase()) ?? argument };
  }
  if (word === 'quantiles') {
    const bins = Number(argument);
    if (Number.isInteger(bins) && bins >= 2 && bins <= MOST_QUANTILES) return { is: 'quantiles', bins };
    throw refuse(`a number from 2 to ${MOST_QUANTILES} after :quantiles=, as in price:quantiles=10`);
  }
  if (word === 'bins') {
    const edges = (argument ?? '').split('/').map((edge) => (edge.trim() === '' ? NaN : Number(edge)));
    const isRising = edges.every((edge, index) => Number.isFinite(edge) && edge > (edges[index - 1] ?? -Infinity));
    if (isRising) return { is: 'bins', edges };
    throw refuse('rising numbers after :bins=, as in age:bins=18/40/65');
  }
  if (argument !== undefined) throw new SyntaxError(`takes nothing after :${word}, as "${item}" has`);
  return { is: word as 'present' | 'folded' | 'similar' | 'multihot' };
}

/** Throws a SyntaxError whose message follows a flag's name. `found` gives a finished job's quantiles their edges. */
export function parseField(item: string, found: readonly QuantileEdges[] = []): FieldSpec {
  const [, name, word = '', argument] = WITH_FORM.exec(item) ?? [];
  if (name === undefined) return { name: item };
  const form = parseForm(item, word.toLowerCase(), argument);
  const edges = found.find(({ field }) => field === item)?.edges;
  if (form.is === 'quantiles' && edges) return { name, form: { ...form, edges } };
  // The only two forms that combine: `tags:sep=|:folded` folds each item.
  const inner = form.is === 'folded' ? parseField(name) : undefined;
  return inner?.form?.is === 'sep' ? { name: inner.name, form: { ...inner.form, isFolded: true } } : { name, form };
}

/** Checks the fields of any setting but `--link`. */
export function checkFields(items: readonly string[]): void {
  const similar = items.find((item) => parseField(item).form?.is === 'similar');
  if (similar !== undefined) throw new SyntaxError(`cannot take "${similar}", as :similar is only for --link`);
}

/** The fields of `A+B`. A name may begin or end with a plus, and so may a form's argument, as in `:sep=+`. */
export function compoundKey(item: string): string[] {
  const fields = item.split(/(?<!:\s*sep\s*=)\+/i);
  return fields.every((field) => field.trim()) ? fields : [item];
}

/** One item of `--on`: `FIELD` or `FIELD=COLUMN`. The table's column is folded whenever the field is. */
export function parseJoin(item: string): { field: string; column: string } {
  const [, field = item, given] = /^([^=]+:\s*(?:sep|bins|quantiles)\s*=.[^=]*|[^=]+)(?:=(.+))?$/is.exec(item) ?? [];
  const { name, form } = parseField(field);
  const column = given ?? name;
  const isFolded = form?.is === 'folded' || (form?.is === 'sep' && form.isFolded);
  const own = parseField(column).form;
  if (own && own.is !== 'folded')
    throw new SyntaxError(`takes no form but :folded on the table's column, as "${item}" has`);
  return { field, column: isFolded && !own ? `${column}:folded` : column };
}

/** One item of `--sum` or `--mean`: `FIELD:by=KEY+KEY`. */
export function parseAggregate(item: string): { field: string; key: string[] } {
  const [, field, key] = /^(.+?):\s*by\s*=(.+)$/is.exec(item) ?? [];
  if (field === undefined || key === undefined) throw new SyntaxError('needs a field and a key, as in price:by=shop');
  return { field, key: compoundKey(key) };
}
