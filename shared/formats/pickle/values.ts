import { lastWhere } from '../../base/collections.js';
import { Op } from './instructions.js';

/** What a pickle describes, as inert data: no class is looked up, and no function is called. A number is an integer. */
export type Value = null | boolean | number | bigint | Float | Chars | Global | Tuple | Collection | Persistent;

export abstract class Node {
  /** The pickle refers to it more than once. Only such nodes keep their identity, and only they can form a cycle. */
  shared = false;
}

export class Float extends Node {
  constructor(readonly value: number) {
    super();
  }
}

/** A string or bytes, left in the pickle's buffer. `str8` is Python 2's string, which may be either. */
export class Chars extends Node {
  private decoded: string | undefined;

  constructor(
    readonly kind: 'text' | 'str8' | 'bytes' | 'bytearray',
    readonly buffer: Buffer,
    readonly start = 0,
    readonly end = buffer.length,
  ) {
    super();
  }

  get bytes(): Buffer {
    return this.buffer.subarray(this.start, this.end);
  }

  get text(): string {
    return (this.decoded ??= this.buffer.toString('utf8', this.start, this.end));
  }
}

/** The name of a class or function. */
export class Global extends Node {
  readonly path: string;

  constructor(
    readonly module: string,
    readonly name: string,
  ) {
    super();
    this.path = `${module}.${name}`;
  }
}

export class Tuple extends Node {
  constructor(
    readonly items: readonly Value[],
    readonly op: typeof Op.TUPLE | typeof Op.FROZENSET = Op.TUPLE,
  ) {
    super();
  }
}

/** A reference to something outside the pickle: for PyTorch, a storage. */
export class Persistent extends Node {
  constructor(readonly id: Value) {
    super();
  }
}

export const NO_VALUES: readonly Value[] = [];

/** A list, dict, set or object: a pickle makes it empty, and then fills it. */
export abstract class Collection extends Node {
  /** The items of a list or set. Those in `held` are parsed. They are followed by those in `stored`, which are not yet. */
  held = NO_VALUES;
  stored: ItemRuns | undefined;
  /** The keys and values of a dict, in turn. */
  entries = NO_VALUES;
  /** An object's attributes, or whatever its `__getstate__` gave. */
  state: Value | undefined;

  get length(): number {
    return this.held.length + (this.stored?.length ?? 0);
  }

  *items(from = 0): Generator<Value, undefined> {
    for (let index = from; index < this.held.length; index++) yield this.held[index]!;
    if (this.stored) yield* this.stored.from(Math.max(0, from - this.held.length));
  }
}

export class Builtin extends Collection {
  constructor(readonly op: typeof Op.EMPTY_LIST | typeof Op.EMPTY_DICT | typeof Op.EMPTY_SET) {
    super();
  }
}

/** What calling a class or function would give. */
export class Call extends Collection {
  constructor(
    readonly callee: Value,
    readonly args: Tuple,
    readonly op: typeof Op.REDUCE | typeof Op.NEWOBJ | typeof Op.NEWOBJ_EX = Op.REDUCE,
    readonly keywords?: Value,
  ) {
    super();
  }

  get path(): string {
    return this.callee instanceof Global ? this.callee.path : 'object';
  }
}

export function makeText(text: string): Chars {
  return new Chars('text', Buffer.from(text));
}

export function makeList(held: readonly Value[]): Builtin {
  return Object.assign(new Builtin(Op.EMPTY_LIST), { held });
}

export function makeDict(entries: readonly Value[]): Builtin {
  return Object.assign(new Builtin(Op.EMPTY_DICT), { entries });
}

/** Marks a constant as shared, so that a pickle holds it once and then refers to it. */
export function share<T extends Node>(node: T): T {
  node.shared = true;
  return node;
}

/** A copy with other contents. */
export function altered<T extends Node>(node: T, changes: Partial<T>): T {
  return Object.assign(Object.create(Object.getPrototypeOf(node) as object) as T, node, changes, { shared: false });
}

export function textOf(value: Value | undefined): string | undefined {
  return value instanceof Chars && (value.kind === 'text' || value.kind === 'str8') ? value.text : undefined;
}

export function isList(value: Value | undefined): value is Builtin {
  return value instanceof Builtin && value.op === Op.EMPTY_LIST;
}

const DICT_CLASSES = new Set(['collections.OrderedDict', 'collections.defaultdict', 'collections.Counter']);

