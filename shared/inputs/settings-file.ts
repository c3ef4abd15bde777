import { isUtf8 } from 'node:buffer';
import { MiB, type ByteSource } from '../base/bytes.js';
import { UsageError, type Fault } from '../base/errors.js';
import { JsonScanner, describeFailure, stringValue } from '../formats/json/scanner.js';
import { countLineEnds } from '../formats/line-based/record-finder.js';
import { LIMITS } from '../job/limits.js';
import { CLOSE_BRACE, COLON, OPEN_BRACE, QUOTE, markLength } from '../formats/text/ascii.js';
import { openText, readHead } from '../formats/text/text-file.js';

const EXAMPLE = 'Settings are one JSON object, such as {"stratify": ["label"], "ratios": {"train": 0.8, "test": 0.2}}.';

/** The JSON of a settings file, in whatever encoding it was saved. It is not yet checked against the schema. */
export async function readSettingsFile(source: ByteSource, encoding?: string): Promise<unknown> {
  const refuse = (fault: Omit<Fault, 'remedy'>, remedy = EXAMPLE) =>
    new UsageError({ file: source.uri, ...fault, remedy });
  const file = await openText(source, encoding);
  const head = file.head.isWhole ? file.head : await readHead(file.source, file.coding, LIMITS.settingsBytes);
  if (!head.isWhole)
    throw refuse({ problem: `the file is larger than the limit of ${LIMITS.settingsBytes / MiB} MiB` });
  if (!isUtf8(head.bytes)) throw refuse({ problem: 'the file is not valid UTF-8' }, 'Save it as UTF-8.');

  const scanner = new JsonScanner();
  const bytes = (scanner.bytes = head.bytes.subarray(markLength(head.bytes, 0)));
  const locate = (at: number) => {
    const line = countLineEnds(bytes, 0, at, true) + 1;
    const text = bytes.toString().split(/\r\n?|\n/)[line - 1];
    return { place: { line }, value: text?.trim() || undefined };
  };
  const start = scanner.space(0);
  if (start === bytes.length) throw refuse({ problem: 'the file is empty' });
  const end = scanner.value(start, 0);
  const stop = end < 0 ? ~end : scanner.space(end);
  if (end < 0 || stop < bytes.length) {
    throw refuse({ ...locate(stop), problem: `the file ${describeFailure(scanner, stop, bytes.length)}` });
  }
  const repeat = findRepeatedKey(scanner);
  if (repeat) throw refuse({ ...locate(repeat.at), problem: `"${repeat.key}" is set twice` }, 'Keep one of the two.');
  try {
    return JSON.parse(bytes.toString());
  } catch {
    // Our scanner accepts these two words, since data files have them.
    throw refuse({ problem: 'the file is not valid JSON: it has NaN or Infinity' });
  }
}

/** JSON.parse would keep the last value of a repeated key, and silently ignore the others. */
function findRepeatedKey(scanner: JsonScanner): { key: string; at: number } | undefined {
  const { bytes } = scanner;
  const objects: Set<string>[] = [];
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === OPEN_BRACE) objects.push(new Set());
    else if (bytes[at] === CLOSE_BRACE) objects.pop();
    if (bytes[at] !== QUOTE) continue;
    const end = scanner.string(at);
    if (bytes[scanner.space(end)] === COLON) {
      const [key, keys] = [stringValue(bytes, at, end), objects.at(-1)!];
      if (keys.has(key)) return { key, at };
      keys.add(key);
    }
    at = end - 1;
  }
  return undefined;
}
