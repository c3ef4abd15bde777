import { withRoom } from '../../../base/fast-bytes.js';

/**
 * A label here is the number of a value that is balanced. Every record has this one, so that the splits' totals are
 * balanced like any other count.
 */
export const TOTAL = 0;

/**
 * A unit is what goes to a split as a whole: a record, or a group. Unit `u` has the entries from `starts[u]` up to
 * `starts[u + 1]`. An entry is a label and how many of the unit's records have it, and the first is for TOTAL.
 */
export interface Units {
  count: number;
  /** Two 32-bit numbers for each unit, whatever the sharding: its position, or a hash of its group's key. */
  ids: Int32Array;
  starts: Int32Array;
  labels: Int32Array;
  /** For each entry, how many records have its label. Left out if every unit is one record. */
  records?: Float64Array;
}

/** Collects copies of units, each with its entries in the order of their labels. */
export class UnitList implements Units {
  count = 0;
  ids = new Int32Array(64);
  starts = new Int32Array(64);
  labels = new Int32Array(64);
  records = new Float64Array(64);

  get entries(): number {
    return this.starts[this.count]!;
  }

  add(from: Units, unit: number): void {
    const first = from.starts[unit]!;
    const end = from.starts[unit + 1]!;
    const start = this.entries;
    const ids = (this.ids = withRoom(this.ids, 2 * this.count + 2));
    const labels = (this.labels = withRoom(this.labels, start + end - first));
    const records = (this.records = withRoom(this.records, start + end - first));
    ids[2 * this.count] = from.ids[2 * unit]!;
    ids[2 * this.count + 1] = from.ids[2 * unit + 1]!;
    this.starts = withRoom(this.starts, this.count + 2);
    this.starts[++this.count] = start + end - first;
    // An insertion sort, as entries are few or already in order.
    for (let entry = first; entry < end; entry++) {
      let to = start + entry - first;
      for (; to > start && labels[to - 1]! > from.labels[entry]!; to--) {
        labels[to] = labels[to - 1]!;
        records[to] = records[to - 1]!;
      }
      labels[to] = from.labels[entry]!;
      records[to] = from.records?.[entry] ?? 1;
    }
  }
}
