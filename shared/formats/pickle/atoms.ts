import { InputError } from '../../base/errors.js';
import { damaged } from '../file-errors.js';
import { Instructions, Op, SAVE_AGAIN } from './instructions.js';
import { Builtin, Chars, Float, Global, NO_VALUES, Tuple, type Value } from './values.js';

/** Python itself refuses to print an integer much longer than this. */
const INTEGER_BYTES = 2048;
const NAME_CHARS = 1000;

/** The value of an instruction that takes nothing from the stack or the memo, else undefined. */
export function readAtom(instruction: Instructions): Value | undefined {
  const { op, bytes, argument, end } = instruction;
  switch (op) {
    case Op.BININT1:
    case Op.BININT2:
      return instruction.unsigned();
    case Op.BININT:
      return bytes.readInt32LE(argument);
    case Op.NONE:
      return null;
    case Op.NEWTRUE:
    case Op.NEWFALSE:
      return op === Op.NEWTRUE;
    case Op.BINFLOAT:
      return new Float(bytes.readDoubleBE(argument));
    case Op.EMPTY_TUPLE:
      return new Tuple(NO_VALUES);
    case Op.EMPTY_LIST:
    case Op.EMPTY_DICT:
    case Op.EMPTY_SET:
      return new Builtin(op);
    case Op.BINUNICODE:
    case Op.SHORT_BINUNICODE:
    case Op.BINUNICODE8:
      return new Chars('text', bytes, argument, end);
    case Op.BINBYTES:
    case Op.SHORT_BINBYTES:
    case Op.BINBYTES8:
      return new Chars('bytes', bytes, argument, end);
    case Op.BINSTRING:
    case Op.SHORT_BINSTRING:
      return new Chars('str8', bytes, argument, end);
    case Op.BYTEARRAY8:
      return new Chars('bytearray', bytes, argument, end);
    case Op.LONG1:
    case Op.LONG4:
      return readLong(bytes.subarray(argument, end));
    case Op.INT:
      return readDigits(bytes.toString('latin1', argument, end - 1));
    case Op.GLOBAL: {
      const [module, name] = bytes.toString('utf8', argument, end).split('\n');
      return makeGlobal(module, name);
    }
    default:
      return undefined;
  }
}

export function makeGlobal(module?: string, name?: string): Global {
  if (!module || !name || module.length + name.length > NAME_CHARS || (module + name).includes('\n')) {
    throw damaged('the pickle has a class or function without a proper name');
  }
  return new Global(module, name);
}

function narrowed(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

function readLong(bytes: Buffer): number | bigint {
  if (bytes.length > INTEGER_BYTES) {
    const problem = `the pickle has an integer of more than ${INTEGER_BYTES} bytes`;
    throw new InputError({ problem, remedy: `Store it as bytes or text. ${SAVE_AGAIN}` });
  }
  if (bytes.length <= 6) return bytes.length === 0 ? 0 : bytes.readIntLE(0, bytes.length);
  return narrowed(BigInt.asIntN(8 * bytes.length, BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)));
}

/** Python 2 wrote 64-bit integers as text. */
function readDigits(text: string): Value {
  if (text === '00' || text === '01') return text === '01';
  if (!/^-?\d{1,20}$/.test(text)) throw damaged('the pickle has a malformed integer');
  return narrowed(BigInt(text));
}