/** A dict, or an instance of one of its subclasses. */
export function isDict(value: Value | undefined): value is Collection {
  if (value instanceof Builtin) return value.op === Op.EMPTY_DICT;
  return value instanceof Call && (value.entries.length > 0 || DICT_CLASSES.has(value.path));
}

/** The items of a tuple or a named tuple. */
export function tupleItems(value: Value | undefined): readonly Value[] | undefined {
  if (value instanceof Tuple) return value.op === Op.TUPLE ? value.items : undefined;
  const isNamed = value instanceof Call && value.op === Op.NEWOBJ && value.state === undefined;
  return isNamed && value.args.items.length > 0 ? value.args.items : undefined;
}

const MAX_DIMENSIONS = 64;

export function isCount(value: Value | undefined): value is number {
  return typeof value === 'number' && value >= 0;
}

/** A tuple that can be an array's shape or strides. */
export function countsOf(value: Value | undefined): readonly number[] | undefined {
  return value instanceof Tuple && value.items.length <= MAX_DIMENSIONS && value.items.every(isCount)
    ? value.items
    : undefined;
}

/** Visits every value that a node holds directly. */
export function forEachPart(node: Node, visit: (part: Value) => void): void {
  if (node instanceof Tuple) for (const item of node.items) visit(item);
  if (node instanceof Call) {
    visit(node.callee);
    visit(node.args);
    if (node.keywords !== undefined) visit(node.keywords);
  }
  if (node instanceof Collection) {
    if (node.length > 0) for (const item of node.items()) visit(item);
    for (const entry of node.entries) visit(entry);
    if (node.state !== undefined) visit(node.state);
  }
}

/** A range of a pickle's bytes that gives consecutive items when it is run. */
export interface Run {
  start: number;
  end: number;
  /** How many memo entries come before it, since MEMOIZE does not say which one it sets. */
  memoCount: number;
  /** The index of its first item. */
  first: number;
}

/** The items of a long list. They stay in the pickle's bytes, and are parsed anew each time that they are wanted. */
export class ItemRuns {
  length = 0;
  private readonly runs: Run[] = [];

  constructor(private readonly replay: (run: Run) => readonly Value[]) {}

  add(start: number, end: number, memoCount: number, count: number): void {
    this.runs.push({ start, end, memoCount, first: this.length });
    this.length += count;
  }

  *from(index: number): Generator<Value> {
    const { runs } = this;
    const holder = lastWhere(runs, (run) => run.first <= index);
    for (let low = Math.max(0, holder); low < runs.length; low++) {
      const run = runs[low]!;
      const items = this.replay(run);
      for (let item = Math.max(0, index - run.first); item < items.length; item++) yield items[item]!;
    }
  }
}

// Protocol 2 has no bytes. Python writes a call that encodes a string with one character per byte.

const ENCODE = share(new Global('_codecs', 'encode'));
const LATIN1 = share(makeText('latin1'));
const BYTES_CLASS = /^(__builtin__|builtins)\.(bytes|bytearray)$/;

function fromEncodeCall(value: Value | undefined): Buffer | undefined {
  if (!(value instanceof Call) || value.path !== ENCODE.path) return undefined;
  const [text, encoding] = value.args.items;
  if (!(text instanceof Chars) || textOf(encoding) !== 'latin1') return undefined;
  const { buffer, end } = text;
  const bytes = Buffer.allocUnsafe(end - text.start);
  let length = 0;
  for (let at = text.start; at < end; at++) {
    const lead = buffer[at]!;
    bytes[length++] = lead < 0x80 ? lead : (lead << 6) | (buffer[++at]! & 0x3f);
  }
  return bytes.subarray(0, length);
}

/** The content of a `bytes` or `bytearray`, in whichever form its protocol gives it. */
export function bytesOf(value: Value | undefined): Buffer | undefined {
  if (value instanceof Chars) return value.kind === 'text' ? undefined : value.bytes;
  if (!(value instanceof Call && BYTES_CLASS.test(value.path))) return fromEncodeCall(value);
  const [content] = value.args.items;
  if (content === undefined) return Buffer.alloc(0);
  return content instanceof Chars && content.kind === 'bytes' ? content.bytes : fromEncodeCall(content);
}

/** Bytes in the one form that `weights_only=True` accepts. */
export function makeBytes(bytes: Buffer): Call {
  return new Call(ENCODE, new Tuple([makeText(bytes.toString('latin1')), LATIN1]));
}
