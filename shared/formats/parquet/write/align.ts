import { ByteBuilder } from '../../../base/byte-builder.js';
import { assert, InputError } from '../../../base/errors.js';
import { readFloat, readInteger, TypeMismatchError, writeFloat, writeInteger } from '../cells/numbers.js';
import { Repetition } from '../encoding/constants.js';
import { Values } from '../encoding/values.js';
import type { ColumnMapping } from '../read/column-reader.js';
import type { Footer } from '../read/footer.js';
import type { Field } from '../schema/field.js';
import { columnKeys } from '../schema/input.js';
import type { OutputSchema } from '../schema/output.js';
import { scalarLabel } from '../schema/scalar.js';
import { columnPart, repeatedChild, type Leaf } from '../schema/tree.js';
import { isNullType, pairChildren } from '../schema/unify.js';

function fractionDigits({ scalar }: Leaf): number {
  return 'digits' in scalar ? scalar.digits : 'scale' in scalar ? scalar.scale : 0;
}

function convertValue(out: ByteBuilder, values: Values, index: number, from: Leaf, to: Leaf): void {
  if (from.scalar.is === 'float') {
    writeFloat(out, readFloat(values, index), to.width);
    return;
  }
  const value = readInteger(values, index, from) * 10n ** BigInt(fractionDigits(to) - fractionDigits(from));
  if (to.scalar.is !== 'float') writeInteger(out, value, to);
  else if (BigInt(Number(value)) === value) writeFloat(out, Number(value), to.width);
  else throw new TypeMismatchError();
}

function converter(from: Leaf, to: Leaf, file: string, typedBy: string): ColumnMapping['convert'] {
  const [before, after] = [scalarLabel(from.scalar), scalarLabel(to.scalar)];
  if (before === after && from.physical === to.physical && from.width === to.width) return undefined;
  if (from.scalar.is === 'null') return () => new Values(new Uint8Array(0), 0, to.width);
  return (values) => {
    const out = new ByteBuilder();
    for (let index = 0; index < values.count; index++) {
      try {
        convertValue(out, values, index, from, to);
      } catch (error) {
        if (!(error instanceof TypeMismatchError)) throw error;
        throw new InputError({
          file,
          place: { part: columnPart(from) },
          problem: `a value would change if this ${before} column became ${after}, as it must to share chunks with ${typedBy}`,
          value: String(readInteger(values, index, from)),
          remedy: 'Give the column one type in every file, or leave it out with --drop.',
        });
      }
    }
    return new Values(out.content(), values.count, to.width);
  };
}

/** For each leaf of the kept columns, in order: which of a file's leaves it comes from, and how. */
export function alignLeaves(
  schema: OutputSchema,
  leaves: readonly Leaf[],
  footer: Footer,
  file: string,
): ColumnMapping[] {
  const leafOf = new Map([...leaves, ...footer.leaves].map((leaf) => [leaf.field, leaf]));
  const leavesUnder = (field: Field): Leaf[] => field.children?.flatMap(leavesUnder) ?? [leafOf.get(field)!];
  const fields = footer.root.children ?? [];
  const byKey = new Map(columnKeys(fields).map((key, index) => [key, fields[index]!]));

  return schema.kept.flatMap(({ key, typedBy }, index) => {
    // `outer` maps the file's definition levels to the chunks', as far as the parent goes.
    const align = (target: Field, source: Field, outer: readonly number[], inList: boolean): ColumnMapping[] => {
      const parent = outer.at(-1)!;
      const present = isNullType(source) ? parent : parent + Number(target.repetition !== Repetition.Required);
      const definitions = [...(source.repetition === Repetition.Required ? outer.slice(0, -1) : outer), present];
      if (source.children) {
        const matches = pairChildren(target, source, inList);
        assert(matches, 'every file has the fields of the chunks');
        const isList = repeatedChild(target) !== undefined;
        return matches.flatMap((match, child) => align(target.children![child]!, match, definitions, isList));
      }
      const leaf = leafOf.get(source)!;
      const isIdentity = definitions.every((level, own) => level === own);
      return leavesUnder(target).map((to) => ({
        leaf,
        maxDefinition: to.maxDefinition,
        definitions: isIdentity ? undefined : definitions,
        convert: converter(leaf, to, file, typedBy),
      }));
    };
    const source = byKey.get(key);
    assert(source, 'every file has the columns of the chunks');
    return align(schema.root.children![index]!, source, [0], false);
  });
}
