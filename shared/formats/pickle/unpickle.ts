import { KiB } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { damaged } from '../file-errors.js';
import { makeGlobal, readAtom } from './atoms.js';
import { Instructions, Op, skim } from './instructions.js';
import { Call, Collection, ItemRuns, Node, Persistent, textOf, Tuple, type Run, type Value } from './values.js';

/** A list that takes more of the pickle than this is not held, but stored in runs of about this size. */
const RUN_BYTES = 2 * KiB;

/** Estimates of the heap that each thing takes. */
const COST = { value: 12, node: 80, stackSlot: 48, memoEntry: 96, run: 72, longList: 400 };

export interface Pickle {
  root: Value;
  /** Items of the root list that the pickle refers to elsewhere too. */
  sharedItems: ReadonlySet<Value>;
}

/** What the first pass over a pickle keeps, so that any run of it can be parsed again. */
interface Context {
  bytes: Buffer;
  /** Python memoizes nearly everything. Only the entries that are fetched again are kept. */
  fetched: Set<number>;
  memo: Map<number, Value>;
  /** By the offset at which each begins. */
  longLists: Map<number, { list: Collection; end: number; memoCount: number }>;
  sharedItems: Set<Value>;
  onPersistent?: (node: Persistent) => void;
}

/** Parses a pickle into inert values. `onPersistent` is called once for each reference to a storage. */
export function unpickle(bytes: Buffer, onPersistent?: (node: Persistent) => void): Pickle {
  const fetched = new Set<number>();
  const end = skim(bytes, 0, (id) => checkCost(fetched.add(id).size * COST.memoEntry));
  if (end === undefined) throw damaged('the pickle ends too soon');
  const sharedItems = new Set<Value>();
  const context: Context = { bytes, fetched, memo: new Map(), longLists: new Map(), sharedItems, onPersistent };
  const [root, ...rest] = new Machine(context, { start: 0, end: end - 1, memoCount: 0, first: 0 }, false).run();
  if (root === undefined || rest.length > 0) throw damaged('the pickle does not end with one value');
  return { root, sharedItems };
}

function checkCost(bytes: number): void {
  if (bytes <= LIMITS.pickleValueBytes) return;
  throw new InputError({
    problem: `the pickle's values would take more than ${formatBytes(LIMITS.pickleValueBytes)} of memory`,
    remedy: 'Save fewer records to a file, or keep long runs of numbers in tensors.',
  });
}

/** A closure made within a machine would keep its stack alive. */
function replayer(context: Context): (run: Run) => Value[] {
  return (run) => new Machine(context, run, true).run();
}

function extended(values: readonly Value[], more: Value[]): readonly Value[] {
  if (values.length === 0) return more;
  for (const value of more) (values as Value[]).push(value);
  return values;
}

/**
 * Python's unpickler, except that it calls nothing. To replay a part of a long list, it takes the shared values
 * from the first pass.
 */
class Machine {
  private readonly instruction: Instructions;
  private memoCount: number;
  private size = 0;
  private readonly values: Value[] = [];
  // For each slot of the stack: where its value began, and `memoCount` and `looseCost` at that time.
  private readonly starts: number[] = [];
  private readonly memoCounts: number[] = [];
  private readonly costs: number[] = [];
  /** The slots that hold a MARK. */
  private readonly marks: number[] = [];
  /** The cost of the values that only the stack holds, and of those that the context keeps. */
  private looseCost = 0;
  private keptCost: number;

  constructor(
    private readonly context: Context,
    private readonly span: Run,
    private readonly replaying: boolean,
  ) {
    this.instruction = new Instructions(context.bytes, span.start);
    this.memoCount = span.memoCount;
    this.keptCost = context.fetched.size * COST.memoEntry;
  }

  run(): Value[] {
    while (this.instruction.end < this.span.end && this.instruction.next()) this.step();
    if (this.marks.length > 0) throw this.malformed();
    this.values.length = this.size;
    return this.values;
  }

  private step(): void {
    const { instruction, values } = this;
    const { op } = instruction;
    switch (op) {
      case Op.BINPUT:
      case Op.LONG_BINPUT:
        this.memoize(instruction.unsigned());
        return;
      case Op.MEMOIZE:
        this.memoize(this.memoCount);
        return;
      case Op.BINGET:
      case Op.LONG_BINGET:
        this.push(this.context.memo.get(instruction.unsigned()));
        return;
      case Op.MARK:
        this.marks.push(this.size);
        this.push(null);
        return;
      case Op.TUPLE:
      case Op.FROZENSET: {
        const mark = this.popMark();
        this.fold(mark, new Tuple(values.slice(mark + 1, this.size), op));
        return;
      }
      case Op.TUPLE1:
      case Op.TUPLE2:
      case Op.TUPLE3: {
        const slot = this.top(op - Op.TUPLE1 + 1);
        this.fold(slot, new Tuple(values.slice(slot, this.size)));
        return;
      }
      case Op.REDUCE:
      case Op.NEWOBJ:
      case Op.NEWOBJ_EX: {
        const slot = this.top(op === Op.NEWOBJ_EX ? 3 : 2);
        const args = values[slot + 1];
        if (!(args instanceof Tuple)) throw this.malformed();
        this.fold(slot, new Call(values[slot]!, args, op, op === Op.NEWOBJ_EX ? values[slot + 2] : undefined));
        return;
      }
      case Op.STACK_GLOBAL: {
        const slot = this.top(2);
        this.fold(slot, makeGlobal(textOf(values[slot]), textOf(values[slot + 1])));
        return;
      }
      case Op.BINPERSID: {
        const node = new Persistent(values[this.top(1)]!);
        if (!this.replaying) this.context.onPersistent?.(node);
        this.fold(this.size - 1, node);
        return;
      }
      case Op.APPEND:
      case Op.BUILD:
        this.fill(this.top(2), this.size - 1);
        return;
      case Op.SETITEM:
        this.fill(this.top(3), this.size - 2);
        return;
      case Op.APPENDS:
      case Op.ADDITEMS:
      case Op.SETITEMS: {
        const mark = this.popMark();
        this.fill(this.top(this.size - mark + 1), mark + 1);
        return;
      }
      case Op.POP:
        this.discard();
        return;
      case Op.POP_MARK:
        this.size = this.popMark();
        return;
      case Op.PROTO:
      case Op.FRAME:
        return;
      default:
        this.pushAtom();
    }
  }

