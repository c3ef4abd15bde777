import { z } from 'zod';

// The kinds of value that settings take. Each accepts its JSON form and the text of a flag.

export interface FlagInfo {
  /** The flag's argument in `--help`. A switch has none. */
  argument?: string;
  repeatable?: boolean;
  /** Shown in `--help` for a default that is applied later than parsing. */
  defaultText?: string;
}

export const flagInfo = z.registry<FlagInfo>();

/** An optional setting that is also a flag. */
export function setting<T extends z.ZodType>(schema: T, description: string, info: FlagInfo = {}): z.ZodOptional<T> {
  const optional = schema.optional().describe(description);
  // zod's registry treats an empty entry as no entry, so one key is always set.
  flagInfo.add(optional as z.ZodType, { repeatable: false, ...info });
  return optional;
}

export const text = z.string({ error: 'must be text' }).min(1, 'must not be empty');

export const toggle = z.boolean({ error: 'must be true or false' });

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER) {
  const error = `must be a whole number ${max < Number.MAX_SAFE_INTEGER ? `from ${min} to ${max}` : `of ${min} or more`}`;
  return z
    .union([z.number(), z.string().regex(/^\s*-?\d+\s*$/, error)], { error })
    .transform(Number)
    .refine((value) => Number.isInteger(value) && value >= min && value <= max, error);
}

export function oneOf<const T extends readonly [string, ...string[]]>(values: T) {
  return z.enum(values, { error: `must be one of ${values.join(', ')}` });
}

/** An array, or text with commas between the items. */
export const fieldList = z
  .union([z.array(z.string()), z.string()], { error: 'must be a list of fields' })
  .transform((value) => (typeof value === 'string' ? value.split(',') : value))
  .refine((items) => items.length > 0 && items.every((item) => item.trim() !== ''), 'must not have an empty field')
  .refine((items) => new Set(items).size === items.length, 'must not name a field twice');

export function oneOrMany<T extends z.ZodType>(item: T, error: string) {
  return z.union([z.array(item), item], { error }).transform((value) => [value].flat() as z.output<T>[]);
}

const SIZE_ERROR = 'must be a size such as 64KB, 128MB or a plain number of bytes';

export const byteSize = z
  .union([z.number(), z.string()], { error: SIZE_ERROR })
  .transform((value) => {
    const [, amount, prefix = '', binary] = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(i)?)?b?$/i.exec(String(value).trim()) ?? [];
    const power = prefix === '' ? 0 : 'kmgt'.indexOf(prefix.toLowerCase()) + 1;
    return Math.round(Number(amount) * (binary ? 1024 : 1000) ** power);
  })
  .refine((bytes) => Number.isSafeInteger(bytes) && bytes >= 1, SIZE_ERROR);

/** An object whose keys are users' text. `z.record` would drop a key named `__proto__`. */
export function dictionary<T extends z.ZodType>(value: T) {
  return z
    .custom<Record<string, z.input<T>>>((input) => typeof input === 'object' && input !== null && !Array.isArray(input))
    .transform((input): unknown => Object.entries(input))
    .pipe(z.array(z.tuple([z.string(), value])))
    .transform((entries) => Object.fromEntries(entries as [string, z.output<T>][]));
}

/** Makes a zod transform of a parser. A SyntaxError that the parser throws becomes the schema's issue. */
export function parsedWith<In, Out>(parse: (input: In) => Out) {
  return (input: In, context: z.RefinementCtx): Out => {
    try {
      return parse(input);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      context.addIssue({ code: 'custom', message: error.message });
      return z.NEVER;
    }
  };
}
