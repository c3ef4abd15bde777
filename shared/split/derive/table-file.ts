import { mapAll } from '../../base/concurrency.js';
import type { AddedField } from '../../formats/format.js';
import type { FormatName } from '../../job/format-names.js';
import type { JobSpec } from '../../job/spec.js';
import { sizeExchange } from '../exchange/size.js';
import type { Plan } from '../survey/scratch-files.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { heldBytes, type Statistics } from '../survey/statistics.js';
import type { FieldRef } from '../survey/field-plan.js';

/** A lookup table once it has been read. */
export interface LookupTable {
  /** Where its surveys are stored. */
  folder: string;
  format: FormatName;
  isUntyped: boolean;
  key: string[];
  /** What the lookup adds: the columns that are written, and the columns and paths that serve as keys. */
  fields: AddedField[];
  /** Every top-level column, read or not. */
  columns: string[];
  statistics: Statistics;
  hasDecimalCommas: boolean;
  warnings: string[];
}

export const tableFile = (table: number): Stored<LookupTable> => `tables/${table}.json`;

/** Which of the job's lookups and counts a stage works on. */
export type DerivationParams = Record<'derivation', number>;

export function getTables({ job, scratch }: StageContext): Promise<LookupTable[]> {
  return mapAll(job.lookupFiles.keys(), (table) => scratch.get(tableFile(table)));
}

/** The key's columns, then those that it adds. */
export function tableColumns({ key, fields }: LookupTable): FieldRef[] {
  return [...key, ...fields.map(({ name }) => name)].map((name, column) => ({ name, column }));
}

export function sizeLookup(job: JobSpec, plan: Plan, statistics: Statistics, table: LookupTable) {
  return sizeExchange(job, plan, statistics.shards, heldBytes(table.statistics, tableColumns(table)));
}
