import { MiB } from '../../base/bytes.js';
import { numbers } from '../../base/concurrency.js';
import { at, type Fault } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { parseTileSize, withPredictDefaults } from '../../job/predict/settings.js';
import type { InputFile, JobSpec } from '../../job/spec.js';
import { JobOutput } from '../../output/job-output.js';
import { REJECTED_FILE, REPORT_FILE, TILES_FILE } from '../../output/names.js';
import { Grid, type Geometry } from '../slides/grid.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { openSlide } from '../slides/open-slide.js';
import { badSlide } from '../slides/slide.js';
import { INPUTS } from '../../stage/job-files.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { checkStoredTiles, noGoodSlide, toRejection } from './faults.js';
import { COMMIT_STAGE, PLAN, SLIDES, TASKS, TILES_STAGE, type PlannedSlide, type TileTask } from './scratch-files.js';
import { nameSlides, slideFiles } from './names.js';
import { fieldNamesOf } from './tables.js';

/** A shard ends within a function's time if the model, or the JPEG 2000 decoder, manages a tile a second. */
const SHARD_TILES = 256;
const SHARD_PIXELS = 256 * MiB;

type Measured = { geometry: Geometry; hasOtherImages: boolean } | { rejection: Fault };

async function measure({ job, store }: StageContext, file: InputFile): Promise<Measured> {
  const settings = withPredictDefaults(job.settings.predict);
  const source = store.open(file);
  try {
    const { size, level, hasOtherImages } = await openSlide(source, settings.level);
    const geometry = {
      slide: size,
      level: { width: level.width, height: level.height },
      tile: parseTileSize(settings.tileSize),
    };
    const { count } = new Grid(geometry);
    if (count <= SLIDE_LIMITS.tiles) return { geometry, hasOtherImages };
    const problem = `it would have ${formatCount(count)} tiles, and the limit is ${formatCount(SLIDE_LIMITS.tiles)}`;
    throw badSlide(source, { problem, remedy: 'Use a larger --tile-size or a higher --level.' });
  } catch (error) {
    return { rejection: toRejection(job, error) };
  }
}

function countShards({ settings }: JobSpec, file: InputFile, { count, geometry: { tile } }: Grid): number {
  const wanted = settings.shardSize
    ? file.bytes / settings.shardSize
    : Math.max(count / SHARD_TILES, (count * tile.width * tile.height) / SHARD_PIXELS);
  return Math.min(count, Math.ceil(wanted));
}

function* tasksOf(slides: readonly PlannedSlide[]): Generator<TileTask> {
  for (const slide of slides) {
    const shards = slide.shards.end - slide.shards.start;
    const { count } = new Grid(slide.geometry);
    for (const shard of numbers(0, shards)) {
      const shareOf = (total: number) => ({
        start: Math.floor((total * shard) / shards),
        end: Math.floor((total * (shard + 1)) / shards),
      });
      const bytes = shareOf(slide.file.bytes);
      yield { slide, tiles: shareOf(count), bytes: bytes.end - bytes.start };
    }
  }
}

/** Reads each slide's header, names it, and cuts its tiles into shards. */
export const plan: StageHandler = async (context) => {
  const { job, store, scratch } = context;
  const settings = withPredictDefaults(job.settings.predict);
  const files = await scratch.get(INPUTS);
  const measured = (await resume<Measured[]>(context)) ?? [];
  const continuation = await walk(context, {
    count: files.length,
    load: (index) => measure(context, at(files, index)),
    visit: (found) => void measured.push(found),
    save: () => measured,
  });
  if (continuation) return continuation;

  const names = nameSlides(files.map(({ uri }) => uri));
  const slides: PlannedSlide[] = [];
  const rejections: Fault[] = [];
  const readInPart: string[] = [];
  let [shards, tiles, bytes] = [0, 0, 0];
  for (const [index, found] of measured.entries()) {
    if ('rejection' in found) {
      rejections.push(found.rejection);
      continue;
    }
    const [file, grid] = [at(files, index), new Grid(found.geometry)];
    const range = { start: shards, end: (shards += countShards(job, file, grid)) };
    slides.push({ file, name: at(names, index), geometry: found.geometry, shards: range });
    if (found.hasOtherImages) readInPart.push(at(names, index));
    tiles += grid.count;
    bytes += file.bytes;
  }
  if (slides.length === 0) throw noGoodSlide(rejections);
  if (!settings.skipBlank) checkStoredTiles(job, tiles);

  await scratch.putList(SLIDES, slides);
  await scratch.putList(TASKS, tasksOf(slides));
  const fieldNames = fieldNamesOf(files);
  await scratch.put(PLAN, { slides: slides.length, shards, bytes, rejections, readInPart, fieldNames });
  await new JobOutput(store, job).declare([
    REPORT_FILE,
    ...(job.settings.badRecords === 'skip' ? [REJECTED_FILE] : []),
    ...(settings.storeTiles ? [TILES_FILE] : []),
    ...(settings.endpoint ? slides.flatMap(({ name }) => Object.values(slideFiles(name))) : []),
  ]);
  return [
    fanOut(TILES_STAGE, shards, { bytes, params: { round: 0 } }),
    single('predict-tally'),
    fanOut('predict-slides', slides.length),
    single(COMMIT_STAGE, { round: 0 }),
  ];
};
