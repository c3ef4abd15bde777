import { InputError } from '../../base/errors.js';
import type { OutputPlan } from '../format.js';

export function textOutput<Schema>(extension: string, type: string, schema: Schema): OutputPlan<Schema> {
  return { extension, contentType: `${type}; charset=utf-8`, schema };
}

export function addedFieldClash(name: string, file?: string): InputError {
  return new InputError({
    file,
    problem: `the records already have a field "${name}", so it cannot be added`,
    remedy: 'Rename one of the two.',
  });
}
