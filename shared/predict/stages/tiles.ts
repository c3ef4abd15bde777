import { deflateSync } from 'node:zlib';
import { numbers } from '../../base/concurrency.js';
import { InputError, assert } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { UNCERTAIN } from '../manifest.js';
import { withPredictDefaults } from '../../job/predict/settings.js';
import { Model, ModelOutageError } from '../models/model.js';
import type { Image } from '../models/protocols.js';
import { JobOutput } from '../../output/job-output.js';
import { DepthReducer } from '../slides/bit-depth.js';
import { isBlank } from '../slides/blank.js';
import { cutTiles, type Tile } from '../slides/cut.js';
import { Grid } from '../slides/grid.js';
import { openSlide } from '../slides/open-slide.js';
import { JPEG_QUALITIES, encodeTile } from '../slides/pixels.js';
import { Thumbnail } from '../slides/thumbnail.js';
import type { Round } from '../../stage/commit.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { toRejection } from './faults.js';
import { TASKS, resultOf, thumbnailsOf, type ShardResult, type TileResult, type TileTask } from './scratch-files.js';
import { tileFile } from './names.js';

const UPLOADS_AT_ONCE = 8;
/** Well within a function's time limit, so that a job reports the model's outage and not a shard that took too long. */
const RETRY_SECONDS_IN_CLOUD = 330;

/** One shard's tiles on their way from the slide to the output and the model. */
class TileShard {
  readonly result: ShardResult = { tiles: [], lowQualityTiles: 0 };
  private readonly settings;
  private readonly grid: Grid;
  private readonly output: JobOutput;

  constructor(
    private readonly context: StageContext,
    private readonly task: TileTask,
  ) {
    this.settings = withPredictDefaults(context.job.settings.predict);
    this.grid = new Grid(task.slide.geometry);
    this.output = new JobOutput(context.store, context.job);
  }

  async store(): Promise<void> {
    const tiles = this.encoded();
    while (!(await tiles.next()).done);
  }

  async classify(endpoint: string): Promise<void> {
    const { job, scratch, shard } = this.context;
    const retrySeconds = job.timeLimited ? RETRY_SECONDS_IN_CLOUD : undefined;
    const model = new Model({ ...this.settings, endpoint, retrySeconds });
    const thumbnail = new Thumbnail(this.grid.geometry.level, this.settings.imageSize);
    const thumbnails: Uint8Array[] = [];
    const tiles = this.encoded(({ pixels, box }) => thumbnails.push(thumbnail.shrink(pixels, box).data));
    const predictions = await model.classify(this.withinLimit(tiles, model.imageBytes));
    for (const tile of this.result.tiles) {
      const prediction = predictions.get(this.keyOf(tile.index));
      assert(prediction, 'the model answered for every tile');
      const { label = UNCERTAIN, score } = prediction;
      tile.prediction = { class: score < this.settings.confidenceThreshold ? UNCERTAIN : label, confidence: score };
    }
    await scratch.putBlocks(thumbnailsOf(shard), (add) => add(deflateSync(Buffer.concat(thumbnails), { level: 1 })));
  }

  private keyOf(index: number): string {
    return `${this.context.shard}-${index}`;
  }

  private fileOf(index: number): string {
    return tileFile(this.task.slide.name, this.grid.origin(index), this.settings.tileFormat);
  }

  /** The tiles that are not blank, stored on the way if the job keeps them. `onTile` also gets the blank ones. */
  private async *encoded(onTile?: (tile: Tile) => void): AsyncGenerator<Tile & { bytes: Uint8Array }, void> {
    const { context, task, settings, output } = this;
    const { start, end } = task.tiles;
    const { level } = await openSlide(context.store.open(task.slide.file), settings, this.grid.geometry.tile);
    const { bits } = task.slide.pixels;
    const reducer = bits === undefined ? undefined : new DepthReducer(bits);
    if (settings.storeTiles) await output.declare([...numbers(start, end)].map((index) => this.fileOf(index)));
    const bytesBefore = (index: number) => Math.floor((task.bytes * (index - start)) / (end - start));
    const uploads: Promise<unknown>[] = [];
    try {
      for await (const tile of cutTiles(level, this.grid, task.tiles, reducer?.decode)) {
        const { index, pixels, box } = tile;
        onTile?.(tile);
        context.advance(bytesBefore(index + 1) - bytesBefore(index));
        if (settings.skipBlank && isBlank(pixels, box)) continue;
        const bytes = await encodeTile(pixels, box, settings.tileFormat);
        const result: TileResult = { index };
        this.result.tiles.push(result);
        if (settings.storeTiles) {
          const upload = output.publish(this.fileOf(index), bytes, `image/${settings.tileFormat}`);
          uploads.push(upload.then((receipt) => (result.stored = receipt)));
          uploads.at(-1)?.catch(() => undefined); // It is awaited, and so thrown, in its turn.
          if (uploads.length >= UPLOADS_AT_ONCE) await uploads.shift();
        }
        yield { ...tile, bytes };
      }
      await Promise.all(uploads);
      this.result.hasClipped = reducer?.hasClipped;
    } finally {
      await Promise.allSettled(uploads);
    }
  }

  private async *withinLimit(tiles: ReturnType<TileShard['encoded']>, limitBytes: number): AsyncGenerator<Image, void> {
    const { tileFormat } = this.settings;
    for await (const { index, pixels, box, bytes: full } of tiles) {
      let bytes = full;
      for (const quality of tileFormat === 'jpeg' ? JPEG_QUALITIES.slice(1) : []) {
        if (bytes.length > limitBytes) bytes = await encodeTile(pixels, box, tileFormat, quality);
      }
      if (bytes.length > limitBytes) {
        throw new InputError({
          file: this.task.slide.file.uri,
          problem: `a tile takes ${formatBytes(bytes.length)}, and a request to the model has room for ${formatBytes(limitBytes)}`,
          remedy: `Use a smaller --tile-size${tileFormat === 'png' ? ', or --tile-format jpeg' : ''}.`,
        });
      }
      if (bytes !== full) this.result.lowQualityTiles++;
      yield { key: this.keyOf(index), bytes, mimeType: `image/${tileFormat}` };
    }
  }
}

/** Cuts a range of one slide's tiles, and has them classified. Scores may differ between tries, and the first are kept. */
export const tiles: StageHandler<Round> = async (context) => {
  const { job, scratch, shard, params } = context;
  const task = await scratch.getItem(TASKS, shard);
  const tileShard = new TileShard(context, task);
  const endpoint = job.settings.predict?.endpoint;
  if (await scratch.has(resultOf(shard))) {
    // The commit sends the job back here if stored tiles have gone missing.
    const isRepair = params.round > 0 && !(await scratch.get(resultOf(shard))).rejection;
    if (isRepair) await tileShard.store();
    else context.advance(task.bytes);
    return undefined;
  }
  try {
    await (endpoint === undefined ? tileShard.store() : tileShard.classify(endpoint));
  } catch (error) {
    // In the cloud, a plain error has the shard tried again later. If every try fails, the job reports its cause.
    if (error instanceof ModelOutageError && job.timeLimited) throw new Error(error.fault.problem, { cause: error });
    tileShard.result.rejection = toRejection(job, error);
  }
  await scratch.put(resultOf(shard), tileShard.result);
  return undefined;
};
