import { z } from 'zod';
import { parseEndpoint } from './endpoint.js';
import { PALETTE_NAMES, findPalette } from './palettes.js';
import { oneOf, parsedWith, setting, text, toggle, wholeNumber } from '../setting-values.js';

export const PREDICT_DEFAULTS = {
  tileSize: '1024x1024',
  tileFormat: 'jpeg',
  level: 0,
  batchSize: 8,
  confidenceThreshold: 0.01,
  imageSize: 1024,
  palette: 'tab10',
  requests: 4,
  requestTimeout: 60,
} as const;

const TILE_SIDE = { min: 16, max: 4096 };
const TILE_SIZE_ERROR = `must be a side such as 1024, or WIDTHxHEIGHT, from ${TILE_SIDE.min} to ${TILE_SIDE.max} pixels`;

export function parseTileSize(size: string): { width: number; height: number } {
  const [, width, height = width] = /^\s*(\d+)(?:\s*[x×]\s*(\d+))?\s*$/i.exec(size) ?? [];
  return { width: Number(width), height: Number(height) };
}

const tileSize = z
  .union([z.number(), z.string()], { error: TILE_SIZE_ERROR })
  .transform((size) => Object.values(parseTileSize(String(size))))
  .refine((sides) => sides.every((side) => side >= TILE_SIDE.min && side <= TILE_SIDE.max), TILE_SIZE_ERROR)
  .transform((sides) => sides.join('x'));

const FRACTION_ERROR = 'must be a number from 0 to 1';
const fraction = z
  .union([z.number(), z.string().regex(/\d/, FRACTION_ERROR)], { error: FRACTION_ERROR })
  .transform(Number)
  .refine((value) => value >= 0 && value <= 1, FRACTION_ERROR);

const MPP_ERROR = 'must be a number of micrometres from 0.01 to 100';
const micrometres = z
  .union([z.number(), z.string()], { error: MPP_ERROR })
  .transform(Number)
  .refine((value) => value >= 0.01 && value <= 100, MPP_ERROR);

const palette = text.refine((name) => findPalette(name) !== undefined, `must be one of ${PALETTE_NAMES.join(', ')}`);

/** BigQuery's older tools write `project:dataset.table`. */
const table = text
  .transform((name) => name.replace(/^([^.:]+):/, '$1.'))
  .refine((name) => /^(([a-z][a-z\d-]*\.)?\w+\.)?[\w-]+$/.test(name), 'must be a table: [[PROJECT.]DATASET.]TABLE');

const withDefault = (argument: string, key: keyof typeof PREDICT_DEFAULTS) => ({
  argument,
  defaultText: String(PREDICT_DEFAULTS[key]),
});

const predictFields = z.strictObject({
  endpoint: setting(
    text.transform(parsedWith(parseEndpoint)),
    "The model server's :predict URL, or a Vertex AI endpoint as projects/P/locations/L/endpoints/ID",
    { argument: 'URL' },
  ),
  protocol: setting(oneOf(['edge', 'vertex']), 'What the server speaks: TensorFlow Serving (edge) or Vertex AI', {
    argument: 'edge|vertex',
    defaultText: 'from the URL',
  }),
  tileSize: setting(
    tileSize,
    "A tile's width and height, in pixels at the --level or --mpp",
    withDefault('N|WxH', 'tileSize'),
  ),
  level: setting(wholeNumber(0, 63), 'The pyramid level to cut; 0 is the sharpest', withDefault('N', 'level')),
  mpp: setting(micrometres, 'Instead of --level: resize every slide to this many micrometres a pixel', {
    argument: 'MICROMETRES',
  }),
  bits: setting(wholeNumber(8, 16), 'How many bits of a 16-bit sample the camera used', {
    argument: 'N',
    defaultText: 'from each slide',
  }),
  tileFormat: setting(oneOf(['jpeg', 'png']), 'How tiles are sent and stored', withDefault('jpeg|png', 'tileFormat')),
  storeTiles: setting(toggle, 'Keep the tiles, and list them in tiles.csv'),
  skipBlank: setting(toggle, 'Leave out tiles of empty glass'),
  batchSize: setting(wholeNumber(1, 1024), 'The most tiles in one request', withDefault('N', 'batchSize')),
  requests: setting(wholeNumber(1, 16), 'Requests that each worker has in flight', withDefault('N', 'requests')),
  requestTimeout: setting(
    wholeNumber(1, 300),
    'How long to wait for a reply before trying again',
    withDefault('SECONDS', 'requestTimeout'),
  ),
  confidenceThreshold: setting(
    fraction,
    'A tile whose best score is lower has the class "uncertain"',
    withDefault('SCORE', 'confidenceThreshold'),
  ),
  imageSize: setting(wholeNumber(64, 4096), 'The width of each map', withDefault('PIXELS', 'imageSize')),
  palette: setting(palette, 'The colours of the classes: tab10, Set1, viridis, …', withDefault('NAME', 'palette')),
  tileTable: setting(table, 'In the cloud, the BigQuery table for a row per tile', { argument: 'TABLE' }),
  slideTable: setting(table, 'In the cloud, the BigQuery table for a row per slide', { argument: 'TABLE' }),
});

/** The `predict` section of a settings file. Its keys are flags of `shardsplit predict`. */
export const predictSettingsSchema = predictFields.refine(
  ({ level, mpp }) => level === undefined || mpp === undefined,
  {
    path: ['mpp'],
    error: 'cannot go with --level, since it chooses the level itself',
  },
);

export type PredictSettings = z.output<typeof predictSettingsSchema>;

/** These have no effect on a job that only stores tiles. */
export const MODEL_SETTINGS = [
  'protocol',
  'batchSize',
  'requests',
  'requestTimeout',
  'confidenceThreshold',
  'imageSize',
  'palette',
  'tileTable',
  'slideTable',
] as const satisfies (keyof PredictSettings)[];

export function withPredictDefaults(settings: PredictSettings = {}) {
  return { ...PREDICT_DEFAULTS, ...settings };
}

/** The settings that affect the output, with defaults filled in and switches that are off left out. */
export function effectivePredictSettings(settings: PredictSettings): PredictSettings {
  const { requests, requestTimeout, batchSize, ...effective } = withPredictDefaults(settings);
  const isUnused = (key: string) =>
    key === 'level'
      ? settings.mpp !== undefined
      : settings.endpoint === undefined && MODEL_SETTINGS.some((name) => name === key);
  return Object.fromEntries(Object.entries(effective).filter(([key, value]) => value !== false && !isUnused(key)));
}
