import { isUtf8 } from 'node:buffer';
import { compareBytes } from '../../base/bytes.js';
import { at, shorten } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { Column, Kind } from '../../fields/column.js';
import { DIGEST_BYTES, StreamDigest } from '../../fields/digest.js';
import { PATH_FIELD, SPLIT_FIELD, STEM_FIELD } from '../../fields/file-fields.js';
import { foldName } from '../../fields/names.js';
import { LIMITS } from '../../job/limits.js';
import { markLength } from '../text/ascii.js';
import { CONTENT_FIELD, type FieldDescription, type FieldRequest } from '../format.js';
import { pushJsonValue } from '../json/cells.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { watchFields } from '../json/labels.js';
import { isLabel } from './labels.js';
import type { Sample, SampleMember, SampleOptions } from './samples.js';

export const KEY_FIELD = '__key__';
export const JSON_SUFFIX = 'json';

/** Names such as `a.1.jpg`, `b.2.jpg` give every sample suffixes of its own. */
const SUFFIXES_KEPT = 1000;
const JSON_SUFFIXES_KEPT = 16;

const isJson = (suffix: string) => suffix === JSON_SUFFIX || suffix.endsWith('.json');

/** `json.label` and `label` are the same path into the member `json`. */
export function pathWithin(suffix: string, name: string): string {
  return foldName(name).startsWith(`${suffix}.`) ? name.trim().slice(suffix.length + 1) : name;
}

export interface SampleFault {
  part: string;
  reason: string;
  content: string;
  remedy?: string;
}

/** Finds fields in samples: the key, a member by its suffix, or a path into a JSON member. */
export class SampleFields implements SampleOptions {
  readonly columns: Column[];
  readonly suffixes = new Set<string>();
  private readonly folded: string[];
  private readonly documents = new Map<string, { finder: JsonFieldFinder; fields: () => FieldDescription[] }>();

  constructor(
    private readonly wanted: readonly FieldRequest[],
    private readonly uri: string,
  ) {
    this.columns = wanted.map(() => new Column());
    this.folded = wanted.map(({ name }) => foldName(name));
  }

  wantsData(suffix: string, size: number): boolean {
    if (size > LIMITS.tarFieldBytes) return false;
    return isJson(suffix) || this.wanted.some((field, index) => !field.presenceOnly && this.folded[index] === suffix);
  }

  wantsDigest(suffix: string): boolean {
    return this.folded.some((name, index) => name === CONTENT_FIELD || (name === suffix && this.wanted[index]!.digest));
  }

  /** Adds a cell to every column. Says what is wrong if a field may lie in JSON that cannot be read. */
  add({ key, members }: Sample): SampleFault | undefined {
    const finders: JsonFieldFinder[] = [];
    let unread: SampleFault | undefined;
    for (const member of members) {
      if (this.suffixes.size < SUFFIXES_KEPT) this.suffixes.add(member.suffix);
      const found = isJson(member.suffix) ? this.scan(member) : undefined;
      if (found instanceof JsonFieldFinder) finders.push(found);
      else unread ??= found;
    }

    let fault: SampleFault | undefined;
    this.folded.forEach((name, field) => {
      const column = at(this.columns, field);
      const member = members.find(({ suffix }) => suffix === name);
      const finder = member ? undefined : finders.find((one) => one.startOf(field, this.uri) >= 0);
      if (name === KEY_FIELD) column.pushText(Kind.Text, key);
      else if (member) pushMember(column, member, at(this.wanted, field));
      else if (finder) pushJsonValue(column, finder.scanner.bytes, at(finder.starts, field), at(finder.ends, field));
      else if (name === PATH_FIELD) column.pushText(Kind.Text, key.replace(/^(\.?\/)+/, ''));
      else if (name === CONTENT_FIELD) column.push(Kind.Digest, contentOf(members), 0, DIGEST_BYTES);
      else {
        column.pushText(Kind.Absent);
        // The caller makes these two if the JSON lacks them.
        if (name !== STEM_FIELD && name !== SPLIT_FIELD) fault = unread;
      }
    });
    return fault;
  }

  /** Every name by which a field that was seen can be given. */
  get names(): string[] {
    const paths = [...this.documents].flatMap(([suffix, { finder }]) =>
      finder.fieldNames.flatMap((path) => [`${suffix}.${path}`, path]),
    );
    return [...new Set([KEY_FIELD, ...this.suffixes, ...paths])];
  }

  describe(): FieldDescription[] {
    const members = [...this.suffixes].flatMap((suffix) => [
      { name: suffix, nested: false, label: 'member' },
      ...(this.documents.get(suffix)?.fields() ?? []).map((field) => ({
        ...field,
        name: `${suffix}.${field.name}`,
        nested: true,
      })),
    ]);
    return [{ name: KEY_FIELD, nested: false, label: 'text' }, ...members];
  }

  private scan({ name, suffix, data }: SampleMember): JsonFieldFinder | SampleFault {
    if (!data) return { part: name, reason: `the member is over ${formatBytes(LIMITS.tarFieldBytes)}`, content: '' };
    let finder = this.documents.get(suffix)?.finder;
    if (!finder) {
      finder = new JsonFieldFinder(this.wanted.map((field) => pathWithin(suffix, field.name)));
      if (this.documents.size < JSON_SUFFIXES_KEPT) this.documents.set(suffix, { finder, fields: watchFields(finder) });
    }
    const problem = isUtf8(data) ? finder.scanDocument(data) : 'is not UTF-8';
    if (problem === undefined) return finder;
    return { part: name, reason: `the member ${problem}`, content: shorten(data.toString('utf8', 0, 1000)) };
  }
}

/**
 * A sample's content is its data. Its labels and JSON are left out, as they often hold a name or a place, unless it has
 * nothing else. A single member gets the digest that it would have as a loose file.
 */
function contentOf(members: readonly SampleMember[]): Buffer {
  const data = members.filter(({ suffix }) => !isLabel(suffix));
  const texts = members.filter(({ suffix }) => suffix !== JSON_SUFFIX);
  const counted = [data, texts].find(({ length }) => length > 0) ?? members;
  if (counted.length === 1) return counted[0]!.digest!;
  const all = new StreamDigest();
  for (const { digest } of counted.toSorted((a, b) => compareBytes(a.suffix, b.suffix))) all.update(digest!);
  return all.finish();
}

function pushMember(column: Column, { data, size, digest }: SampleMember, wanted: FieldRequest): void {
  const isSmall = size <= LIMITS.keyBytes;
  if (size === 0) column.pushText(Kind.Null);
  else if (data && (isSmall || wanted.digest || wanted.wholeText) && isUtf8(data))
    column.push(Kind.Text, data, markLength(data, 0), size);
  else if (data && isSmall) column.push(Kind.Bytes, data, 0, size);
  else if (digest && wanted.digest) column.push(Kind.Digest, digest, 0, DIGEST_BYTES);
  else column.pushText(Kind.Opaque, `a member of ${formatBytes(size)}`);
}
