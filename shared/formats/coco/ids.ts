import { Column, Kind } from '../../fields/column.js';
import { Interner } from '../../fields/interner.js';
import { pushJsonValue } from '../json/cells.js';
import type { JsonFieldFinder } from '../json/field-finder.js';

/** Numbers the ids that a finder finds, from 0. `7`, `7.0` and `"7"` are one id. Each method gives -1 for none. */
export class Ids {
  readonly interner = new Interner();
  private readonly cell = new Column();

  intern(finder: JsonFieldFinder, field: number): number {
    return this.load(finder, field) ? this.interner.intern(this.cell.view, 0, this.cell.byteLength) : -1;
  }

  find(finder: JsonFieldFinder, field: number): number {
    return this.load(finder, field) ? this.interner.find(this.cell.view, 0, this.cell.byteLength) : -1;
  }

  text(number: number): string {
    return this.interner.key(number).toString();
  }

  private load({ starts, ends, scanner }: JsonFieldFinder, field: number): boolean {
    if (starts[field]! < 0) return false;
    this.cell.truncate();
    pushJsonValue(this.cell, scanner.bytes, starts[field]!, ends[field]!);
    return this.cell.kind(0) !== Kind.Null;
  }
}
