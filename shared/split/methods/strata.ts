import { MiB, compareBytes } from '../../base/bytes.js';
import { InputError, at } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { withRoom } from '../../base/fast-bytes.js';
import { LIMITS } from '../../job/limits.js';
import type { FieldSpec } from '../../job/field-forms.js';
import { FormReader } from './forms.js';
import type { DecimalMark, Decimals } from './numbers.js';
import { Column, Kind } from '../../fields/column.js';
import { Interner } from '../../fields/interner.js';
import { BadValue, keyOfCell, type Key } from './keys.js';
import { ShortCells, UNKNOWN } from '../../fields/kernel/index.js';

export interface Stratum {
  /** An item per `--stratify` field. */
  key: Key[];
  count: number;
}

/** The order that quotas are drawn in: item by item, by bytes, missing last. */
export function compareStrata({ key: a }: { key: Key[] }, { key: b }: { key: Key[] }): number {
  for (const [index, item] of a.entries()) {
    const other = b[index] ?? null;
    if (item !== other) return item === null ? 1 : other === null ? -1 : compareBytes(item, other);
  }
  return 0;
}

function checkStrataFit(strata: number, keyBytes: number): void {
  if (strata <= LIMITS.strata && keyBytes <= LIMITS.strataKeyBytes) return;
  throw new InputError({
    problem: `--stratify gives more than ${strata > LIMITS.strata ? `${formatCount(LIMITS.strata)} strata` : `${LIMITS.strataKeyBytes / MiB} MiB of keys`}`,
    remedy:
      'Cut a number into ranges with F:bins=18/40/65, use --balance for a list of labels, or use --group for an id.',
  });
}

/** Adds up the strata of shards. */
export class StrataSum {
  private readonly strata = new Map<string, Stratum>();
  private keyBytes = 0;

  constructor(first: readonly Stratum[]) {
    this.add(first);
  }

  add(more: readonly Stratum[]): void {
    for (const { key, count } of more) {
      const text = JSON.stringify(key);
      const before = this.strata.get(text)?.count;
      this.strata.set(text, { key, count: (before ?? 0) + count });
      if (before === undefined) checkStrataFit(this.strata.size, (this.keyBytes += text.length));
    }
  }

  sorted(): Stratum[] {
    return [...this.strata.values()].sort(compareStrata);
  }
}

/** Raw cells that are remembered. Past this, as with floats that are binned, the cache is emptied. */
const CACHED_CELLS = 50_000;
const CACHED_BYTES = 4 * MiB;

/** The cache of short values is not worth a call for fewer cells, and learns only from a column's first misses. */
const FEWEST_RECALLED = 32;
const MOST_LEARNED = 1024;
const RECALL_AFTER_MISSES = [64, MOST_LEARNED];

/** Gives each key of one field an id. A cell is decoded only the first time that its bytes are met. */
export class FieldKeys {
  readonly keys: Key[] = [];
  keyBytes = 0;
  /** For the current column: each cell's id, or UNKNOWN until `idOf` is asked. */
  known = new Int32Array(0);
  private count = 0;
  private misses = 0;
  private readonly shortCells = new ShortCells();
  private readonly ids = new Map<Key, number>();
  private readonly caches = Object.values(Kind).map(() => ({ cells: new Interner(), ids: [] as number[] }));
  private readonly formed = new Column();

  /** `checkFit` throws if there are too many keys. */
  constructor(
    private readonly reader?: Pick<FormReader, 'pushValue'>,
    private readonly checkFit = checkStrataFit,
  ) {}

  /** Fills `known` from the cache of short values, for a new column. */
  recall(column: Column, count: number): void {
    this.known = withRoom(this.known, count).fill(UNKNOWN, 0, count);
    this.count = count;
    this.misses = 0;
    if (count >= FEWEST_RECALLED) this.shortCells.match(column, this.known, 0, count);
  }

  idOf(column: Column, index: number): number {
    const { shortCells, known, count } = this;
    const id = this.lookUp(column, index);
    if (count >= FEWEST_RECALLED && ++this.misses <= MOST_LEARNED) {
      shortCells.match(column, known, index, index + 1, id);
      // What has been learned may serve the rest of this column too.
      if (RECALL_AFTER_MISSES.includes(this.misses)) shortCells.match(column, known, index, count);
    }
    return (known[index] = id);
  }

  forget(): void {
    this.shortCells.clear();
    for (const { cells } of this.caches) cells.clear();
  }

