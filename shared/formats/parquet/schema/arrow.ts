// Arrow writers store their own schema in the footer. It holds what Parquet's cannot: categoricals, time zones,
// durations, extension types. Readers trust it, so it must follow every change to the columns.
import { buildFlatbuffer, FlatTable, type FlatTableSpec } from '../encoding/flatbuffer.js';
import type { ArrowHint, Field, Metadata } from './field.js';
import { buildTree, type Leaf, type Node } from './tree.js';

export const ARROW_KEY = 'ARROW:schema';

export const ArrowType = {
  Null: 1,
  Int: 2,
  Float: 3,
  Binary: 4,
  Text: 5,
  Boolean: 6,
  Decimal: 7,
  Date: 8,
  Time: 9,
  Timestamp: 10,
  Interval: 11,
  List: 12,
  Struct: 13,
  FixedBinary: 15,
  FixedList: 16,
  Map: 17,
  Duration: 18,
} as const;

const TEXT = 0;
/** The byte length of each slot of a type's table, and the slot's default. */
const PARAMETERS: Partial<Record<number, { bytes: number[]; defaults?: number[] }>> = {
  [ArrowType.Int]: { bytes: [4, 1] },
  [ArrowType.Float]: { bytes: [2] },
  [ArrowType.Decimal]: { bytes: [4, 4, 4], defaults: [0, 0, 128] },
  [ArrowType.Date]: { bytes: [2], defaults: [1] },
  [ArrowType.Time]: { bytes: [2, 4], defaults: [1, 32] },
  [ArrowType.Timestamp]: { bytes: [2, TEXT] },
  [ArrowType.Interval]: { bytes: [2] },
  [ArrowType.FixedBinary]: { bytes: [4] },
  [ArrowType.FixedList]: { bytes: [4] },
  [ArrowType.Map]: { bytes: [1] },
  [ArrowType.Duration]: { bytes: [2], defaults: [1] },
};

const CONTINUATION = 0xffffffff;
const MESSAGE_VERSION = 4;
const SCHEMA_MESSAGE = 1;

function readMetadata(table: FlatTable, slot: number): Metadata {
  return table.tables(slot).map((pair) => [pair.text(0) ?? '', pair.text(1) ?? '']);
}

function readHint(field: FlatTable): ArrowHint {
  const type = field.integer(2, 1) ?? ArrowType.Null;
  const details = field.table(3);
  const { bytes = [], defaults = [] } = PARAMETERS[type] ?? {};
  const parameters = bytes.map((length, slot) =>
    length === TEXT ? (details?.text(slot) ?? null) : (details?.integer(slot, length) ?? defaults[slot] ?? 0),
  );
  const encoding = field.table(4);
  const index = encoding?.table(1);
  const dictionary = encoding && {
    bits: index?.integer(0, 4) ?? 32,
    signed: index ? (index.integer(1, 1) ?? 0) : 1,
    ordered: encoding.integer(2, 1) ?? 0,
  };
  return { type, parameters, dictionary, metadata: readMetadata(field, 6) };
}

function attach(nodes: readonly Node[], fields: readonly FlatTable[]): void {
  if (nodes.length !== fields.length) return;
  nodes.forEach((node, index) => {
    const field = fields[index]!;
    const children = field.tables(5);
    if (children.length !== node.children.length) return;
    node.field.arrow = readHint(field);
    attach(node.children, children);
  });
}

/** Sets `arrow` on the nodes' fields, and gives the Arrow schema's own metadata. */
export function readArrowSchema(nodes: readonly Node[], encoded: string): Metadata {
  const message = Buffer.from(encoded, 'base64');
  const schema = FlatTable.root(message.subarray(message.readUInt32LE(0) === CONTINUATION ? 8 : 4)).table(2);
  if (!schema) return [];
  attach(nodes, schema.tables(1));
  return readMetadata(schema, 2);
}

/** The type that Arrow gives a leaf when it has no hint. */
function leafType({ scalar, field: { length } }: Leaf): [type: number, ...parameters: ArrowHint['parameters']] {
  switch (scalar.is) {
    case 'null':
      return [ArrowType.Null];
    case 'boolean':
      return [ArrowType.Boolean];
    case 'text':
    case 'json':
      return [ArrowType.Text];
    case 'integer':
      return [ArrowType.Int, scalar.bits, Number(scalar.signed)];
    case 'float':
      return [ArrowType.Float, Math.log2(scalar.bits / 16)];
    case 'decimal':
      return [ArrowType.Decimal, scalar.precision, scalar.scale, scalar.precision > 38 ? 256 : 128];
    case 'date':
      return [ArrowType.Date, 0];
    case 'time':
      return [ArrowType.Time, scalar.digits / 3, scalar.digits === 3 ? 32 : 64];
    case 'timestamp':
      return [ArrowType.Timestamp, scalar.digits / 3, scalar.utc ? 'UTC' : null];
    case 'int96':
      return [ArrowType.Timestamp, 3];
    default:
      return length === undefined ? [ArrowType.Binary] : [ArrowType.FixedBinary, length];
  }
}

function defaultHint({ is, leaves }: Node): ArrowHint {
  const nested = { struct: ArrowType.Struct, list: ArrowType.List, map: ArrowType.Map };
  const [type, ...parameters] = is === 'value' ? leafType(leaves[0]!) : [nested[is]];
  return { type, parameters, metadata: [] };
}

export function writeArrowSchema(fields: readonly Field[], metadata: Metadata): string {
  let dictionaries = 0;
  const pairs = (items: Metadata) =>
    items.length > 0 ? items.map(([key, value]) => ({ slots: [key, value ?? ''] })) : null;
  const fieldSpec = (node: Node): FlatTableSpec => {
    const { type, parameters, dictionary, metadata } = node.field.arrow ?? defaultHint(node);
    const encoding = dictionary && {
      slots: [dictionaries++, { slots: [dictionary.bits, dictionary.signed] }, dictionary.ordered],
    };
    const name = Buffer.from(node.field.name).toString('latin1');
    const children = node.children.map(fieldSpec);
    return { slots: [name, Number(node.nullable), type, { slots: parameters }, encoding, children, pairs(metadata)] };
  };
  const schema = { slots: [null, buildTree(fields).map(fieldSpec), pairs(metadata)] };
  const message = buildFlatbuffer({ slots: [MESSAGE_VERSION, SCHEMA_MESSAGE, schema] });
  const prefix = Buffer.alloc(8);
  prefix.writeUInt32LE(CONTINUATION, 0);
  prefix.writeUInt32LE(message.length, 4);
  return Buffer.concat([prefix, message]).toString('base64');
}
