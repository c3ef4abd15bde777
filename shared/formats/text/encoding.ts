import { isAscii, isUtf8 } from 'node:buffer';
import { asBuffer } from '../../base/bytes.js';
import { InputError, UsageError } from '../../base/errors.js';

export const UTF8 = 'utf-8';
export const GUESSED_CODE_PAGE = 'windows-1252';
export const ENCODING_REMEDY =
  'Name the encoding with --encoding (such as windows-1252, windows-1251 or shift_jis), or save the file as UTF-8.';

/** This many distinct letters of a two-byte encoding may be valid UTF-8 by chance. */
const CHANCE_LETTERS = 3;

// UTF-32LE comes first, as its mark begins with that of UTF-16LE.
const MARKS = Object.entries({
  'utf-32le': 'fffe0000',
  'utf-32be': '0000feff',
  [UTF8]: 'efbbbf',
  'utf-16le': 'fffe',
  'utf-16be': 'feff',
});

/** The encoding that a byte-order mark states or, for UTF-16, that the zero bytes of its ASCII letters give away. */
export function evidentEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  const marked = MARKS.find(([, mark]) => start.startsWith(mark));
  if (marked) return marked[0];
  const pairs = Math.min(head.length, 1024) >> 1;
  let [little, big] = [0, 0];
  for (let at = 0; at < pairs * 2; at += 2) {
    if (head[at + 1] === 0 && head[at]! >= 9) little++;
    if (head[at] === 0 && head[at + 1]! >= 9) big++;
  }
  if (Math.max(little, big) * 3 <= pairs || Math.min(little, big) * 20 > pairs) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

/** Where `bytes[0, end)` ends once a character that may be cut short is left off. */
export function wholeCharactersEnd(bytes: Uint8Array, end: number): number {
  for (let at = end - 1; at >= Math.max(0, end - 3) && bytes[at]! >= 0x80; at--) if (bytes[at]! >= 0xc0) return at;
  return end;
}

function wholeCharacters(head: Buffer, isWhole: boolean): Buffer {
  return isWhole ? head : head.subarray(0, wholeCharactersEnd(head, head.length));
}

/** For a file with no mark: UTF-8, or Windows-1252 if its other letters stand among ASCII ones, as accents do. */
export function guessEncoding(head: Buffer, isWhole: boolean, file: string): string {
  const sample = wholeCharacters(head, isWhole);
  if (isUtf8(sample)) return UTF8;
  const runs = sample.toString('latin1').match(/[\x80-\xff]+/g) ?? [];
  // UTF-8 with a stray byte. The record that holds it is refused, with its line.
  if (runs.filter((run) => isUtf8(Buffer.from(run, 'latin1'))).length * 4 >= runs.length) return UTF8;
  const foreign = runs.filter((run) => run.length > 3 && new Set(run).size > 1);
  if (foreign.length * 20 <= runs.length && !runs.some((run) => /[\x81\x8d\x8f\x90\x9d]/.test(run))) {
    return GUESSED_CODE_PAGE;
  }
  throw new InputError({ file, problem: 'the text is neither UTF-8 nor Windows-1252', remedy: ENCODING_REMEDY });
}

/** Whether a file is UTF-8 although --encoding names a code page, as one file among several may be. */
export async function isUtf8Despite(encoding: string, head: Buffer, isWhole: boolean): Promise<boolean> {
  const sample = wholeCharacters(head, isWhole);
  if (encoding.startsWith('utf-') || isAscii(sample) || !isUtf8(sample)) return false;
  const { default: iconv } = await import('iconv-lite');
  const hasLetterPerByte = iconv.decode(sample, encoding).length === sample.length;
  return hasLetterPerByte || new Set(sample.toString().match(/\P{ASCII}/gu)).size > CHANCE_LETTERS;
}

/** The name under which `decode` knows the encoding that a user gave. */
export async function namedEncoding(name: string): Promise<string> {
  const unicode = /^utf(8|16)(le|be|sig|bom)?$/.exec(name.toLowerCase().replace(/[^a-z0-9]/g, ''));
  if (unicode) return unicode[1] === '8' ? UTF8 : `utf-16${unicode[2] === 'be' ? 'be' : 'le'}`;
  const { default: iconv } = await import('iconv-lite');
  const lowerCase = name.toLowerCase();
  if (!/^(base64|hex)$/.test(lowerCase) && iconv.encodingExists(name)) return lowerCase;
  throw new UsageError({
    problem: `--encoding "${name}" is not a known encoding`,
    remedy: 'Use a name such as utf-8, utf-16, windows-1252, iso-8859-2, shift_jis or gbk.',
  });
}

/** Turns text into UTF-8. Bytes that mean nothing in `encoding` are an InputError, never a replacement character. */
export async function* decode(
  pieces: AsyncIterable<Uint8Array>,
  encoding: string,
  file: string,
): AsyncGenerator<Uint8Array, void> {
  const decoder = await strictDecoder(encoding);
  const convert = (piece?: Uint8Array) => {
    const text = decoder(piece);
    if (text !== undefined) return Buffer.from(text);
    throw new InputError({ file, problem: `the text is not valid ${encoding}`, remedy: ENCODING_REMEDY });
  };
  for await (const piece of pieces) {
    // Small strings are cheap for the garbage collector.
    for (let at = 0; at < piece.length; at += 32_768) yield convert(piece.subarray(at, at + 32_768));
  }
  yield convert();
}

/** Takes the next piece, or nothing at the end. Gives undefined for invalid text. */
async function strictDecoder(encoding: string): Promise<(piece?: Uint8Array) => string | undefined> {
  if (encoding.startsWith('utf-16')) {
    const decoder = new TextDecoder(encoding, { fatal: true });
    return (piece) => {
      try {
        return decoder.decode(piece, { stream: piece !== undefined });
      } catch {
        return undefined;
      }
    };
  }
  const decoder = (await import('iconv-lite')).default.getDecoder(encoding);
  return (piece) => {
    const text = (piece ? decoder.write(asBuffer(piece)) : decoder.end()) ?? '';
    return text.includes('\ufffd') ? undefined : text;
  };
}
