import { MiB } from '../../base/bytes.js';
import { numbers } from '../../base/concurrency.js';
import { at, type Fault } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { parseTileSize, withPredictDefaults } from '../../job/predict/settings.js';
import type { InputFile, JobSpec } from '../../job/spec.js';
import { JobOutput } from '../../output/job-output.js';
import { REJECTED_FILE, REPORT_FILE, TILES_FILE } from '../../output/names.js';
import { INPUTS } from '../../stage/scratch.js';
import { estimateBits } from '../slides/bit-depth.js';
import { Grid } from '../slides/grid.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { openSlide, type Slide } from '../slides/open-slide.js';
import { BadSlideError } from '../slides/slide.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { checkStoredTiles, noGoodSlide, toRejection } from './faults.js';
import { COMMIT_STAGE, PLAN, SLIDES, TASKS, TILES_STAGE, type PlannedSlide, type TileTask } from './scratch-files.js';
import { nameSlides, slideFiles } from './names.js';
import { fieldNamesOf } from './tables.js';

/** A shard ends within a function's time if the model, or the JPEG 2000 decoder, manages a tile a second. */
const SHARD_TILES = 256;
const SHARD_PIXELS = 256 * MiB;

type Opened = Slide | { rejection: Fault };
type Measured =
  (Pick<PlannedSlide, 'geometry' | 'pixels'> & { shards: number; hasOtherImages: boolean }) | { rejection: Fault };

const roundMpp = (mpp: number) => Number(mpp.toPrecision(6));

async function open({ job, store }: StageContext, file: InputFile): Promise<Opened> {
  const settings = withPredictDefaults(job.settings.predict);
  return openSlide(store.open(file), settings, parseTileSize(settings.tileSize)).catch((error: unknown) => ({
    rejection: toRejection(job, error),
  }));
}

async function measure({ settings }: JobSpec, file: InputFile, slide: Slide): Promise<Measured> {
  const { tileSize, mpp, bits } = withPredictDefaults(settings.predict);
  const { size, level, stored, downsample, hasOtherImages } = slide;
  const tile = parseTileSize(tileSize);
  const geometry = { slide: size, level: { width: level.width, height: level.height }, tile, downsample };
  const { count } = new Grid(geometry);
  if (count > SLIDE_LIMITS.tiles) {
    const problem = `it would have ${formatCount(count)} tiles, and the limit is ${formatCount(SLIDE_LIMITS.tiles)}`;
    const remedy = `Use a larger --tile-size or a higher ${mpp === undefined ? '--level' : '--mpp'}.`;
    throw new BadSlideError({ file: file.uri, problem, remedy });
  }
  const pixels = {
    ...(slide.mpp && { mpp: roundMpp(slide.mpp.x), tileMpp: mpp ?? roundMpp(slide.mpp.x * downsample.x) }),
    ...(stored.is16Bit && { bits: bits ?? (await estimateBits(stored, slide.bits)) }),
  };
  const work = Math.max(count * tile.width * tile.height, stored.width * stored.height);
  const wanted = settings.shardSize
    ? file.bytes / settings.shardSize
    : Math.max(count / SHARD_TILES, work / SHARD_PIXELS);
  return { geometry, pixels, shards: Math.min(count, Math.ceil(wanted)), hasOtherImages };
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
    load: (index) => open(context, at(files, index)),
    // One at a time, since measuring a 16-bit slide decodes some of it.
    async visit(opened, index) {
      const reject = (error: unknown) => ({ rejection: toRejection(job, error) });
      measured.push('rejection' in opened ? opened : await measure(job, at(files, index), opened).catch(reject));
    },
    save: () => measured,
  });
  if (continuation) return continuation;

  const names = nameSlides(files.map(({ uri }) => uri));
  const slides: PlannedSlide[] = [];
  const rejections: Fault[] = [];
  const withOtherImages: string[] = [];
  let [shards, tiles, bytes] = [0, 0, 0];
  for (const [index, found] of measured.entries()) {
    if ('rejection' in found) {
      rejections.push(found.rejection);
      continue;
    }
    const [file, grid] = [at(files, index), new Grid(found.geometry)];
    const range = { start: shards, end: (shards += found.shards) };
    slides.push({ file, name: at(names, index), geometry: found.geometry, pixels: found.pixels, shards: range });
    if (found.hasOtherImages) withOtherImages.push(at(names, index));
    tiles += grid.count;
    bytes += file.bytes;
  }
  if (slides.length === 0) throw noGoodSlide(rejections);
  if (!settings.skipBlank) checkStoredTiles(job, tiles);

  await scratch.putList(SLIDES, slides);
  await scratch.putList(TASKS, tasksOf(slides));
  const fieldNames = fieldNamesOf(files);
  await scratch.put(PLAN, { slides: slides.length, shards, bytes, rejections, withOtherImages, fieldNames });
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
