import { InputError, shorten } from '../../../base/errors.js';
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE } from '../../../formats/text/ascii.js';
import { OPEN_BRACKET, QUOTE, SPACE } from '../../../formats/text/ascii.js';

const [POINT, ZERO, NINE] = [0x2e, 0x30, 0x39];

/** A longer key or scalar is none of ours, so the rest of it is not kept. */
const TOKEN_BYTES = 4096;

export interface IndicesVisitor {
  /** A top-level key holds a list. Gives what takes its positions, or undefined to pass over it. */
  list(key: string): ((position: number) => void) | undefined;
  /** A top-level key holds a number, `true`, `false` or `null`. */
  scalar(key: string, text: string): void;
}

type State = 'start' | 'key' | 'inKey' | 'colon' | 'value' | 'scalar' | 'skip' | 'positions' | 'end';

/** Reads one JSON object in pieces of any size. Only its lists of positions are long, and they are never held. */
export class IndicesParser {
  private state: State = 'start';
  private offset = 0;
  private token: number[] = [];
  private key = '';
  private depth = 0;
  private inString = false;
  private isEscaped = false;
  private take: (position: number) => void = () => undefined;
  /** The position being read, or -1 before its first digit. */
  private number = -1;
  /** What may follow its digits: `.0`, as floats print, and then only white space. */
  private tail: 'none' | 'zeros' | 'space' = 'none';

  constructor(
    private readonly uri: string,
    private readonly visitor: IndicesVisitor,
  ) {}

  push(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      if (this.state === 'positions') at = this.readPositions(bytes, at);
      else if (this.step(bytes[at]!, at)) at++;
    }
    this.offset += bytes.length;
  }

  end(): void {
    if (this.state !== 'end') throw this.unexpected(0, 'the file ends before its JSON object does');
  }

  /** Says whether the byte was used up. */
  private step(byte: number, at: number): boolean {
    const { state } = this;
    if (state === 'inKey') this.readKey(byte, at);
    else if (state === 'skip') this.skip(byte);
    else if (state === 'scalar') return this.readScalar(byte);
    else if (byte <= SPACE || (state === 'start' && this.offset + at < 3 && byte > 0x7f)) return true;
    else if (state === 'value') return this.startValue(byte);
    else if (state === 'start' && byte === OPEN_BRACE) this.state = 'key';
    else if (state === 'key' && byte === QUOTE) this.state = 'inKey';
    else if (state === 'key' && byte === CLOSE_BRACE) this.state = 'end';
    else if (state === 'colon' && byte === COLON) this.state = 'value';
    else if (state !== 'key' || byte !== COMMA) throw this.unexpected(at, 'this is not a JSON object of saved indices');
    return true;
  }

  private closesString(byte: number): boolean {
    const closes = byte === QUOTE && !this.isEscaped;
    this.isEscaped = byte === BACKSLASH && !this.isEscaped;
    return closes;
  }

  private takeToken(): string {
    return Buffer.from(this.token.splice(0)).toString();
  }

  private readKey(byte: number, at: number): void {
    if (!this.closesString(byte)) {
      if (this.token.push(byte) > TOKEN_BYTES) throw this.unexpected(at, 'a key is too long');
      return;
    }
    try {
      this.key = JSON.parse(`"${this.takeToken()}"`) as string;
    } catch {
      throw this.unexpected(at, 'a key is not valid JSON');
    }
    this.state = 'colon';
  }

  private startValue(byte: number): boolean {
    const take = byte === OPEN_BRACKET ? this.visitor.list(this.key) : undefined;
    if (take) this.take = take;
    this.state = take ? 'positions' : [OPEN_BRACE, OPEN_BRACKET, QUOTE].includes(byte) ? 'skip' : 'scalar';
    return take !== undefined;
  }

  private readScalar(byte: number): boolean {
    if (byte > SPACE && byte !== COMMA && byte !== CLOSE_BRACE) {
      if (this.token.length < TOKEN_BYTES) this.token.push(byte);
      return true;
    }
    this.visitor.scalar(this.key, this.takeToken());
    this.state = 'key';
    return false;
  }

  private skip(byte: number): void {
    if (this.inString) this.inString = !this.closesString(byte);
    else if (byte === QUOTE) this.inString = true;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) this.depth++;
    else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) this.depth--;
    if (!this.inString && this.depth === 0) this.state = 'key';
  }

  private readPositions(bytes: Uint8Array, at: number): number {
    let { number, tail } = this;
    for (; at < bytes.length && this.state === 'positions'; at++) {
      const byte = bytes[at]!;
      if (byte >= ZERO && byte <= NINE && tail === 'none') number = Math.max(number, 0) * 10 + byte - ZERO;
      else if (byte === CLOSE_BRACKET || (byte === COMMA && number >= 0)) {
        if (number >= 0) this.take(number);
        if (byte === CLOSE_BRACKET) this.state = 'key';
        number = -1;
        tail = 'none';
      } else if (byte <= SPACE) tail = number < 0 ? 'none' : 'space';
      else if (byte === POINT && number >= 0 && tail === 'none') tail = 'zeros';
      else if (byte !== ZERO || tail !== 'zeros') {
        throw this.unexpected(at, `"${shorten(this.key)}" holds something other than whole numbers from 0`);
      }
    }
    this.number = number;
    this.tail = tail;
    return at;
  }

  private unexpected(at: number, problem: string): InputError {
    const remedy = 'Give a stratification_indices.json as --write-indices saves it.';
    return new InputError({ file: this.uri, place: { byte: this.offset + at }, problem, remedy });
  }
}
