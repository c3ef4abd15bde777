import { z } from 'zod';
import { manifestBaseSchema } from '../job/manifest.js';
import { dictionary } from '../job/setting-values.js';

export const UNCERTAIN = 'uncertain';

const count = z.number().int().nonnegative();

const slideSchema = z.object({
  /** Its name in the output, which no other slide of the job has. */
  slide: z.string(),
  uri: z.string(),
  /** At level 0. */
  width: count,
  height: count,
  /** Micrometres a pixel, across, at level 0 and in the tiles. Absent if the slide states no scale. */
  mpp: z.number().optional(),
  tileMpp: z.number().optional(),
  /** Of a slide with 16-bit samples, how many bits were taken to be in use. */
  bits: count.optional(),
  /** Those that were classified or stored. */
  tiles: count,
  /** Left out by `skipBlank`. */
  blankTiles: count,
  /** The class other than `uncertain` that covers most, or null if there is none. Absent without a model. */
  label: z.string().nullable().optional(),
  /** The share of the area of `tiles` in each class. Absent without a model. */
  cover: dictionary(z.number()).optional(),
});

/** An item of the manifest's `slides`, and without its `uri` the contents of slide_preds/SLIDE.json. */
export type SlideResult = z.infer<typeof slideSchema>;

export const predictManifestSchema = z.object({
  ...manifestBaseSchema.shape,
  kind: z.literal('predict'),
  /** With defaults filled in, and without those that do not change the output. */
  settings: z.record(z.string(), z.unknown()),
  inputs: z.array(z.object({ uri: z.string(), bytes: count, fields: dictionary(z.string()).optional() })),
  tiles: count,
  blankTiles: count,
  /** Bad slides, which rejected.jsonl lists. With `slides`, they add up to the inputs. */
  rejected: count,
  /** Every class that a tile has, with its colour in the maps. */
  classes: z.array(z.object({ name: z.string(), colour: z.string(), tiles: count })),
  slides: z.array(slideSchema),
});

/** The contents of a predict job's manifest.json. */
export type PredictManifest = z.infer<typeof predictManifestSchema>;

export function formatMpp(mpp: number | undefined): string {
  return mpp === undefined ? '-' : String(Number(mpp.toPrecision(4)));
}

/** Largest first. The object itself cannot keep that order where class names are numbers. */
export function rankCover({ cover = {} }: SlideResult): [name: string, share: number][] {
  return Object.entries(cover).sort((a, b) => b[1] - a[1]);
}
