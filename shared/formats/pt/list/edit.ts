import { notWithinDict, type Edits } from '../../arrays/table-plan.js';
import { altered, Collection, isDict, makeText, share, type Value } from '../../pickle/values.js';
import { dictOf, PathFinder, withEntries } from '../paths.js';

/** A path as the user wrote it, and what is left of it at this depth. */
interface Path {
  whole: string;
  rest: string;
}

function pathsOf(names: readonly string[]): Path[] {
  return names.map((whole) => ({ whole, rest: whole }));
}

/** Applies `--columns` and `--drop` to dicts, and adds fields to them. */
export class RecordEditor {
  private readonly finder = new PathFinder();
  private readonly keep: Path[] | undefined;
  private readonly drop: Path[];
  private readonly addedKeys: Value[];

  constructor({ keep, drop = [], added }: Edits) {
    this.keep = keep && pathsOf(keep);
    this.drop = pathsOf(drop);
    this.addedKeys = added.map(({ name }) => share(makeText(name)));
  }

  edit(record: Collection, addedValues: readonly Value[]): Value {
    const dict = dictOf(record)!;
    const kept = this.keep ? this.filter(dict, this.keep, true) : dict;
    const { entries } = this.filter(kept, this.drop, false);
    const added = this.addedKeys.flatMap((key, index) => [key, addedValues[index]!]);
    return withEntries(record, [...entries, ...added]);
  }

  /** Keeps, or leaves out, the entries at `paths`. */
  private filter(dict: Collection, paths: readonly Path[], keeps: boolean): Collection {
    const steps = paths.map(({ whole, rest }) => ({ whole, ...this.finder.step(dict.entries, rest) }));
    const entries: Value[] = [];
    for (let index = 0; 2 * index < dict.entries.length; index++) {
      const [key, value] = [dict.entries[2 * index] ?? null, dict.entries[2 * index + 1] ?? null];
      const matches = steps.filter((step) => step.index === index);
      const inner = matches.flatMap(({ whole, rest }) => (rest === undefined ? [] : [{ whole, rest }]));
      if (matches.length === 0 || inner.length < matches.length) {
        if (keeps === matches.length > 0) entries.push(key, value);
      } else if (value === null) entries.push(key, value);
      else if (isDict(value)) entries.push(key, this.filter(value, inner, keeps));
      else throw notWithinDict(inner[0]!.whole);
    }
    return altered(dict, { entries });
  }
}