  private lookUp(column: Column, index: number): number {
    const cache = this.caches[column.kinds[index]!]!;
    const start = column.offsets[index]!;
    const end = column.offsets[index + 1]!;
    const cell = cache.cells.find(column.view, start, end);
    if (cell >= 0) return cache.ids[cell]!;
    const id = this.numberKey(this.keyOf(column, index));
    if (cache.cells.size >= CACHED_CELLS || cache.cells.byteLength >= CACHED_BYTES) cache.cells.clear();
    if (end - start <= LIMITS.keyBytes) cache.ids[cache.cells.intern(column.view, start, end)] = id;
    return id;
  }

  private keyOf(column: Column, index: number): Key {
    if (!this.reader) return keyOfCell(column, index);
    this.formed.truncate();
    this.reader.pushValue(column, index, this.formed);
    return keyOfCell(this.formed, 0);
  }

  private numberKey(key: Key): number {
    let id = this.ids.get(key);
    if (id === undefined) {
      this.ids.set(key, (id = this.keys.push(key) - 1));
      this.checkFit(this.keys.length, (this.keyBytes += key?.length ?? 0));
    }
    return id;
  }
}

/** Gives each record the number of its stratum, as strata are met, and counts them. */
export class Stratifier {
  private readonly fields: FieldKeys[];
  private readonly decimals: Decimals;
  private readonly tuples = new Interner();
  private readonly tuple: Uint32Array;
  private readonly counts: number[] = [];

  constructor(
    private readonly specs: readonly FieldSpec[],
    decimal?: DecimalMark,
  ) {
    this.decimals = { decimal, commaIsLikely: false };
    this.fields = specs.map(({ form }) => new FieldKeys(form && new FormReader(form, this.decimals)));
    this.tuple = new Uint32Array(specs.length);
  }

  /** A file with semicolons between its fields probably has decimal commas. Cached keys are dropped if this changes. */
  expectDecimalCommas(expected: boolean): void {
    if (expected !== this.decimals.commaIsLikely) for (const field of this.fields) field.forget();
    this.decimals.commaIsLikely = expected;
  }

  /**
   * `columns` has one per field. Records that are already negative in `strata` are skipped; those at 0 are filled
   * in. For a value that cannot be used, `onBadValue` throws, or gives the negative number to mark the record with.
   */
  classify(
    columns: readonly Column[],
    strata: Int32Array,
    onBadValue: (index: number, field: string, error: BadValue) => number,
  ): void {
    const { fields, tuple, tuples, counts } = this;
    const tupleBytes = new DataView(tuple.buffer);
    if (fields.length === 0) {
      let count = 0;
      for (let index = 0; index < strata.length; index++) if (strata[index] === 0) count++;
      if (count > 0) counts[0] = (counts[0] ?? 0) + count;
      return;
    }
    fields.forEach((keys, field) => keys.recall(at(columns, field), strata.length));
    for (let index = 0; index < strata.length; index++) {
      if (fields.length === 1 && (index = this.takeKnown(strata, index)) === strata.length) break;
      if (strata[index]! < 0) continue;
      let field = 0;
      try {
        for (; field < fields.length; field++) {
          const id = fields[field]!.known[index]!;
          tuple[field] = id === UNKNOWN ? fields[field]!.idOf(columns[field]!, index) : id;
        }
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        strata[index] = onBadValue(index, at(this.specs, field).name, error);
        continue;
      }
      const stratum = fields.length > 1 ? tuples.intern(tupleBytes, 0, tupleBytes.byteLength) : (tuple[0] ?? 0);
      if (stratum === counts.length) checkStrataFit(counts.push(0), 0);
      counts[stratum]!++;
      strata[index] = stratum;
    }
  }

  /**
   * The fast path for one field, where a key's id is its stratum. Gives the first record from `index` on that it cannot
   * handle.
   */
  private takeKnown(strata: Int32Array, index: number): number {
    const { counts } = this;
    const { known } = this.fields[0]!;
    for (let id; index < strata.length && strata[index] === 0 && (id = known[index]!) !== UNKNOWN; index++) {
      counts[(strata[index] = id)]!++;
    }
    return index;
  }

  /** The strata that were met, in the order of their numbers. */
  strata(): Stratum[] {
    return this.counts.map((count, stratum) => {
      const idOf = (field: number) =>
        this.fields.length > 1 ? this.tuples.key(stratum).readUInt32LE(4 * field) : stratum;
      return { key: this.fields.map(({ keys }, field) => keys[idOf(field)] ?? null), count };
    });
  }
}
