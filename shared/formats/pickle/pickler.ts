import { ByteBuilder } from '../../base/byte-builder.js';
import { assert, InputError } from '../../base/errors.js';
import { LIMITS } from '../../job/limits.js';
import { Op } from './instructions.js';
import { Builtin, Call, Chars, Collection, Float, Global, Node, Persistent, Tuple, type Value } from './values.js';

/** Python fills a collection this many items at a time, which bounds the reader's stack. */
const BATCH_ITEMS = 1000;
const CHARS_OPS = { text: Op.BINUNICODE, str8: Op.BINSTRING, bytes: Op.BINBYTES, bytearray: Op.BYTEARRAY8 };
const GETATTR = new Global('__builtin__', 'getattr');
const eightBytes = Buffer.alloc(8);

export function tooDeep(): InputError {
  return new InputError({
    problem: `values are nested more than ${LIMITS.nesting} deep`,
    remedy: 'Save the records in a flatter form.',
  });
}

/** Instructions that another Pickler wrote, to be copied as they are. They leave one value on the stack. */
export class Verbatim extends Persistent {
  constructor(readonly bytes: Uint8Array) {
    super(null);
  }
}

/** Picklers that write parts of one pickle must not reuse a number. Each takes `first`, `first + step` and so on. */
export interface Numbering {
  first: number;
  step: number;
}

/**
 * Writes values with the instructions that `weights_only=True` accepts, unless a value came from a later protocol and
 * needs one of its own.
 */
export class Pickler {
  readonly out = new ByteBuilder();
  private readonly memo = new WeakMap<Node, number>();
  private memoCount = 0;
  private listItems = 0;

  constructor(
    /** Gives what to write in place of a call or an outside reference. A Verbatim is never passed to it. */
    private readonly substitute: (node: Call | Persistent) => Call | Persistent,
    private readonly numbering: Numbering = { first: 0, step: 1 },
  ) {}

  /** The `index`th number that is this pickler's to use. */
  ownNumber(index: number): number {
    return this.numbering.first + index * this.numbering.step;
  }

  /** Adds an item to a list of unknown length, which `endList` completes. */
  append(item: Value): void {
    if (this.listItems++ % BATCH_ITEMS === 0)
      this.out.u8(this.listItems === 1 ? Op.EMPTY_LIST : Op.APPENDS).u8(Op.MARK);
    this.write(item);
  }

  endList(): Verbatim {
    return new Verbatim(this.out.u8(this.listItems === 0 ? Op.EMPTY_LIST : Op.APPENDS).content());
  }

  write(value: Value, depth = 0): void {
    if (value === null) this.out.u8(Op.NONE);
    else if (typeof value === 'boolean') this.out.u8(value ? Op.NEWTRUE : Op.NEWFALSE);
    else if (typeof value !== 'object') this.writeInteger(value);
    else if (!this.fetch(value)) this.writeNode(value, depth + 1);
  }

  private writeNode(original: Node, depth: number): void {
    const { out } = this;
    // A survey has measured the depth, but a cycle can be longer when it is entered elsewhere.
    if (depth > 2 * LIMITS.nesting) throw tooDeep();
    const isReplaced = original instanceof Call || (original instanceof Persistent && !(original instanceof Verbatim));
    const node = isReplaced ? this.substitute(original) : original;
    if (node instanceof Chars) this.writeChars(node);
    else if (node instanceof Tuple) this.writeTuple(node, depth);
    else if (node instanceof Builtin) out.u8(node.op);
    else if (node instanceof Call) {
      this.write(node.callee, depth);
      this.write(node.args, depth);
      if (node.keywords !== undefined) this.write(node.keywords, depth);
      out.u8(node.op);
    } else if (node instanceof Verbatim) out.append(node.bytes);
    else if (node instanceof Persistent) {
      this.write(node.id, depth);
      out.u8(Op.BINPERSID);
    } else if (node instanceof Float) {
      eightBytes.writeDoubleBE(node.value);
      out.u8(Op.BINFLOAT).append(eightBytes);
    } else {
      assert(node instanceof Global, 'every kind of node can be written');
      this.writeGlobal(node);
    }

    if (original.shared && this.memo.has(original)) {
      // It holds itself, so it was written within its own parts. That copy is the one to keep.
      out.u8(Op.POP);
      this.fetch(original);
      return;
    }
    if (original.shared) this.remember(original);
    if (node instanceof Collection) this.writeContents(node, depth);
  }

