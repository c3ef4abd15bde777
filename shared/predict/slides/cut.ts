import type { Range } from '../../base/bytes.js';
import { mapAhead, numbers } from '../../base/concurrency.js';
import type { Grid } from './grid.js';
import type { Box, Decoder, Level, Pixels } from './slide.js';

export interface Tile {
  index: number;
  box: Box;
  /** A region that holds the box, and usually its neighbours too. */
  pixels: Pixels;
}

/** Groups neighbouring tiles into one read, which saves requests and decodes a stored tile that they share only once. */
function* readGroups(grid: Grid, { start, end }: Range, pixelsPerRead: number): Generator<Range> {
  const fits = ({ width, height }: Box) => width * height <= pixelsPerRead;
  for (let from = start, to; from < end; from = to) {
    for (to = from + 1; to < end && fits(grid.around(from, to + 1));) to++;
    yield { start: from, end: to };
  }
}

/** The tiles of a range of indexes, in order. One region is fetched while the one before it is used. */
export async function* cutTiles(level: Level, grid: Grid, range: Range, decode?: Decoder): AsyncGenerator<Tile, void> {
  const { top, height } = grid.around(range.start, range.end);
  const read = await level.open(top, top + height, decode);
  const regions = mapAhead(readGroups(grid, range, level.pixelsPerRead), 2, async (group) => ({
    ...group,
    pixels: await read(grid.around(group.start, group.end)),
  }));
  for await (const { start, end, pixels } of regions) {
    for (const index of numbers(start, end)) yield { index, box: grid.box(index), pixels };
  }
}
