import { InputError } from '../../base/errors.js';
import { foldName, isAmong, matchName } from '../../fields/names.js';
import type { AddedField, FieldRequest } from '../../formats/format.js';
import { lookupKeys } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import { parseStratifyField } from '../../job/stratify.js';

/** Where the cells of a field are stored: with the survey, or with the derivation that made them. */
export interface FieldRef {
  name: string;
  derivation?: number;
  column: number;
}

/** A lookup or a count. Lookups come first, so a lookup's number is also its table's. */
export interface Derivation {
  kind: 'lookup' | 'count';
  key: FieldRef[];
  fields: AddedField[];
  /** The column that marks the records dropped so far, before and after this lookup. */
  droppedBefore?: FieldRef;
  dropped?: FieldRef;
}

/** What the stages after the survey need of each record. It is empty for a plain or stratified split. */
export interface FieldPlan {
  /** The records' own fields whose values the survey stores. */
  keyColumns: FieldRequest[];
  derivations: Derivation[];
  /** The fields that the assigner asked for, under its own names for them. */
  keys: Partial<Record<string, FieldRef[]>>;
  /** Set if the strata depend on a derived column, or on which records a lookup drops. */
  strataAfterJoin?: { fields: FieldRef[]; dropped?: FieldRef };
}

/** The fields that an assigner needs of each record, by the part that they play, such as `group`. */
export type KeyRequests = Record<string, FieldRequest[]>;

/** Each lookup's key: the records' field and the table's column, item by item. */
export function joinKeys(settings: Settings): { field: string; column: string }[][] {
  return lookupKeys(settings).map((key) =>
    key.map((item) => {
      const [, field = item, column = item] = /^([^=]+)=(.+)$/s.exec(item) ?? [];
      return { field, column };
    }),
  );
}

function countKeys({ count = [] }: Settings): string[][] {
  return count.map((item) => (item.split('+').every((name) => name.trim()) ? item.split('+') : [item]));
}

/** Every field that serves as a key of some kind, or only those whose whole value is the key. */
export function keyNames(settings: Settings, keys: KeyRequests, { wholeOnly = false } = {}): string[] {
  const stratify = (settings.stratify ?? []).map(parseStratifyField);
  return [
    ...stratify.filter(({ by }) => by === 'value' || !wholeOnly).map(({ name }) => name),
    ...Object.values(keys).flatMap((fields) => fields.map(({ name }) => name)),
    ...joinKeys(settings).flatMap((key) => key.map(({ field }) => field)),
    ...countKeys(settings).flat(),
  ];
}

/** Whether `--columns` and `--drop` leave a derived column in the chunks. */
export function isWritten({ columns, drop }: Settings, name: string): boolean {
  return isAmong(name, columns ?? drop ?? []) === (columns !== undefined);
}

export function clashError(name: string, rival: string, file?: string): InputError {
  const problem = `the field "${name}" cannot be added, as ${rival} that name`;
  return new InputError({ file, problem, remedy: 'Rename one of the two, or leave it out with --drop.' });
}

/** `tables` has the fields that each lookup adds. A key may be a field that an earlier derivation gave. */
export function planFields(settings: Settings, requests: KeyRequests, tables: readonly AddedField[][]): FieldPlan {
  const keyColumns: FieldRequest[] = [];
  const derivations: Derivation[] = [];
  const findDerived = (name: string): FieldRef | undefined =>
    derivations
      .map(({ fields }, derivation) => ({
        name,
        derivation,
        column: matchName(
          name,
          fields.map((field) => field.name),
        ),
      }))
      .find(({ column }) => column >= 0);
  const keep = ({ name, presenceOnly = false, digest = false }: FieldRequest): FieldRef => {
    const request = { name, presenceOnly, digest };
    const column = keyColumns.findIndex((field) => JSON.stringify(field) === JSON.stringify(request));
    return { name, column: column < 0 ? keyColumns.push(request) - 1 : column };
  };
  const locate = (request: FieldRequest) => findDerived(request.name) ?? keep(request);
  const find = (name: string) => locate({ name });
  const add = (derivation: Derivation, file?: string) => {
    const taken = new Set(derivations.flatMap(({ fields }) => fields.map(({ name }) => foldName(name))));
    const clash = derivation.fields.find(({ name }) => taken.has(foldName(name)));
    if (clash) throw clashError(clash.name, 'an earlier --lookup or --count adds one of', file);
    derivations.push(derivation);
  };

  let dropped: FieldRef | undefined;
  for (const [derivation, key] of joinKeys(settings).entries()) {
    const fields = tables[derivation] ?? [];
    const droppedBefore = dropped;
    if (settings.unmatched === 'drop') dropped = { name: 'dropped', derivation, column: fields.length };
    const lookup = { key: key.map(({ field }) => find(field)), fields, droppedBefore, dropped };
    add({ kind: 'lookup', ...lookup }, settings.lookup?.[derivation]);
  }
  for (const key of countKeys(settings)) {
    const name = [...key.map((item) => item.trim()), 'count'].join('_');
    add({ kind: 'count', key: key.map(find), fields: [{ name, type: 'integer', listDepth: 0 }] });
  }

  const stratify = (settings.stratify ?? []).map(parseStratifyField);
  const isLate = dropped !== undefined || stratify.some(({ name }) => findDerived(name));
  const strataAfterJoin = isLate
    ? { fields: stratify.map(({ name, by }) => locate({ name, presenceOnly: by === 'presence' })), dropped }
    : undefined;
  const keys = Object.fromEntries(Object.entries(requests).map(([role, fields]) => [role, fields.map(locate)]));
  return { keys, strataAfterJoin, keyColumns, derivations };
}
