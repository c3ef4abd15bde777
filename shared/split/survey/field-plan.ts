// Works out which fields the survey must store, and where later stages find each field: in a key column, or in a column
// that a lookup, count or sum derives.
import { InputError } from '../../base/errors.js';
import { foldName, isAmong, matchName } from '../../fields/names.js';
import type { AddedField, FieldRequest } from '../../formats/format.js';
import {
  compoundKey,
  parseAggregate,
  parseField,
  parseJoin,
  type FieldSpec,
  type Form,
} from '../../job/field-forms.js';
import { lookupKeys } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import { SeenTime } from '../methods/time-keys.js';
import { requestFor, type Spelling } from '../methods/forms.js';

/** Where the cells of a field are stored: with the survey, or with the derivation that made them. */
export interface FieldRef extends FieldSpec {
  derivation?: number;
  column: number;
  /**
   * The options for applying its form. With `--bad-records skip` a bad value is read as missing here, since `checked`
   * has the record rejected.
   */
  reading?: Spelling & { skipsBadValues: boolean };
  /** Its number among the plan's `quantiles`. */
  quantiles?: number;
  /** For a lookup's column, where the table's own cells are stored. */
  source?: { folder: string; column: number };
}

/** Something that adds columns to the records. Lookups come first, so a lookup's number is also its table's. */
export interface Derivation {
  kind: 'lookup' | 'count' | 'sum' | 'mean';
  key: FieldRef[];
  /** The field that is added up. */
  value?: FieldRef;
  fields: AddedField[];
  /** The column that marks the records dropped so far, before and after this lookup. */
  droppedBefore?: FieldRef;
  dropped?: FieldRef;
}

/**
 * A `:quantiles=` field. Its edges are found once `after` derivations have run, over the records that those have kept.
 */
export interface Quantiles {
  item: string;
  field: FieldRef;
  bins: number;
  after: number;
  dropped?: FieldRef;
}

/** What the stages after the survey need of each record. It is empty for a plain or stratified split. */
export interface FieldPlan {
  /** The records' own fields whose values the survey stores. */
  keyColumns: FieldRequest[];
  /** The key columns in which the survey looks for times, because a lookup may match by them. */
  timeColumns?: number[];
  derivations: Derivation[];
  /** The fields that the assigner asked for, under its own names for them. */
  keys: Partial<Record<string, FieldRef[]>>;
  quantiles?: Quantiles[];
  /** The fields whose bad values reject a record: in the survey if they are its own, and otherwise after the join. */
  checked?: FieldRef[];
  /** Set if the strata depend on a derived column or on quantiles, or on which records a lookup drops. */
  strataAfterJoin?: { fields: FieldRef[]; dropped?: FieldRef };
}

/** A field that an assigner needs. Its name may end in a form, as in `text:folded`. */
export interface KeyRequest extends FieldRequest {
  /** With `--bad-records skip`, a record is rejected if this is no time. Otherwise the assigner reports it. */
  isTime?: boolean;
}

/** The fields that an assigner needs of each record, by the part that they play, such as `group`. */
export type KeyRequests = Record<string, KeyRequest[]>;

/** What planning needs to know of a lookup table. */
export interface TableOutline {
  /** Where its surveys are stored. */
  folder: string;
  key: string[];
  /** What the lookup adds: the columns that are written, and the columns and paths that serve as keys. */
  fields: AddedField[];
  hasDecimalCommas: boolean;
  /** Of each column of its key, as `seeTimes` gives them. */
  seenTimes: number[];
}

/** Each lookup's key: the records' field and the table's column, item by item. */
export function joinKeys(settings: Settings): { field: string; column: string }[][] {
  return lookupKeys(settings).map((key) => key.map(parseJoin));
}

/** Each `--count`, `--sum` and `--mean`, with the name of the column that it adds. */
export function aggregatesOf(settings: Settings) {
  const joined = (key: string[]) => key.map((item) => parseField(item).name.trim()).join('_');
  const counts = (settings.count ?? [])
    .map(compoundKey)
    .map((key) => ({ kind: 'count' as const, key, field: undefined, name: `${joined(key)}_count` }));
  const others = (['sum', 'mean'] as const).flatMap((kind) =>
    (settings[kind] ?? [])
      .map(parseAggregate)
      .map(({ field, key }) => ({ kind, key, field, name: `${field.trim()}_${kind}_by_${joined(key)}` })),
  );
  return [...counts, ...others];
}

/**
 * Every field that the job reads. `wholeOnly` leaves out those that are only binned, added up or tested for a value.
 */
export function keyNames(settings: Settings, keys: KeyRequests, { wholeOnly = false } = {}): string[] {
  const aggregates = aggregatesOf(settings);
  const fields = [
    ...(settings.stratify ?? []),
    ...Object.values(keys).flatMap((requests) => requests.map(({ name }) => name)),
    ...joinKeys(settings).flatMap((key) => key.map(({ field }) => field)),
    ...aggregates.flatMap(({ key }) => key),
  ].map((item) => parseField(item));
  if (!wholeOnly) return [...fields.map(({ name }) => name), ...aggregates.flatMap(({ field }) => field ?? [])];
  return fields
    .filter(({ form }) => !form || !['present', 'bins', 'quantiles'].includes(form.is))
    .map(({ name }) => name);
}

/** Whether `--columns` and `--drop` leave a derived column in the chunks. */
export function isWritten({ columns, drop }: Settings, name: string): boolean {
  return isAmong(name, columns ?? drop ?? []) === (columns !== undefined);
}

