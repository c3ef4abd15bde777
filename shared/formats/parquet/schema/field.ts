import { ByteBuilder } from '../../../base/byte-builder.js';
import { asBuffer } from '../../../base/bytes.js';
import { formatCount } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { Converted, Logical, Physical, Repetition } from '../encoding/constants.js';
import { check } from '../encoding/cursor.js';
import { Struct, StructWriter } from '../encoding/thrift.js';

/** Keys and values are Latin-1, a character per byte, as they may hold any bytes. */
export type Metadata = [key: string, value: string | null][];

/** What the Arrow schema in a footer says of a field, beyond its name, nullability and children. */
export interface ArrowHint {
  /** A member of Arrow's `Type` union, and the slots of its table. */
  type: number;
  parameters: (number | string | null)[];
  /** A categorical column has one. */
  dictionary?: { bits: number; signed: number; ordered: number };
  metadata: Metadata;
}

/** An element of a Parquet schema, as plain JSON. A group has `children`, and any other field a `physical` type. */
export interface Field {
  name: string;
  repetition: number;
  physical?: number;
  length?: number;
  converted?: number;
  scale?: number;
  precision?: number;
  id?: number;
  /** The LogicalType as it is stored, in base64. */
  logical?: string;
  children?: Field[];
  arrow?: ArrowHint;
}

export function logicalOf({ logical }: Field): Struct | undefined {
  return logical === undefined ? undefined : new Struct(Buffer.from(logical, 'base64'));
}

export function encodeLogical(variant: number, fill?: (struct: StructWriter) => unknown): string {
  const out = new ByteBuilder();
  new StructWriter(out).struct(variant, fill).end();
  return out.content().toString('base64');
}

/** A list that may be null, in the standard three levels. */
export function listOf(name: string, element: Field): Field {
  return {
    name,
    repetition: Repetition.Optional,
    converted: Converted.List,
    logical: encodeLogical(Logical.List),
    children: [{ name: 'list', repetition: Repetition.Repeated, children: [{ ...element, name: 'element' }] }],
  };
}

/** The root of a schema, from its elements in depth-first order. */
export function readSchema(elements: Iterator<Struct, void>): Field {
  let leaves = 0;
  const read = (depth: number): Field => {
    check(depth <= LIMITS.nesting, `its schema is nested more than ${LIMITS.nesting} deep`);
    const element = elements.next().value;
    check(element, 'its schema is incomplete');
    const logical = element.struct(10);
    const field: Field = {
      name: element.text(4) ?? '',
      repetition: element.integer(3) ?? Repetition.Required,
      converted: element.integer(6),
      scale: element.integer(7),
      precision: element.integer(8),
      id: element.integer(9),
      logical: logical && asBuffer(logical.encoded).toString('base64'),
    };
    check(field.repetition >= 0 && field.repetition <= Repetition.Repeated, 'a column has an unknown repetition');
    const childCount = element.integer(5) ?? 0;
    if (childCount > 0 || depth === 0) {
      const children: Field[] = [];
      while (children.length < childCount) children.push(read(depth + 1));
      return { ...field, children };
    }
    const physical = element.integer(1) ?? -1;
    const length = physical === Physical.Fixed ? element.size(2) : undefined;
    check(physical >= 0 && physical <= Physical.Fixed && length !== 0, 'a column has no known type');
    check(++leaves <= LIMITS.columns, `it has more than ${formatCount(LIMITS.columns)} columns`);
    return { ...field, physical, length };
  };
  return read(0);
}

export function writeSchema(footer: StructWriter, id: number, root: Field): void {
  const flatten = (field: Field): Field[] => [field, ...(field.children ?? []).flatMap(flatten)];
  footer.structs(id, flatten(root), (element, field) =>
    element
      .i32(1, field.physical)
      .i32(2, field.length)
      .i32(3, field.repetition)
      .binary(4, field.name)
      .i32(5, field.children?.length)
      .i32(6, field.converted)
      .i32(7, field.scale)
      .i32(8, field.precision)
      .i32(9, field.id)
      .encodedStruct(10, logicalOf(field)?.encoded),
  );
}

export function sameJson(a: unknown, b: unknown): boolean {
  const sorted = (_: string, value: unknown) =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([x], [y]) => (x < y ? -1 : 1)))
      : value;
  return JSON.stringify(a, sorted) === JSON.stringify(b, sorted);
}
