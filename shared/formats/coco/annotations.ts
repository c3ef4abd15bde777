import { asBuffer, compareBytes, type Range } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { withRoom } from '../../base/fast-bytes.js';
import { formatCount } from '../../base/wording.js';
import { hash128 } from '../../fields/digest.js';
import { LIMITS } from '../../job/limits.js';
import { JsonDigest } from '../json/digest.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { stringValue } from '../json/scanner.js';
import { COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../text/ascii.js';
import { NOT_COCO_REMEDY, type JsonDocument } from './document.js';
import { Ids } from './ids.js';

export const IMAGES = 'images';
const CATEGORIES = 'categories';

/** Bounds the ids' bytes along with their number. */
const BYTES_PER_ID = 32;
/** A COCO file has five or so. One with many is something else, such as records under their ids. */
const MOST_KEYS = 100;
const [IMAGE_ID, ID, CATEGORY_ID, NAME, SEGMENTS] = [0, 1, 2, 3, 4];

/** A key at the top of the file, and where its value lies in the text. */
export interface Member extends Range {
  key: string;
  isList: boolean;
  /** It is a list whose items have an `image_id`, and go with their images. Any other is copied. */
  isSplit: boolean;
  /** Of a value that is copied, to compare it with that of other files. */
  digest?: string;
}

/** What a first reading of the whole file learns: its members, and what the annotations say of each image. */
export class Annotations {
  readonly members: Member[] = [];
  /** The `image_id` of every annotation. The images' own ids are added when they are read. */
  readonly imageIds = new Ids();
  /** Whether a list that is split has an item with no `image_id`. */
  lacksImageIds = false;
  private readonly finder = new JsonFieldFinder(['image_id', 'id', 'category_id', 'name', 'segments_info']);
  private readonly segmentFinder = new JsonFieldFinder(['category_id']);
  private readonly digest = new JsonDigest();
  private readonly words = new Int32Array(4);
  private readonly categoryIds = new Ids();
  private readonly names = new Map<number, string>();
  /** Each image's distinct categories, as a linked list. A node is a category and the next node; 0 ends a list. */
  private firstNodes = new Int32Array(1024);
  private nodes = new Int32Array(1024);
  private nodesEnd = 2;
  /** Four words for each image: the sum of its annotations' digests. */
  private sums = new Int32Array(1024);

  constructor(
    private readonly file: string,
    private readonly needs: { classes: boolean; content: boolean },
  ) {}

  async read(document: JsonDocument): Promise<void> {
    for await (const { key, isList } of document.members()) {
      if (this.members.some((other) => other.key === key) || this.members.length >= MOST_KEYS) {
        const problem =
          this.members.length < MOST_KEYS
            ? 'a key is repeated at the top of the file'
            : `the file has more than ${MOST_KEYS} keys at its top`;
        throw new InputError({ file: this.file, problem, value: key, remedy: NOT_COCO_REMEDY });
      }
      const member: Member = { key, isList, isSplit: false, start: document.position, end: 0 };
      if (!isList)
        await document.value((bytes, start) => void (member.digest = hexOf(this.digest.compute(bytes, start).sum)));
      else if (key === IMAGES) await document.list();
      else await this.readList(document, member);
      this.members.push({ ...member, end: document.position });
    }
  }

  /** The number of the image whose id the finder has found, or -1. */
  numberImage(finder: JsonFieldFinder, field: number): number {
    const number = this.imageIds.intern(finder, field);
    const { size, byteLength } = this.imageIds.interner;
    if (size <= LIMITS.cocoImages && byteLength <= LIMITS.cocoImages * BYTES_PER_ID) return number;
    throw new InputError({
      file: this.file,
      problem: `the file has more than the limit of ${formatCount(LIMITS.cocoImages)} images, or their ids are very long`,
      remedy: 'Write each image, with its annotations, as a line of JSON.',
    });
  }

  /** The distinct names of the image's categories, or their ids where they have none, as JSON. */
  classesOf(image: number): string {
    const classes = new Set<string>();
    for (let node = this.firstNodes[image] ?? 0; node > 0; node = this.nodes[node + 1]!) {
      const category = this.nodes[node]!;
      const name = this.names.get(category);
      const id = name === undefined ? this.categoryIds.text(category) : '';
      classes.add(/^(0|[1-9]\d*)$/.test(id) ? id : JSON.stringify(name ?? id));
    }
    return `[${[...classes].sort(compareBytes).join()}]`;
  }

  /** Adds the digests of the image's annotations to `sum`. */
  addContent(image: number, sum: Int32Array): void {
    for (let word = 0; word < 4; word++) sum[word]! += this.sums[4 * image + word] ?? 0;
  }

  private async readList(document: JsonDocument, member: Member): Promise<void> {
    const { finder, needs } = this;
    const sum = new Int32Array(4);
    let otherItems = 0;
    await document.list(finder, (bytes, start) => {
      const image = this.numberImage(finder, IMAGE_ID);
      if (image < 0) {
        otherItems++;
        this.addDigest(bytes, start, [], sum, 0);
        if (member.key === CATEGORIES) this.nameCategory(bytes);
        return undefined;
      }
      member.isSplit = true;
      if (needs.classes) this.addClasses(image, bytes);
      if (needs.content) {
        this.sums = withRoom(this.sums, 4 * image + 4);
        // Ids only say where a thing stands in its file.
        this.addDigest(bytes, start, [finder.starts[ID]!, finder.starts[IMAGE_ID]!], this.sums, 4 * image);
      }
      return undefined;
    });
    if (!member.isSplit) member.digest = hexOf(sum);
    else if (otherItems > 0) this.lacksImageIds = true;
  }

  /** The item's digest is a sum too. It is hashed again, so that two items cannot trade values unnoticed. */
  private addDigest(bytes: Buffer, start: number, omitted: number[], sums: Int32Array, at: number): void {
    const { words } = this;
    hash128(this.digest.compute(bytes, start, omitted).sumBytes, 0, 16, 0, words);
    for (let word = 0; word < 4; word++) sums[at + word]! += words[word]!;
  }

  private nameCategory(bytes: Buffer): void {
    const { starts, ends } = this.finder;
    const category = this.categoryIds.intern(this.finder, ID);
    if (category >= 0 && bytes[starts[NAME]!] === QUOTE)
      this.names.set(category, stringValue(bytes, starts[NAME]!, ends[NAME]!));
  }

  /** A panoptic annotation has a category for each of its segments. */
  private addClasses(image: number, bytes: Buffer): void {
    const { finder, segmentFinder, categoryIds } = this;
    this.addClass(image, categoryIds.intern(finder, CATEGORY_ID));
    let at = finder.starts[SEGMENTS]!;
    if (bytes[at] !== OPEN_BRACKET) return;
    do {
      at = finder.scanner.space(at + 1);
      if (bytes[at] !== OPEN_BRACE) return;
      at = finder.scanner.space(segmentFinder.scan(bytes, at));
      this.addClass(image, categoryIds.intern(segmentFinder, 0));
    } while (bytes[at] === COMMA);
  }

  private addClass(image: number, category: number): void {
    if (category < 0) return;
    const firstNodes = (this.firstNodes = withRoom(this.firstNodes, image + 1));
    const nodes = (this.nodes = withRoom(this.nodes, this.nodesEnd + 2));
    for (let node = firstNodes[image]!; node > 0; node = nodes[node + 1]!) if (nodes[node] === category) return;
    nodes[this.nodesEnd] = category;
    nodes[this.nodesEnd + 1] = firstNodes[image]!;
    firstNodes[image] = this.nodesEnd;
    this.nodesEnd += 2;
  }
}

const hexOf = (words: Int32Array) => asBuffer(words).toString('hex');
