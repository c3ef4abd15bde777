import { REQUESTS_AT_ONCE, mapAhead } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { readWhole } from '../../base/files.js';
import { joinUri } from '../../base/uri.js';
import { predictManifestSchema, type SlideResult } from '../manifest.js';
import { PREDICT_DEFAULTS } from '../../job/predict/settings.js';
import type { Settings } from '../../job/settings.js';
import type { ObjectStore, WarehouseRow } from '../../ports.js';
import { slideFiles, tileFile } from './names.js';
import { parsePredictions } from './tables.js';

export interface PredictionLoad {
  kind: 'tile_predictions' | 'slide_predictions';
  table: string;
  /** The rows, in parts that are each quick to go through. The same output always gives the same parts. */
  parts: AsyncIterable<WarehouseRow>[];
}

/** A part ends with the slide that takes it past this many rows. Each slide counts for some, as it takes a request. */
const PART_ROWS = 500_000;
const ROWS_PER_REQUEST = 500;

function inParts(slides: readonly SlideResult[]): SlideResult[][] {
  const parts: SlideResult[][] = [];
  let rows = Infinity;
  for (const slide of slides) {
    if (rows >= PART_ROWS) {
      parts.push([]);
      rows = 0;
    }
    parts.at(-1)!.push(slide);
    rows += slide.tiles + ROWS_PER_REQUEST;
  }
  return parts;
}

/** One load for each table that the settings name. It reads only the job's finished output. */
export async function predictionLoads(
  store: ObjectStore,
  out: string,
  { predict = {} }: Settings,
  linkTo: (uri: string) => string,
): Promise<PredictionLoad[]> {
  const { tileTable, slideTable, storeTiles, tileFormat = PREDICT_DEFAULTS.tileFormat } = predict;
  if (tileTable === undefined && slideTable === undefined) return [];
  const read = async (name: string) => {
    const file = await store.stat(joinUri(out, name));
    if (file) return new TextDecoder().decode(await readWhole(store, file));
    const problem = 'the file was removed before its rows reached BigQuery';
    throw new InputError({ file: joinUri(out, name), problem, remedy: 'Start the job again with --overwrite.' });
  };
  const link = (name: string) => linkTo(joinUri(out, name));
  const { slides } = predictManifestSchema.parse(JSON.parse(await read('manifest.json')));

  async function* tileRows(part: SlideResult[]) {
    const withCsv = async (result: SlideResult) => ({ ...result, csv: await read(slideFiles(result.slide).tiles) });
    for await (const { slide, uri, csv } of mapAhead(part, REQUESTS_AT_ONCE, withCsv)) {
      for (const tile of parsePredictions(csv)) {
        const tile_url = storeTiles ? link(tileFile(slide, tile, tileFormat)) : null;
        yield { slide, slide_url: linkTo(uri), ...tile, tile_url };
      }
    }
  }

  async function* slideRows() {
    for (const { slide, uri, label = null, cover = {}, tiles } of slides) {
      yield {
        slide,
        slide_url: linkTo(uri),
        label,
        cover: Object.entries(cover).map(([name, fraction]) => ({ class: name, fraction })),
        tiles,
        tile_predictions_url: link(slideFiles(slide).tiles),
        map_url: link(slideFiles(slide).map),
      };
    }
  }

  const loads: PredictionLoad[] = [];
  if (tileTable) loads.push({ kind: 'tile_predictions', table: tileTable, parts: inParts(slides).map(tileRows) });
  if (slideTable) loads.push({ kind: 'slide_predictions', table: slideTable, parts: [slideRows()] });
  return loads;
}
