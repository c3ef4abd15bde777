import { InputError } from '../../base/errors.js';
import type { OutputPlan } from '../format.js';

export function textOutput<Schema>(extension: string, type: string, gzip: boolean, schema: Schema): OutputPlan<Schema> {
  return gzip
    ? { extension: `${extension}.gz`, contentType: 'application/gzip', schema }
    : { extension, contentType: `${type}; charset=utf-8`, schema };
}

export function addedFieldClash(name: string, file?: string): InputError {
  return new InputError({
    file,
    problem: `the records already have a field "${name}", so it cannot be added`,
    remedy: 'Rename one of the two.',
  });
}
