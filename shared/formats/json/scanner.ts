import { LIMITS } from '../../job/limits.js';
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, CR, LF, OPEN_BRACE } from '../text/ascii.js';
import { OPEN_BRACKET, QUOTE, SPACE, TAB } from '../text/ascii.js';

const [PLUS, MINUS, POINT, ZERO, NINE] = [0x2b, 0x2d, 0x2e, 0x30, 0x39];
const ESCAPES = Buffer.from('"\\/bfnrt');
// Python writes the last three.
const WORDS = ['true', 'false', 'null', 'NaN', 'Infinity', '-Infinity'].map((word) => Buffer.from(word));

/**
 * Checks JSON in place, where JSON.parse would build every value and round large integers.
 * Each step takes the index of something and gives the index after it or, if it is not valid,
 * `~index` of the byte that is wrong. The text must be followed by a control character or by the end of `bytes`.
 */
export class JsonScanner {
  bytes: Buffer = Buffer.alloc(0);
  /** The last failure was a value nested deeper than the limit. */
  isTooDeep = false;

  /** Without `spansLines`, a line end is not white space. */
  constructor(readonly spansLines = true) {}

  space(at: number): number {
    const { bytes } = this;
    for (let byte = bytes[at]!; byte <= SPACE; byte = bytes[++at]!) {
      if (byte !== SPACE && byte !== TAB && !(this.spansLines && (byte === LF || byte === CR))) break;
    }
    return at;
  }

  value(at: number, depth: number): number {
    const byte = this.bytes[at]!;
    if (byte === QUOTE) return this.string(at);
    if (byte >= ZERO && byte <= NINE) return this.number(at);
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) return this.container(at, depth);
    return byte === MINUS && this.bytes[at + 1] !== 0x49 ? this.number(at + 1) : this.word(at);
  }

  string(at: number): number {
    const { bytes } = this;
    if (bytes[at] !== QUOTE) return ~at;
    for (;;) {
      const byte = bytes[++at]!;
      if (byte > QUOTE && byte !== BACKSLASH) continue;
      if (byte === QUOTE) return at + 1;
      if (byte === BACKSLASH) at = this.escape(at + 1);
      else if (byte !== SPACE && byte !== SPACE + 1) return ~at;
      if (at < 0) return at;
    }
  }

  /** From the end of a key to the start of its value. */
  colon(at: number): number {
    at = this.space(at);
    return this.bytes[at] === COLON ? this.space(at + 1) : ~at;
  }

  /** Whether a container at this depth is one too many. */
  exceedsNesting(depth: number): boolean {
    return (this.isTooDeep = depth >= LIMITS.nesting);
  }

  private container(at: number, depth: number): number {
    const { bytes } = this;
    if (this.exceedsNesting(depth)) return ~at;
    const close = bytes[at] === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET;
    at = this.space(at + 1);
    if (bytes[at] === close) return at + 1;
    for (;;) {
      if (close === CLOSE_BRACE && ((at = this.string(at)) < 0 || (at = this.colon(at)) < 0)) return at;
      if ((at = this.value(at, depth + 1)) < 0) return at;
      at = this.space(at);
      if (bytes[at] !== COMMA) return bytes[at] === close ? at + 1 : ~at;
      at = this.space(at + 1);
    }
  }

  /** Gives the index of the escape's last byte. */
  private escape(at: number): number {
    const { bytes } = this;
    if (bytes[at] !== 0x75) {
      for (let known = 0; known < ESCAPES.length; known++) if (ESCAPES[known] === bytes[at]) return at;
      return ~at;
    }
    for (let digit = at + 1; digit <= at + 4; digit++) {
      const byte = bytes[digit]!;
      if (!(byte >= ZERO && byte <= NINE) && !((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x66)) return ~digit;
    }
    return at + 4;
  }

  private number(at: number): number {
    const { bytes } = this;
    at = bytes[at] === ZERO ? at + 1 : this.digits(at);
    if (at >= 0 && bytes[at] === POINT) at = this.digits(at + 1);
    if (at < 0 || (bytes[at]! | 0x20) !== 0x65) return at;
    return this.digits(bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? at + 2 : at + 1);
  }

  private digits(start: number): number {
    const { bytes } = this;
    let at = start;
    for (let byte = bytes[at]!; byte >= ZERO && byte <= NINE;) byte = bytes[++at]!;
    return at === start ? ~at : at;
  }

  private word(at: number): number {
    const { bytes } = this;
    for (const word of WORDS) {
      if (word[0] !== bytes[at]) continue;
      for (let letter = 1; letter < word.length; letter++)
        if (word[letter] !== bytes[at + letter]) return ~(at + letter);
      return at + word.length;
    }
    return ~at;
  }
}

/** The value of the valid JSON string at `[start, end)`. */
export function stringValue(bytes: Buffer, start: number, end: number): string {
  return JSON.parse(bytes.toString('utf8', start, end)) as string;
}

/** Why the scanner failed at `at`, in a text that ends at `end`. It quotes nothing of the text but punctuation. */
export function describeFailure({ bytes, isTooDeep }: JsonScanner, at: number, end: number): string {
  if (isTooDeep) return `is nested deeper than the limit of ${LIMITS.nesting}`;
  return `is not valid JSON: ${at >= end ? 'it is cut short' : reasonAt(bytes, at)}`;
}

function reasonAt(bytes: Buffer, at: number): string {
  const character = String.fromCharCode(bytes[at] ?? 0);
  if (character === "'") return 'it has single quotes where JSON takes double ones';
  if (character === '/' || character === '#') return 'JSON has no comments';
  if (bytes[at - 1] === BACKSLASH) return 'a backslash in a string must be doubled';
  if (character < ' ') return 'a string holds a line end or another control character';
  if (/[\]}]/.test(character) && /,\s*$/.test(bytes.toString('latin1', Math.max(0, at - 200), at))) {
    return `a comma stands before the closing ${character}`;
  }
  return /[\]}[{,:"]/.test(character) ? `a ${character} is out of place` : 'it has text that is not in quotes';
}