  private pushAtom(): void {
    const { instruction } = this;
    const atom = readAtom(instruction);
    this.push(atom);
    if (typeof atom === 'object') this.looseCost += COST.node;
    const long = this.replaying && instruction.op === Op.EMPTY_LIST && this.context.longLists.get(instruction.start);
    if (long) {
      this.values[this.size - 1] = long.list;
      instruction.end = long.end;
      this.memoCount = long.memoCount;
    }
  }

  private push(value: Value | undefined): void {
    if (value === undefined) throw this.malformed();
    const slot = this.size++;
    this.values[slot] = value;
    if (this.replaying) return;
    this.starts[slot] = this.instruction.start;
    this.memoCounts[slot] = this.memoCount;
    this.costs[slot] = this.looseCost;
    this.looseCost += COST.value;
    this.checkMemory();
  }

  /** Replaces the values from `slot` up by one that is made of them. */
  private fold(slot: number, value: Value): void {
    this.values[slot] = value;
    this.size = slot + 1;
    this.looseCost += COST.node;
    if (!this.replaying) this.checkMemory();
  }

  private checkMemory(): void {
    checkCost(this.looseCost + this.keptCost + this.size * COST.stackSlot);
  }

  /** The lowest of the top `count` slots, none of which may be a MARK. */
  private top(count: number): number {
    const slot = this.size - count;
    if (slot <= (this.marks.length > 0 ? this.marks[this.marks.length - 1]! : -1)) throw this.malformed();
    return slot;
  }

  private popMark(): number {
    const mark = this.marks.pop();
    if (mark === undefined) throw this.malformed();
    return mark;
  }

  private memoize(id: number): void {
    const slot = this.top(1);
    const { fetched, memo } = this.context;
    this.memoCount++;
    if (!fetched.has(id)) return;
    if (this.replaying) {
      this.values[slot] = memo.get(id)!;
      return;
    }
    if (memo.has(id)) throw this.malformed();
    const value = this.values[slot]!;
    if (value instanceof Node) value.shared = true;
    memo.set(id, value);
    this.keep(slot);
  }

  private keep(slot: number): void {
    this.keptCost += this.looseCost - this.costs[slot]!;
    this.looseCost = this.costs[slot]!;
  }

  /** Gives the values from slot `first` up to the collection in `slot`. */
  private fill(slot: number, first: number): void {
    const { op } = this.instruction;
    const target = this.values[slot];
    if (!(target instanceof Collection)) throw this.malformed();
    if (this.replaying && target.shared) {
      // The first pass has filled it.
    } else if (op === Op.BUILD) {
      if (!(target instanceof Call)) throw this.malformed();
      target.state = this.values[first];
    } else if (op === Op.SETITEM || op === Op.SETITEMS) {
      if ((this.size - first) % 2 !== 0) throw this.malformed();
      target.entries = extended(target.entries, this.values.slice(first, this.size));
    } else {
      this.append(target, slot, first);
    }
    if (target.shared && !this.replaying) this.keep(slot);
    this.size = slot + 1;
  }

  private append(list: Collection, slot: number, first: number): void {
    const { context, instruction, values, starts, size } = this;
    if (slot === 0 && !this.replaying) {
      for (const item of values.slice(first, size))
        if (item instanceof Node && item.shared) context.sharedItems.add(item);
    }
    const isLong = !this.replaying && (list.stored !== undefined || instruction.start - starts[slot]! > RUN_BYTES);
    if (!isLong || first === size || (context.bytes[starts[slot]!] !== Op.EMPTY_LIST && !list.stored)) {
      list.held = extended(list.held, values.slice(first, size));
      return;
    }
    if (!list.stored) this.keptCost += COST.longList;
    const runs = (list.stored ??= new ItemRuns(replayer(context)));
    for (let from = first, to = first + 1; to <= size; to++) {
      const end = to < size ? starts[to]! : instruction.start;
      if (to < size && end - starts[from]! < RUN_BYTES) continue;
      runs.add(starts[from]!, end, this.memoCounts[from]!, to - from);
      this.keptCost += COST.run;
      from = to;
    }
    this.looseCost = this.costs[slot + 1]!;
    this.keep(slot);
    context.longLists.set(starts[slot]!, { list, end: instruction.end, memoCount: this.memoCount });
  }

  private discard(): void {
    this.size = this.top(1);
    const dropped = this.values[this.size];
    // Python drops the spare copy of a value that holds itself. It also drops the result of a `state_setter`.
    if (dropped instanceof Call && this.size > 0 && dropped.args.items[0] === this.values[this.size - 1]) {
      throw new InputError({
        problem: `an object is restored by a call to ${dropped.path}, which cannot be carried into a chunk`,
        remedy: 'Save its contents as a dict.',
      });
    }
  }

  private malformed(): InputError {
    return damaged(`the pickle makes no sense at its byte ${this.instruction.start}`);
  }
}
