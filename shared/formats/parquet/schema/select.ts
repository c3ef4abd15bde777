import { InputError } from '../../../base/errors.js';
import { unknownField } from '../../../fields/names.js';
import type { OutputOptions } from '../../format.js';
import { firstStep } from '../../nested-values.js';
import type { Field } from './field.js';
import type { InputColumn } from './input.js';
import { nodeOf } from './tree.js';

/** For each field, the paths that lead into it: true for the whole field. */
function pathsByField(paths: readonly string[], fields: readonly Field[]): (true | string[])[] {
  const names = fields.map(({ name }) => name);
  const found = fields.map((): true | string[] => []);
  for (const path of paths) {
    const step = firstStep(path, names);
    if (!step) continue;
    const others = found[step.index]!;
    found[step.index] = step.rest === undefined || others === true ? true : [...others, step.rest];
  }
  return found;
}

/** What is left of a field when the paths into it are the only ones kept, or else are dropped. */
function prune(field: Field, paths: true | string[], keep: boolean): Field | undefined {
  if (paths === true) return keep ? field : undefined;
  if (paths.length === 0) return keep ? undefined : field;
  const { is, leaves } = nodeOf(field);
  if (leaves[0]?.scalar.is === 'null' && is === 'value') return field;
  if (is !== 'struct' || !field.children) {
    throw new InputError({
      problem: `"${paths[0]}" cannot be taken out of "${field.name}", which is stored as a whole`,
      remedy: 'Give --columns and --drop whole columns, or fields of structs.',
    });
  }
  const inner = pathsByField(paths, field.children);
  const children = field.children.flatMap((child, index) => prune(child, inner[index]!, keep) ?? []);
  return children.length > 0 ? { ...field, children, arrow: undefined } : undefined;
}

/** Applies `--columns` and `--drop`. Columns stay in the files' order, and `index` is their place in it. */
export function selectFields(
  columns: readonly InputColumn[],
  { keep, drop }: OutputOptions,
): { index: number; column: InputColumn }[] {
  const fields = columns.map(({ variants }) => variants[0]!.field);
  let selected = columns.map((column, index) => ({ index, column }));
  for (const [paths, keeps] of [[keep, true] as const, [drop, false] as const]) {
    if (!paths) continue;
    const names = fields.map(({ name }) => name);
    const unknown = paths.find((path) => !firstStep(path, names));
    if (unknown !== undefined) throw unknownField(unknown, names);
    const inner = pathsByField(paths, fields);
    selected = selected.flatMap(({ index, column }) => {
      const variants = column.variants.flatMap((variant) => {
        const left = prune(variant.field, inner[index]!, keeps);
        return left ? [{ ...variant, field: left }] : [];
      });
      return variants.length > 0 ? [{ index, column: { ...column, variants } }] : [];
    });
  }
  return selected;
}
