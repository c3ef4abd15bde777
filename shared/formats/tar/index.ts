import { InputError } from '../../base/errors.js';
import { foldName } from '../../fields/names.js';
import type { Format, FormatWriter } from '../format.js';
import { TarChunk, tarPlan, type TarOutputSchema } from './chunk.js';
import { KEY_FIELD } from './fields.js';
import { jsonEditsOf } from './json-member.js';
import { samplePacker } from './packed.js';
import { checkSamples, describeRecord, mergeSchemas, schemaWarnings, type TarInputSchema } from './input-schema.js';
import { cutTar, describeTar, surveyTar, type TarDialect } from './survey.js';
import { copySamples } from './writer.js';

/** WebDataset tars. A record is a sample: the neighbouring members that share a name, such as `7.jpg` and `7.json`. */
export const format: Format<TarDialect, TarInputSchema, TarOutputSchema> = {
  traits: { contentIsFiles: true },
  describe: describeTar,
  cut: cutTar,
  survey: surveyTar,
  mergeSchemas,

  planOutput(inputSchema, options) {
    const { suffixes } = inputSchema;
    checkSamples(inputSchema);
    const isOutsideJson = (name: string) =>
      [KEY_FIELD, ...suffixes].some((suffix) => {
        const folded = foldName(name);
        return folded === suffix || (suffix.endsWith('.json') && folded.startsWith(`${suffix}.`));
      });
    const named = [...(options.keep ?? []), ...(options.drop ?? [])].find(isOutsideJson);
    if (named !== undefined) {
      throw new InputError({
        problem: `--columns and --drop change only the fields inside a sample's json, and "${named}" is not one`,
        remedy: 'Name paths such as json.label. The other members are always kept.',
      });
    }
    return {
      ...tarPlan({ edits: jsonEditsOf(options) }),
      record: describeRecord(suffixes),
      warnings: schemaWarnings(inputSchema),
    };
  },

  writer: ({ edits }): FormatWriter<TarDialect, TarChunk> => ({
    openChunk: (sink) => new TarChunk(sink),
    openPiece: (piece) => copySamples(piece, edits),
  }),

  packer: samplePacker,
};
