import type { Box, Scale, Size } from './slide.js';

/** How one slide is cut. Plain JSON. */
export interface Geometry {
  /** At level 0. */
  slide: Size;
  level: Size;
  tile: Size;
  /** Pixels of level 0 to one of `level`. */
  downsample: Scale;
}

/** Tiles are numbered row by row. Those at the right and bottom edges are cut short, never padded or left out. */
export class Grid {
  readonly columns: number;
  readonly count: number;

  constructor(readonly geometry: Geometry) {
    const { level, tile } = geometry;
    this.columns = Math.ceil(level.width / tile.width);
    this.count = this.columns * Math.ceil(level.height / tile.height);
  }

  /** In the level's pixels. */
  box(index: number): Box {
    const { level, tile } = this.geometry;
    const left = (index % this.columns) * tile.width;
    const top = Math.floor(index / this.columns) * tile.height;
    const width = Math.min(tile.width, level.width - left);
    return { left, top, width, height: Math.min(tile.height, level.height - top) };
  }

  /** The top left corner in level-0 pixels. */
  origin(index: number): { x: number; y: number } {
    const { left, top } = this.box(index);
    const { x, y } = this.geometry.downsample;
    return { x: Math.round(left * x), y: Math.round(top * y) };
  }

  /** The smallest box around the tiles from `start` up to `end`. */
  around(start: number, end: number): Box {
    const [first, last] = [this.box(start), this.box(end - 1)];
    const height = last.top + last.height - first.top;
    return first.top === last.top
      ? { ...first, width: last.left + last.width - first.left }
      : { left: 0, top: first.top, width: this.geometry.level.width, height };
  }
}
