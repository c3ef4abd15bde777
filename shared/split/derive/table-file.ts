import { mapAll } from '../../base/concurrency.js';
import type { AddedField } from '../../formats/format.js';
import type { FormatName } from '../../job/settings.js';
import type { Scratch, Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import type { Census } from '../survey/statistics.js';
import type { FieldRef } from '../survey/field-plan.js';

/** A lookup table once it has been read. */
export interface Table {
  subject: number;
  format: FormatName;
  key: string[];
  /** What the lookup adds: the columns that are written, and the columns and paths that serve as keys. */
  fields: AddedField[];
  /** Every top-level column, read or not. */
  columns: string[];
  census: Census;
  hasDecimalCommas: boolean;
  warnings: string[];
}

export const tableFile = (table: number): Stored<Table> => `tables/${table}.json`;

export const tableScratch = (scratch: Scratch, subject: number): Scratch => scratch.within(`tables/${subject}`);

export function getTables({ job, scratch }: StageContext): Promise<Table[]> {
  return mapAll(job.lookupFiles.keys(), (table) => scratch.get(tableFile(table)));
}

/** The key's columns, then the added ones. */
export function keptColumns({ key, fields }: Table): FieldRef[] {
  return [...key, ...fields.map(({ name }) => name)].map((name, column) => ({ name, column }));
}
