import type { Range } from '../../base/bytes.js';
import { mapAhead, numbers, REQUESTS_AT_ONCE } from '../../base/concurrency.js';
import type { Fault } from '../../base/errors.js';
import type { PredictManifest, SlideResult } from '../manifest.js';
import type { InputFile } from '../../job/spec.js';
import type { Receipt } from '../../output/job-output.js';
import type { Geometry } from '../slides/grid.js';
import type { Scratch, Stored, StoredList } from '../../stage/scratch.js';
import type { Round } from '../../stage/commit.js';
import type { StageName } from '../../stage/stage.js';

// The working files of a predict job, in the order in which they are written.

export interface PlannedSlide {
  file: InputFile;
  name: string;
  geometry: Geometry;
  /** What the manifest says of its scale and its samples. */
  pixels: Pick<SlideResult, 'mpp' | 'tileMpp' | 'bits'>;
  /** Its shards of the tiles stage. */
  shards: Range;
}

export interface TileTask {
  slide: PlannedSlide;
  tiles: Range;
  /** Its share of the slide's bytes, for the progress bar. */
  bytes: number;
}

export interface Plan {
  slides: number;
  shards: number;
  bytes: number;
  /** The slides that could not be opened. */
  rejections: Fault[];
  /** The slides whose files hold more than the image that is read. */
  withOtherImages: string[];
  fieldNames: string[];
}

/** A tile that is not blank. */
export interface TileResult {
  index: number;
  prediction?: { class: string; confidence: number };
  stored?: Receipt;
}

export interface ShardResult {
  tiles: TileResult[];
  /** Tiles that were sent at a lower quality, to fit in a request. */
  lowQualityTiles: number;
  /** A sample needed more than the slide's `bits`. */
  hasClipped?: boolean;
  rejection?: Fault;
}

export interface FinishedSlide {
  result: SlideResult;
  receipts: Receipt[];
  lowQualityTiles: number;
  hasClipped: boolean;
  /** Its lines of tiles.csv. */
  tileRows: string;
  preview?: string;
}

export type SlideOutcome = FinishedSlide | { rejection: Fault };

export const TILES_STAGE: StageName<Round> = 'predict-tiles';
export const COMMIT_STAGE: StageName<Round> = 'predict-commit';

export const PLAN: Stored<Plan> = 'predict/plan.json';
export const SLIDES: StoredList<PlannedSlide> = 'predict/slides.list';
export const TASKS: StoredList<TileTask> = 'predict/tasks.list';
/** The deflated thumbnail pixels of each of the shard's tiles in turn, blank ones too. */
export const thumbnailsOf = (shard: number) => `predict/thumbnails-${shard}.bin`;
export const resultOf = (shard: number): Stored<ShardResult> => `predict/tiles-${shard}.json`;
export const CLASSES: Stored<PredictManifest['classes']> = 'predict/classes.json';
export const outcomeOf = (slide: number): Stored<SlideOutcome> => `predict/slide-${slide}.json`;

/** The results of a slide's shards, in order. */
export function resultsOf(scratch: Scratch, { shards }: PlannedSlide): AsyncGenerator<ShardResult, void> {
  return mapAhead(numbers(shards.start, shards.end), REQUESTS_AT_ONCE, (shard) => scratch.get(resultOf(shard)));
}
