import { InputError } from '../../base/errors.js';

/** The instructions that Python's pickler writes in protocols 2 to 5, by the names that `pickletools` gives them. */
export const Op = {
  MARK: 0x28,
  EMPTY_TUPLE: 0x29,
  STOP: 0x2e,
  POP: 0x30,
  POP_MARK: 0x31,
  BINBYTES: 0x42,
  SHORT_BINBYTES: 0x43,
  BINFLOAT: 0x47,
  INT: 0x49,
  BININT: 0x4a,
  BININT1: 0x4b,
  BININT2: 0x4d,
  NONE: 0x4e,
  BINPERSID: 0x51,
  REDUCE: 0x52,
  BINSTRING: 0x54,
  SHORT_BINSTRING: 0x55,
  BINUNICODE: 0x58,
  EMPTY_LIST: 0x5d,
  APPEND: 0x61,
  BUILD: 0x62,
  GLOBAL: 0x63,
  APPENDS: 0x65,
  BINGET: 0x68,
  LONG_BINGET: 0x6a,
  BINPUT: 0x71,
  LONG_BINPUT: 0x72,
  SETITEM: 0x73,
  TUPLE: 0x74,
  SETITEMS: 0x75,
  EMPTY_DICT: 0x7d,
  PROTO: 0x80,
  NEWOBJ: 0x81,
  TUPLE1: 0x85,
  TUPLE2: 0x86,
  TUPLE3: 0x87,
  NEWTRUE: 0x88,
  NEWFALSE: 0x89,
  LONG1: 0x8a,
  LONG4: 0x8b,
  SHORT_BINUNICODE: 0x8c,
  BINUNICODE8: 0x8d,
  BINBYTES8: 0x8e,
  EMPTY_SET: 0x8f,
  ADDITEMS: 0x90,
  FROZENSET: 0x91,
  NEWOBJ_EX: 0x92,
  STACK_GLOBAL: 0x93,
  MEMOIZE: 0x94,
  FRAME: 0x95,
  BYTEARRAY8: 0x96,
} as const;

export const SAVE_AGAIN = 'Load it in PyTorch and save it again with torch.save.';

const UNKNOWN = 255;
const FIXED_BYTES = new Uint8Array(256).fill(UNKNOWN);
const LENGTH_BYTES = new Uint8Array(256);
const LINES = new Uint8Array(256);
for (const op of Object.values(Op)) FIXED_BYTES[op] = 0;
for (const [table, size, ops] of [
  [FIXED_BYTES, 1, [Op.PROTO, Op.BININT1, Op.BINGET, Op.BINPUT]],
  [FIXED_BYTES, 2, [Op.BININT2]],
  [FIXED_BYTES, 4, [Op.BININT, Op.LONG_BINGET, Op.LONG_BINPUT]],
  [FIXED_BYTES, 8, [Op.BINFLOAT, Op.FRAME]],
  [LENGTH_BYTES, 1, [Op.SHORT_BINBYTES, Op.SHORT_BINSTRING, Op.SHORT_BINUNICODE, Op.LONG1]],
  [LENGTH_BYTES, 4, [Op.BINBYTES, Op.BINSTRING, Op.BINUNICODE, Op.LONG4]],
  [LENGTH_BYTES, 8, [Op.BINBYTES8, Op.BINUNICODE8, Op.BYTEARRAY8]],
  [LINES, 1, [Op.INT]],
  [LINES, 2, [Op.GLOBAL]],
] as const) {
  for (const op of ops) table[op] = size;
}

/** Steps through a pickle, and finds each instruction's argument. */
export class Instructions {
  op = 0;
  /** The instruction is `[start, end)`, and its argument `[argument, end)`. */
  start = 0;
  argument = 0;

  constructor(
    readonly bytes: Buffer,
    public end: number,
  ) {}

  /** False if the bytes end before the instruction does. */
  next(): boolean {
    const { bytes } = this;
    const start = (this.start = this.end);
    if (start >= bytes.length) return false;
    const op = (this.op = bytes[start]!);
    const lengthBytes = LENGTH_BYTES[op]!;
    const fixedBytes = FIXED_BYTES[op]!;
    if (fixedBytes === UNKNOWN) {
      throw new InputError({
        problem: `the pickle is damaged, or not of protocol 2 to 5: its byte ${start} is no instruction of theirs`,
        remedy: SAVE_AGAIN,
      });
    }
    this.argument = start + 1 + lengthBytes;
    if (this.argument > bytes.length) return false;
    let end = this.argument + fixedBytes + this.unsigned(start + 1, this.argument);
    for (let line = LINES[op]!; line > 0; line--) end = bytes.indexOf('\n', end) + 1 || bytes.length + 1;
    this.end = end;
    return end <= bytes.length;
  }

  unsigned(start = this.argument, end = this.end): number {
    let value = 0;
    while (end > start) value = value * 256 + this.bytes[--end]!;
    return value;
  }
}

/** Where the pickle at `start` ends, or undefined if the bytes end first. `onGet` is given each memo entry it uses. */
export function skim(bytes: Buffer, start: number, onGet?: (id: number) => void): number | undefined {
  const instructions = new Instructions(bytes, start);
  while (instructions.next()) {
    const { op } = instructions;
    if (op === Op.STOP) return instructions.end;
    if (op === Op.BINGET || op === Op.LONG_BINGET) onGet?.(instructions.unsigned());
  }
  return undefined;
}