export function clashError(name: string, holder: string, file?: string): InputError {
  const problem = `the field "${name}" cannot be added, as ${holder} that name`;
  return new InputError({ file, problem, remedy: 'Rename one of the two, or leave it out with --drop.' });
}

/** The forms that a value can fail to fit. */
const STRICT_FORMS: Form['is'][] = ['bins', 'quantiles', 'multihot', 'number', 'time'];

/** Gathers the plan as fields are asked for. A field may be one that an earlier derivation adds. */
class FieldPlanner {
  readonly keyColumns: FieldPlan['keyColumns'] = [];
  readonly derivations: Derivation[] = [];
  readonly quantiles: Quantiles[] = [];
  readonly checked: FieldRef[] = [];
  dropped?: FieldRef;

  constructor(
    private readonly settings: Settings,
    private readonly tables: readonly TableOutline[],
  ) {}

  add(derivation: Derivation, file?: string): void {
    const taken = new Set(this.derivations.flatMap(({ fields }) => fields.map(({ name }) => foldName(name))));
    const clash = derivation.fields.find(({ name }) => taken.has(foldName(name)));
    if (clash) throw clashError(clash.name, 'an earlier --lookup or --count adds one of', file);
    this.derivations.push(derivation);
  }

  findDerived(name: string): FieldRef | undefined {
    for (const [derivation, { fields }] of this.derivations.entries()) {
      const column = matchName(
        name,
        fields.map((field) => field.name),
      );
      const table = this.tables[derivation];
      const source = table && { folder: table.folder, column: table.key.length + column };
      if (column >= 0) return { name, derivation, column, source };
    }
    return undefined;
  }

  /** `item` is a field as the settings have it, form included. */
  locate(item: string, { digest = false, isTime = false }: Omit<KeyRequest, 'name'> = {}): FieldRef {
    const spec = parseField(item);
    const field = this.withForm(spec, digest);
    if (isTime) this.withForm({ name: spec.name, form: { is: 'time' } });
    if (spec.form?.is !== 'quantiles') return field;
    const { quantiles, derivations, dropped } = this;
    const known = quantiles.findIndex((each) => each.item === item);
    if (known < 0) quantiles.push({ item, field, bins: spec.form.bins, after: derivations.length, dropped });
    return { ...field, quantiles: known < 0 ? quantiles.length - 1 : known };
  }

  withForm({ name, form }: FieldSpec, digest = false): FieldRef {
    const stored = this.findDerived(name) ?? this.keep({ ...requestFor({ name, form }), digest: digest && !form });
    if (!form) return stored;
    const { decimal, dateOrder, badRecords } = this.settings;
    const commaIsLikely = this.tables.some((table) => table.hasDecimalCommas);
    const field = {
      ...stored,
      form,
      reading: { decimal, dateOrder, commaIsLikely, skipsBadValues: badRecords === 'skip' },
    };
    if (badRecords === 'skip' && STRICT_FORMS.includes(form.is)) this.checked.push(field);
    return field;
  }

  private keep(request: FieldRequest): FieldRef {
    const column = this.keyColumns.findIndex((field) => JSON.stringify(field) === JSON.stringify(request));
    return { name: request.name, column: column < 0 ? this.keyColumns.push(request) - 1 : column };
  }
}

export function planFields(settings: Settings, requests: KeyRequests, tables: readonly TableOutline[]): FieldPlan {
  const planner = new FieldPlanner(settings, tables);
  const locateAll = (items: readonly string[]) => items.map((item) => planner.locate(item));
  const timeColumns: number[] = [];
  for (const [derivation, join] of joinKeys(settings).entries()) {
    const fields = tables[derivation]?.fields ?? [];
    const key = locateAll(join.map(({ field }) => field));
    key.forEach((field, item) => {
      const hasOnlyTimes = !((tables[derivation]?.seenTimes[item] ?? 0) & SeenTime.other);
      if (hasOnlyTimes && field.derivation === undefined) timeColumns.push(field.column);
    });
    const droppedBefore = planner.dropped;
    if (settings.unmatched === 'drop') planner.dropped = { name: 'dropped', derivation, column: fields.length };
    planner.add(
      { kind: 'lookup', key, fields, droppedBefore, dropped: planner.dropped },
      settings.lookup?.[derivation],
    );
  }
  for (const { kind, key, field, name } of aggregatesOf(settings)) {
    const value = field === undefined ? undefined : planner.withForm({ name: field, form: { is: 'number' } });
    // A sum becomes a float later, if it turns out to have fractions.
    const type = kind === 'mean' ? 'float' : 'integer';
    planner.add({ kind, key: locateAll(key), value, fields: [{ name, type, listDepth: 0 }] });
  }
  const keys = Object.fromEntries(
    Object.entries(requests).map(([role, fields]) => [role, fields.map((field) => planner.locate(field.name, field))]),
  );

  const { derivations, quantiles, checked, dropped } = planner;
  const { stratify = [] } = settings;
  const mustWait = ({ name, form }: FieldSpec) => form?.is === 'quantiles' || planner.findDerived(name) !== undefined;
  const waits =
    dropped !== undefined ||
    stratify.some((item) => mustWait(parseField(item))) ||
    checked.some((field) => field.derivation !== undefined);
  const strataAfterJoin = waits ? { fields: locateAll(stratify), dropped } : undefined;
  return { keys, strataAfterJoin, keyColumns: planner.keyColumns, timeColumns, derivations, quantiles, checked };
}
