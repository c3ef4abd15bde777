// The cube method (Deville and Tillé, Biometrika 91, 2004), in the fast form of Chauvet and Tillé (2006).
const TINY = 1e-9;

/** Factors for the first few columns, not all zero, under which their first `rows` numbers add up to zero. */
function findDependence(columns: readonly Float64Array[], rows: number): Float64Array | undefined {
  // Each column is reduced by those before it. After its rows it carries the factors that made it.
  const reduced: { numbers: Float64Array; pivot: number }[] = [];
  for (const [index, column] of columns.entries()) {
    const numbers = new Float64Array(rows + index + 1);
    numbers.set(column.subarray(0, rows));
    numbers[rows + index] = 1;
    for (const { numbers: earlier, pivot } of reduced) {
      const factor = numbers[pivot]! / earlier[pivot]!;
      if (factor !== 0) for (let row = 0; row < earlier.length; row++) numbers[row]! -= factor * earlier[row]!;
    }
    let pivot = 0;
    for (let row = 1; row < rows; row++) if (Math.abs(numbers[row]!) > Math.abs(numbers[pivot]!)) pivot = row;
    if (rows === 0 || Math.abs(numbers[pivot]!) < TINY) return numbers.subarray(rows);
    reduced.push({ numbers, pivot });
  }
  return undefined;
}

/**
 * Picks each vector with exactly this chance, so that the picked ones add up to nearly that part of the sum of all.
 * The chances take a random walk that keeps the sums, until each is 0 or 1. When it gets stuck it gives up one
 * coordinate, the last first. So the first coordinates come out best, and the last vectors make the error.
 */
export function pickBalanced(vectors: readonly Float64Array[], chance: number, random: () => number): boolean[] {
  const chances = vectors.map(() => chance);
  let open: number[] = [];
  for (let rows = vectors[0]?.length ?? 0, next = 0; next < vectors.length || open.length > 0;) {
    while (open.length <= rows && next < vectors.length) open.push(next++);
    const direction = findDependence(
      open.map((item) => vectors[item]!),
      rows,
    );
    if (!direction) {
      rows--;
      continue;
    }
    let [up, down] = [Infinity, Infinity];
    direction.forEach((step, index) => {
      if (Math.abs(step) < TINY) return;
      const room = step > 0 ? 1 - chances[open[index]!]! : chances[open[index]!]!;
      up = Math.min(up, room / Math.abs(step));
      down = Math.min(down, (1 - room) / Math.abs(step));
    });
    // These odds make the expected move zero.
    const length = random() * (up + down) < down ? up : -down;
    direction.forEach((step, index) => (chances[open[index]!]! += length * step));
    open = open.filter((item) => chances[item]! > TINY && chances[item]! < 1 - TINY);
  }
  return chances.map((each) => each > 0.5);
}
