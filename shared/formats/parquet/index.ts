// Parquet is split page by page with our own code. The JavaScript libraries turn values into objects and back, which
// changes some (times, decimals, JSON) and takes many times the memory, and the native ones lose types and metadata.
import type { Format } from '../format.js';
import { cut, describe, survey, type Dialect } from './read/survey.js';
import { mergeSchemas, type InputSchema } from './schema/input.js';
import { planOutput, type OutputSchema } from './schema/output.js';
import { Packer } from './write/packer.js';
import { Writer } from './write/writer.js';

export const format: Format<Dialect, InputSchema, OutputSchema> = {
  traits: { isTable: true },
  describe,
  cut,
  survey,
  mergeSchemas,
  planOutput,
  writer: (schema) => new Writer(schema),
  packer: (schema) => new Packer(schema),
};
