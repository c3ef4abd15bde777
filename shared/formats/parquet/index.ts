import type { Format } from '../format.js';
import { describe } from './read/describe.js';
import { cut, survey, type Layout } from './read/survey.js';
import { planOutput, type Schema } from './schema/plan.js';
import { mergeSchemas, type Shape } from './schema/shape.js';
import { Writer } from './write/writer.js';

export const format: Format<Layout, Shape, Schema> = {
  traits: { isTable: true },
  describe,
  cut,
  survey,
  mergeSchemas,
  planOutput,
  writer: (schema) => new Writer(schema),
};
