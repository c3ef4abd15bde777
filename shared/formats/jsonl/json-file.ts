import { MiB, type ByteSource } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { OPEN_BRACE, OPEN_BRACKET, markLength } from '../text/ascii.js';
import { describeCoding, openText, readHead, type Head, type TextFile } from '../text/text-file.js';
import type { ReadOptions } from '../format.js';
import { JsonScanner } from '../json/scanner.js';
import { countLineEnds } from '../line-based/record-finder.js';
import type { Preamble } from '../line-based/survey.js';

/** A list that has not ended by now is taken for the whole file's array, and not for its first record. */
const FIRST_VALUE_BYTES = 2 * MiB;

/** A record on each line, the items of one array, or indented values one after another, as jq prints them. */
export type JsonStructure = 'lines' | 'array' | 'sequence';

export interface JsonFile {
  file: TextFile;
  structure: JsonStructure;
  preamble: Preamble;
  detected: Record<string, string | boolean>;
}

export async function openJson(source: ByteSource, options: ReadOptions): Promise<JsonFile> {
  const file = await openText(source, options.encoding);
  let first = firstValue(file.head);
  if (first.isCutShort && first.opener === OPEN_BRACKET && !first.opensWithObject) {
    first = firstValue(await readHead(file.source, file.coding, FIRST_VALUE_BYTES));
  }
  const { opener, start, isFollowed, isIndented, isValid } = first;
  let structure: JsonStructure = 'lines';
  if (opener === OPEN_BRACKET && !isFollowed) structure = 'array';
  else if (isIndented && (opener === OPEN_BRACE || opener === OPEN_BRACKET)) structure = 'sequence';
  if (structure === 'sequence' && isValid && !isFollowed) throw singleDocument(source.uri);

  const bytes = structure === 'array' ? start + 1 : 0;
  return {
    file,
    structure,
    preamble: { bytes, lines: countLineEnds(file.head.bytes, 0, Math.min(bytes, file.head.bytes.length), true) },
    detected: { ...describeCoding(file.coding), ...(structure !== 'lines' && { arrangement: structure }) },
  };
}

export function singleDocument(file: string): InputError {
  return new InputError({
    file,
    problem: 'the file is one JSON object, not a list of records',
    remedy: `Take the records out of it, as with: jq -c '.data[]'. If each file is a record, use --format files.`,
  });
}

function firstValue({ bytes, isWhole }: Head) {
  const scanner = new JsonScanner();
  scanner.bytes = bytes;
  const start = scanner.space(markLength(bytes, 0));
  const end = scanner.value(start, 0);
  const stop = end < 0 ? ~end : end;
  const isCutShort = stop >= bytes.length && !isWhole;
  // A line that is cut short runs into the next, which begins with a record of its own and is not indented.
  const spansLines = /[\r\n]([ \t]|["}\]])/.test(bytes.toString('latin1', start, Math.min(stop + 1, start + 4096)));
  return {
    start,
    opener: bytes[start],
    opensWithObject: bytes[scanner.space(start + 1)] === OPEN_BRACE,
    isCutShort,
    isValid: end >= 0,
    isFollowed: end >= 0 && scanner.space(end) < bytes.length,
    isIndented: spansLines,
  };
}