  private writeContents(node: Collection, depth: number): void {
    const isSet = node instanceof Builtin && node.op === Op.EMPTY_SET;
    if (node.length > 0) this.writeBatches(node.items(), isSet ? Op.ADDITEMS : Op.APPENDS, depth);
    if (node.entries.length > 0) this.writeBatches(node.entries, Op.SETITEMS, depth);
    if (node.state !== undefined) {
      this.write(node.state, depth);
      this.out.u8(Op.BUILD);
    }
  }

  private writeBatches(values: Iterable<Value>, op: number, depth: number): void {
    let count = 0;
    this.out.u8(Op.MARK);
    for (const value of values) {
      if (count > 0 && count % BATCH_ITEMS === 0) this.out.u8(op).u8(Op.MARK);
      this.write(value, depth);
      count++;
    }
    this.out.u8(op);
  }

  private writeTuple({ items, op }: Tuple, depth: number): void {
    const isShort = op === Op.TUPLE && items.length <= 3;
    if (!isShort) this.out.u8(Op.MARK);
    for (const item of items) this.write(item, depth);
    if (!isShort) this.out.u8(op);
    else this.out.u8(items.length === 0 ? Op.EMPTY_TUPLE : Op.TUPLE1 + items.length - 1);
  }

  private writeChars({ kind, buffer, start, end }: Chars): void {
    const length = end - start;
    if (kind === 'str8' && length < 256) this.out.u8(Op.SHORT_BINSTRING).u8(length);
    else if (kind === 'bytearray') this.out.u8(CHARS_OPS[kind]).u64(length);
    else this.out.u8(CHARS_OPS[kind]).u32(length);
    this.out.append(buffer, start, end);
  }

  /** Protocol 2 cannot name a nested class, so it is fetched from its outer one. */
  private writeGlobal({ module, name }: Global): void {
    const [outer, ...inner] = name.split('.');
    for (let count = inner.length; count > 0; count--) this.writeGlobal(GETATTR);
    this.out.u8(Op.GLOBAL).append(Buffer.from(`${module}\n${outer}\n`));
    for (const part of inner) {
      this.writeChars(new Chars('text', Buffer.from(part)));
      this.out.u8(Op.TUPLE2).u8(Op.REDUCE);
    }
  }

  private writeInteger(value: number | bigint): void {
    const { out } = this;
    if (value >= 0 && value < 2 ** 8) out.u8(Op.BININT1).u8(Number(value));
    else if (value >= 0 && value < 2 ** 16) out.u8(Op.BININT2).u16(Number(value));
    else if (value >= -(2 ** 31) && value < 2 ** 31) out.u8(Op.BININT).u32(Number(value));
    else {
      const length = ((value < 0 ? ~BigInt(value) : value).toString(2).length >>> 3) + 1;
      const hex = BigInt.asUintN(8 * length, BigInt(value)).toString(16);
      if (length < 256) out.u8(Op.LONG1).u8(length);
      else out.u8(Op.LONG4).u32(length);
      out.append(Buffer.from(hex.padStart(2 * length, '0'), 'hex').reverse());
    }
  }

  private remember(node: Node): void {
    const id = this.ownNumber(this.memoCount++);
    this.memo.set(node, id);
    if (id < 256) this.out.u8(Op.BINPUT).u8(id);
    else this.out.u8(Op.LONG_BINPUT).u32(id);
  }

  private fetch(node: Node): boolean {
    const id = node.shared ? this.memo.get(node) : undefined;
    if (id === undefined) return false;
    if (id < 256) this.out.u8(Op.BINGET).u8(id);
    else this.out.u8(Op.LONG_BINGET).u32(id);
    return true;
  }
}
