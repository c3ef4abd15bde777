import { z } from 'zod';
import { manifestBaseSchema, outputFileSchema } from '../job/manifest.js';
import { dictionary } from '../job/setting-values.js';

export const declaredSchema = z.object({ formatVersion: z.literal(1), names: z.array(z.string()) });

/** As much of any kind of job's manifest as names its files. */
export const anyManifestSchema = manifestBaseSchema.extend({
  splits: dictionary(
    z.looseObject({ chunks: z.array(outputFileSchema), contents: z.string().optional(), path: z.string().optional() }),
  ).optional(),
});
