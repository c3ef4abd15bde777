import { mapAll } from '../../base/concurrency.js';
import { parseField } from '../../job/field-forms.js';
import type { FormatName } from '../../job/format-names.js';
import type { Settings } from '../../job/settings.js';
import { timeOrders } from '../methods/time-keys.js';
import { at, InputError } from '../../base/errors.js';
import { Exchange } from '../exchange/exchange.js';
import { sizeExchange, sizeKeyTally } from '../exchange/size.js';
import type { Plan } from '../survey/scratch-files.js';
import type { MemberOrder } from '../../fields/member-orders.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { heldBytes, type Statistics } from '../survey/statistics.js';
import type { FieldRef, TableOutline } from '../survey/field-plan.js';

/** A lookup table once it has been read. */
export interface LookupTable extends TableOutline {
  format: FormatName;
  isUntyped: boolean;
  /** Every top-level column, read or not. */
  columns: string[];
  statistics: Statistics;
  warnings: string[];
  /** Those of its key are under the names of the records' fields that they must match. */
  memberOrders: MemberOrder[];
  /** For each column that stays text because two of its values would be one number: its name and those two. */
  keptAsText: [column: string, first: string, second: string][];
}

export const tableFile = (table: number): Stored<LookupTable> => `tables/${table}.json`;

/** Which of the job's derivations a stage works on. */
export type DerivationParams = Record<'derivation', number>;

export function getTables({ job, scratch }: StageContext): Promise<LookupTable[]> {
  return mapAll((job.settings.lookup ?? []).keys(), (table) => scratch.get(tableFile(table)));
}

/** The key's columns, then those that it adds. */
export function tableColumns({ key, fields }: LookupTable): FieldRef[] {
  const specs = [...key.map((item) => parseField(item)), ...fields.map(({ name }) => ({ name }))];
  return specs.map((spec, column) => ({ ...spec, column }));
}

/** The exchange of a `--count`, `--sum` or `--mean`. Only a count can skip it, when its keys fit in memory. */
export function keyExchange({ job, scratch }: StageContext, plan: Plan, statistics: Statistics, derivation: number) {
  const { kind, key } = at(plan.fields.derivations, derivation);
  const size = sizeKeyTally(job, plan, statistics, key);
  const partitions = Math.max(size.partitions, kind === 'count' ? 0 : 1);
  return new Exchange(scratch, `derived/${derivation}/keys`, { ...size, partitions });
}

/** A lookup partitions both the records' keys and the table's rows. */
export function lookupExchanges(
  { job, scratch }: StageContext,
  plan: Plan,
  statistics: Statistics,
  table: LookupTable,
) {
  const size = sizeExchange(job, plan, statistics.shards, heldBytes(table.statistics, tableColumns(table)));
  return {
    keys: new Exchange(scratch, `${table.folder}/keys`, size),
    rows: new Exchange(scratch, `${table.folder}/rows`, { ...size, mappers: table.statistics.shards }),
  };
}

/**
 * A lookup's key, as fields of the records and as columns of the table. Times get a form, so that their spelling does
 * not matter.
 */
export function joinColumns(
  key: readonly FieldRef[],
  statistics: Statistics,
  table: LookupTable,
  { dateOrder }: Settings,
) {
  const [fields, columns] = [[...key], tableColumns(table)];
  key.forEach((field, item) => {
    if (field.form || field.derivation !== undefined || at(columns, item).form) return;
    const ofTable = table.seenTimes[item] ?? 0;
    const ofRecords = statistics.seenTimes?.[field.column] ?? 0;
    const orders = timeOrders(ofRecords, ofTable, dateOrder);
    if (orders === 'doubtful') {
      const problem = `the dates of the lookup key "${field.name}" may have the day or the month first`;
      throw new InputError({ problem, remedy: 'Give --date-order dmy or --date-order mdy.' });
    }
    if (!orders) return;
    fields[item] = { ...field, form: { is: 'timeKey', order: orders[0] } };
    columns[item] = { ...at(columns, item), form: { is: 'timeKey', order: orders[1] } };
  });
  return { fields, columns };
}
