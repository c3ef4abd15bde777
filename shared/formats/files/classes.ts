// Reads the classes of an image's objects from its YOLO or Pascal VOC label.
import { compareBytes, type ByteSource } from '../../base/bytes.js';
import { InputError, type Place } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import type { Companion, Dataset, OpenInput } from '../../job/spec.js';
import { openText, readHead } from '../text/text-file.js';

const LABEL_EXTENSIONS = { yolo: /\.txt$/i, voc: /\.xml$/i };

/** A label that cannot be understood, which makes its sample a bad record. */
export class BadLabel extends InputError {}

function badLabel(file: string, problem: string, place?: Place, value?: string): BadLabel {
  return new BadLabel({ file, place, problem, value, remedy: 'Mend the label, or add --bad-records skip.' });
}

/** The start of a text, which for a label or a list of classes is all of it, in whatever encoding it was saved. */
export async function readSmallText(source: ByteSource, encoding?: string): Promise<string> {
  const file = await openText(source, encoding);
  const head = file.head.isWhole ? file.head : await readHead(file.source, file.coding, LIMITS.tarFieldBytes);
  return head.bytes.toString().replace(/^\ufeff/, '');
}

/** A class id and at least four numbers: a box, a polygon or key points. */
export function isYoloLine(line: string): boolean {
  const [id = '', ...numbers] = line.trim().split(/\s+/);
  return /^\d+(\.0*)?$/.test(id) && numbers.length >= 4 && numbers.every((text) => Number.isFinite(Number(text)));
}

function yoloClasses(text: string, file: string, names: readonly string[] = []): (string | number)[] {
  const ids = new Set<number>();
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (line.trim() === '') continue;
    if (!isYoloLine(line))
      throw badLabel(file, 'the line is not a class id and its coordinates', { line: index + 1 }, line);
    ids.add(parseInt(line, 10));
  }
  return [...ids].sort((a, b) => a - b).map((id) => names[id] || id);
}

async function loadXmlParser() {
  const { XMLParser } = await import('fast-xml-parser');
  return new XMLParser({ parseTagValue: false, processEntities: false, isArray: (tag) => tag === 'object' });
}
let xmlParser: ReturnType<typeof loadXmlParser> | undefined;

const ENTITIES: ReadonlyMap<string, string> = new Map(
  Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }),
);

/** The parser would decode `&#233;` only if it also expanded the entities that a file defines, so we decode it. */
function decodeEntities(text: string): string {
  return text.replace(/&(?:#(x[\da-f]{1,5}|\d{1,6})|(\w+));/gi, (whole, code?: string, name?: string) =>
    code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES.get(name ?? '') ?? whole),
  );
}

async function vocClasses(text: string, file: string): Promise<string[]> {
  const parser = await (xmlParser ??= loadXmlParser());
  let document: { annotation?: { object?: { name?: unknown }[] } };
  try {
    document = parser.parse(text) as typeof document;
  } catch {
    throw badLabel(file, 'the label is not valid XML');
  }
  if (document.annotation === undefined) throw badLabel(file, 'the label has no <annotation>');
  if (!/<\/annotation\s*>|<annotation\s*\/>/.test(text)) throw badLabel(file, 'the label is cut short');
  const names = (document.annotation.object ?? []).map(({ name }) => name);
  if (!names.every((name) => typeof name === 'string')) throw badLabel(file, 'an <object> of the label has no <name>');
  return [...new Set(names.map(decodeEntities))].sort(compareBytes);
}

export function labelOf(companions: readonly Companion[] | undefined, kind: NonNullable<Dataset['kind']>) {
  return companions?.find(({ uri }) => LABEL_EXTENSIONS[kind].test(uri));
}

/** The distinct classes of a sample as a JSON list, or undefined if the dataset has no such labels. */
export async function readClasses(input: OpenInput): Promise<string | undefined> {
  const { file, dataset } = input;
  if (!dataset?.kind) return undefined;
  const label = labelOf(file.companions, dataset.kind);
  if (!label) return '[]';
  if (label.bytes > LIMITS.tarFieldBytes)
    throw badLabel(label.uri, `the label is over ${formatBytes(LIMITS.tarFieldBytes)}`);
  const text = await readSmallText(input.open(label));
  return JSON.stringify(
    dataset.kind === 'yolo' ? yoloClasses(text, label.uri, dataset.classNames) : await vocClasses(text, label.uri),
  );
}
