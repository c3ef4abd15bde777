import { inflateSync } from 'node:zlib';
import { compareBytes } from '../../base/bytes.js';
import { REQUESTS_AT_ONCE, mapAhead, mapAll, numbers } from '../../base/concurrency.js';
import { UNCERTAIN, type SlideResult } from '../manifest.js';
import { withPredictDefaults } from '../../job/predict/settings.js';
import { JobOutput, type Receipt } from '../../output/job-output.js';
import { PREVIEWS_IN_REPORT } from '../report.js';
import { Grid } from '../slides/grid.js';
import { drawMap, drawPreview, tint } from '../slides/map.js';
import { paste, whitePixels } from '../slides/pixels.js';
import { CHANNELS, type Pixels } from '../slides/slide.js';
import { Thumbnail } from '../slides/thumbnail.js';
import type { Scratch } from '../../stage/scratch.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { CLASSES, PLAN, SLIDES, outcomeOf, resultsOf, thumbnailsOf } from './scratch-files.js';
import type { PlannedSlide, ShardResult, SlideOutcome, TileResult } from './scratch-files.js';
import { slideFiles } from './names.js';
import { asText, csvLine, formatPredictions } from './tables.js';

/** Largest first. A tile at the slide's edge counts for its smaller area. */
function coverOf(grid: Grid, tiles: readonly TileResult[]): [name: string, share: number][] {
  const areas = new Map<string, number>();
  let total = 0;
  for (const { index, prediction } of tiles) {
    const { width, height } = grid.box(index);
    if (prediction) areas.set(prediction.class, (areas.get(prediction.class) ?? 0) + width * height);
    total += width * height;
  }
  return [...areas].sort((a, b) => b[1] - a[1] || compareBytes(a[0], b[0])).map(([name, area]) => [name, area / total]);
}

async function assemble(scratch: Scratch, { shards }: PlannedSlide, grid: Grid, thumbnail: Thumbnail): Promise<Pixels> {
  const picture = whitePixels({ left: 0, top: 0, width: thumbnail.width, height: thumbnail.height });
  const load = async (shard: number) => {
    const source = await scratch.open(thumbnailsOf(shard));
    return source.read(0, source.sizeBytes);
  };
  let index = 0;
  for await (const deflated of mapAhead(numbers(shards.start, shards.end), REQUESTS_AT_ONCE, load)) {
    // Tiles too small to show take no bytes, so it does not matter which shard they are counted with.
    for (let data = inflateSync(deflated); data.length > 0; index++) {
      const place = thumbnail.place(grid.box(index));
      paste({ ...place, data }, picture);
      data = data.subarray(place.width * place.height * CHANNELS);
    }
  }
  return picture;
}

async function publishPredictions(context: StageContext, slide: PlannedSlide, tiles: TileResult[], plain: SlideResult) {
  const { job, store, scratch, shard } = context;
  const { imageSize } = withPredictDefaults(job.settings.predict);
  const grid = new Grid(slide.geometry);
  const cover = coverOf(grid, tiles);
  const label = cover.find(([name]) => name !== UNCERTAIN)?.[0] ?? null;
  const result: SlideResult = { ...plain, label, cover: Object.fromEntries(cover) };

  const colours = new Map((await scratch.get(CLASSES)).map(({ name, colour }) => [name, colour]));
  const colourOf = (name: string) => colours.get(name) as string;
  const thumbnail = new Thumbnail(slide.geometry.level, imageSize);
  const picture = await assemble(scratch, slide, grid, thumbnail);
  for (const { index, prediction } of tiles) {
    if (prediction) tint(picture, thumbnail.place(grid.box(index)), colourOf(prediction.class));
  }
  const legend = cover.map(([name, share]) => ({ name, colour: colourOf(name), cover: share }));
  const rows = tiles.flatMap(({ index, prediction }) => (prediction ? [{ ...grid.origin(index), ...prediction }] : []));

  const output = new JobOutput(store, job);
  const files = slideFiles(slide.name);
  // Only the manifest says where the slide was, so that its files are the same wherever the job ran.
  const { uri, ...portable } = result;
  const receipts: Receipt[] = [
    await output.publish(files.tiles, formatPredictions(rows), 'text/csv; charset=utf-8'),
    await output.publish(files.result, `${JSON.stringify(portable, null, 2)}\n`, 'application/json'),
    await output.publish(files.map, await drawMap(picture, legend, imageSize), 'image/png'),
  ];
  return { result, receipts, ...(shard < PREVIEWS_IN_REPORT && { preview: await drawPreview(picture) }) };
}

function tileRowsOf(slide: PlannedSlide, tiles: readonly TileResult[], fieldNames: readonly string[]): string {
  const grid = new Grid(slide.geometry);
  const own = new Map(slide.file.fields);
  const fields = fieldNames.map((name) => own.get(name) ?? '');
  const lineOf = ({ index, prediction, stored }: TileResult) => {
    const { x, y } = grid.origin(index);
    const predicted = prediction ? [asText(prediction.class), prediction.confidence] : [];
    return stored ? csvLine([stored.file, slide.name, x, y, ...predicted, ...fields]) : '';
  };
  return tiles.map(lineOf).join('');
}

async function finish(context: StageContext, slide: PlannedSlide): Promise<SlideOutcome> {
  const { job, store, scratch } = context;
  const shards: ShardResult[] = [];
  for await (const shard of resultsOf(scratch, slide)) shards.push(shard);
  const tiles = shards.flatMap((shard) => shard.tiles);
  const stored = tiles.flatMap((tile) => tile.stored ?? []);

  const rejection = shards.find((shard) => shard.rejection)?.rejection;
  if (rejection) {
    // The slide turned out to be damaged after some of its tiles were stored.
    const output = new JobOutput(store, job);
    await output.assertHeld();
    await mapAll(stored, ({ file }) => store.remove(output.uri(file)));
    return { rejection };
  }

  const blankTiles = new Grid(slide.geometry).count - tiles.length;
  const result = {
    slide: slide.name,
    uri: slide.file.uri,
    ...slide.geometry.slide,
    ...slide.pixels,
    tiles: tiles.length,
    blankTiles,
  };
  const predicted = job.settings.predict?.endpoint
    ? await publishPredictions(context, slide, tiles, result)
    : undefined;
  return {
    result,
    ...predicted,
    receipts: [...(predicted?.receipts ?? []), ...stored],
    lowQualityTiles: shards.reduce((sum, shard) => sum + shard.lowQualityTiles, 0),
    hasClipped: shards.some((shard) => shard.hasClipped),
    tileRows: stored.length > 0 ? tileRowsOf(slide, tiles, (await scratch.get(PLAN)).fieldNames) : '',
  };
}

/** Joins one slide's shards into its CSV, its label and its map. */
export const slides: StageHandler = async (context) => {
  const { scratch, shard } = context;
  await scratch.put(outcomeOf(shard), await finish(context, await scratch.getItem(SLIDES, shard)));
};
