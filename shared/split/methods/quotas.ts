import { InputError, at } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { Random, Stream } from './random.js';

export function checkQuotasFit(strata: number, splits: number): void {
  if (strata * splits <= LIMITS.quotaCells) return;
  throw new InputError({
    problem: `${formatCount(strata)} strata in ${splits} splits make over ${formatCount(LIMITS.quotaCells)} quotas`,
    remedy: 'Use fewer splits, or fewer strata: F:bins=18/40/65 cuts a number into ranges.',
  });
}

/**
 * How many records of each stratum go to each split, as a table with a row per stratum. Every cell and every split's
 * total is its exact share rounded up or down, rows add up exactly, and over seeds each cell averages its share.
 */
export function quotasFor(sizes: readonly number[], weights: readonly number[], seed: number): number[] {
  const whole = weights.reduce((sum, weight) => sum + weight, 0);
  const splits = weights.length;
  const quotas: number[] = [];
  // Fractions count in 1/whole. One more row brings each column to a whole number, as the rows already are.
  const fractions = new Float64Array((sizes.length + 1) * splits);
  const slack = fractions.subarray(sizes.length * splits);
  for (const size of sizes) {
    weights.forEach((weight, split) => {
      const share = BigInt(size) * BigInt(weight);
      const fraction = Number(share % BigInt(whole));
      fractions[quotas.length] = fraction;
      slack[split] = (at(slack, split) + whole - fraction) % whole;
      quotas.push(Number(share / BigInt(whole)));
    });
  }
  roundAlongCycles(fractions, splits, whole, Random.from(seed, Stream.quotas));
  return quotas.map((quota, cell) => quota + at(fractions, cell) / whole);
}

/**
 * Brings every cell to 0 or `whole` and keeps each row's and column's sum. Those sums are multiples of `whole`, so an
 * unrounded cell always has another in its row and in its column, and following them must close a cycle. Adding and
 * taking away in turn along it, as far as it will go, rounds at least one cell (Cox, JASA 82, 1987).
 */
function roundAlongCycles(cells: Float64Array, columns: number, whole: number, random: Random): void {
  const isOpen = (cell: number) => cells[cell]! > 0 && cells[cell]! < whole;
  const openInColumn = Array.from({ length: columns }, (): number[] => []);
  for (let cell = cells.length - 1; cell >= 0; cell--) if (isOpen(cell)) at(openInColumn, cell % columns).push(cell);

  const nextInColumn = (column: number, except: number): number | undefined => {
    const open = at(openInColumn, column);
    for (let index = open.length - 1; index >= 0; index--) {
      if (!isOpen(open[index]!)) open.splice(index, 1);
      else if (open[index] !== except) return open[index];
    }
    return undefined;
  };
  const nextInRow = (from: number): number => {
    const rowStart = from - (from % columns);
    let cell = from;
    do cell = rowStart + ((cell + 1) % columns);
    while (!isOpen(cell));
    return cell;
  };
  const findCycle = (first: number): number[] => {
    const path: number[] = [];
    // Columns are lines 0 onward and rows follow. Each maps to where in the path it was entered.
    const entered = new Map([[first % columns, 0]]);
    for (let cell = first; ;) {
      const intoRow = path.push(cell) % 2 === 1;
      const line = intoRow ? columns + Math.floor(cell / columns) : cell % columns;
      if (entered.has(line)) return path.slice(entered.get(line));
      entered.set(line, path.length);
      cell = intoRow ? nextInRow(cell) : nextInColumn(line, cell)!;
    }
  };

  let draws = 0;
  for (let column = 0; column < columns; column++) {
    for (let first; (first = nextInColumn(column, -1)) !== undefined;) {
      const cycle = findCycle(first);
      const room = (parity: number) =>
        Math.min(...cycle.map((cell, index) => (index % 2 === parity ? whole - cells[cell]! : cells[cell]!)));
      const [up, down] = [room(0), room(1)];
      // These odds make the expected move zero, which is what keeps the rounding fair.
      const move = random.below(up + down, draws++) < down ? up : -down;
      cycle.forEach((cell, index) => (cells[cell]! += index % 2 === 0 ? move : -move));
    }
  }
}
