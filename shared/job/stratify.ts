import { parseField, type FieldSpec } from './field-forms.js';

export function parseStratifyField(item: string): FieldSpec & { by: 'value' | 'presence' } {
  const field = parseField(item);
  return { ...field, by: field.form?.is === 'present' ? 'presence' : 'value' };
}
