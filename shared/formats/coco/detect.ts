import { JsonFieldFinder } from '../json/field-finder.js';
import { JsonScanner, stringValue } from '../json/scanner.js';
import { COMMA, OPEN_BRACE, OPEN_BRACKET } from '../text/ascii.js';

/** The lists of a COCO file. A list is recognized if its first item has all the keys of one of these sets. */
const LISTS = new Map([
  [
    'images',
    [
      ['id', 'file_name'],
      ['id', 'coco_url'],
      ['id', 'width', 'height'],
    ],
  ],
  ['annotations', [['image_id']]],
  ['categories', [['id', 'name']]],
]);

/** Whether a JSON text that begins with `head` is a COCO file. Its lists come in any order, and one may fill the head. */
export function isCoco(head: Buffer): boolean {
  const scanner = new JsonScanner();
  scanner.bytes = head;
  /** For each of COCO's lists that is there, whether its first item looks right. */
  const lists = new Map<string, boolean>();
  let at = head.indexOf(OPEN_BRACE);
  do {
    const keyStart = scanner.space(at + 1);
    const keyEnd = scanner.string(keyStart);
    at = keyEnd < 0 ? keyEnd : scanner.colon(keyEnd);
    if (at < 0) break;
    const key = stringValue(head, keyStart, keyEnd);
    const signs = LISTS.get(key);
    if (signs && head[at] === OPEN_BRACKET)
      lists.set(
        key,
        signs.some((keys) => hasKeys(head, scanner.space(at + 1), keys)),
      );
    at = scanner.value(at, 1);
    if (at >= 0) at = scanner.space(at);
  } while (head[at] === COMMA);
  const isCutOff = at < 0 || at >= head.length;
  if (isCutOff) return [...lists.values()].includes(true);
  const isOnlyValue = scanner.space(at + 1) >= head.length;
  return (
    isOnlyValue && lists.has('images') && lists.size > 1 && (lists.get('images')! || lists.get('annotations') === true)
  );
}

function hasKeys(bytes: Buffer, at: number, keys: readonly string[]): boolean {
  const finder = new JsonFieldFinder(keys);
  finder.scan(bytes, at);
  return finder.starts.every((start) => start >= 0);
}
