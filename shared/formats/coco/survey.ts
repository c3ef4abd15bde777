import { InputError, shorten } from '../../base/errors.js';
import { withRoom } from '../../base/fast-bytes.js';
import { Kind } from '../../fields/column.js';
import { CLASSES_FIELD } from '../../fields/file-fields.js';
import { foldName } from '../../fields/names.js';
import { CONTENT_FIELD, type RecordBatch, type SurveyRequest } from '../format.js';
import { JsonCells, JsonDigest } from '../json/digest.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { BatchBuilder } from '../line-based/batch.js';
import type { TextFile } from '../text/text-file.js';
import { Annotations, IMAGES, type Member } from './annotations.js';
import { JsonDocument, NOT_COCO_REMEDY } from './document.js';

export function noImages(file: string): InputError {
  return new InputError({ file, problem: `the file has no list "${IMAGES}"`, remedy: NOT_COCO_REMEDY });
}

/** Finds a file's records. It reads the whole file, then its images again, since they may come before their annotations. */
export class CocoSurvey {
  /** Finds the requested fields of an image, and then its id. */
  readonly finder: JsonFieldFinder;
  private readonly annotations: Annotations;
  private readonly batch: BatchBuilder;
  private readonly cells: JsonCells;
  private readonly digest = new JsonDigest();
  private readonly names: string[];
  /** By the number of an id: 1 if an image has it. */
  private isImage = new Uint8Array(1024);
  private images = 0;
  private bytesPerImageByte = 1;

  constructor(
    private readonly file: TextFile,
    private readonly request: SurveyRequest,
    private readonly emit: (batch: RecordBatch) => Promise<void>,
  ) {
    const { fields } = request;
    this.names = fields.map(({ name }) => foldName(name));
    const needs = { classes: this.names.includes(CLASSES_FIELD), content: this.names.includes(CONTENT_FIELD) };
    this.annotations = new Annotations(file.source.uri, needs);
    this.finder = new JsonFieldFinder([...fields.map(({ name }) => name), 'id']);
    this.cells = new JsonCells(fields);
    this.batch = new BatchBuilder(fields.length, request.batchBytes);
  }

  async run(): Promise<Member[]> {
    const { annotations } = this;
    const { source, coding } = this.file;
    await JsonDocument.read(source, coding, { start: 0, end: source.sizeBytes }, (document) =>
      annotations.read(document),
    );
    const { members, imageIds } = annotations;
    const images = members.find(({ key, isList }) => key === IMAGES && isList);
    if (!images) throw noImages(source.uri);
    this.bytesPerImageByte = members.at(-1)!.end / (images.end - images.start);
    await this.readList(images, this.finder, (bytes, start, end) => this.addImage(bytes, start, end));

    if (annotations.lacksImageIds || imageIds.interner.size > this.images) {
      const finder = new JsonFieldFinder(['image_id']);
      const check = () =>
        this.isImage[imageIds.find(finder, 0)] ? undefined : 'the annotation belongs to no image in the file';
      for (const member of members) if (member.isSplit) await this.readList(member, finder, check);
    }
    await this.flush();
    return members;
  }

  /** A record is larger than its image, by its share of the annotations. */
  private flush(): Promise<void> {
    return this.batch.flush((batch) =>
      this.emit({ ...batch, bytes: Math.round(batch.bytes * this.bytesPerImageByte) }),
    );
  }

  /** `take` says what is wrong with an item, if anything. */
  private readList(
    member: Member,
    finder: JsonFieldFinder,
    take: (bytes: Buffer, start: number, end: number) => string | undefined,
  ) {
    const { batch, request } = this;
    const { source, coding } = this.file;
    let index = 0;
    return JsonDocument.read(source, coding, member, (document) =>
      document.list(finder, (bytes, start, end) => {
        batch.offset = document.offset;
        const problem = take(bytes, start, end);
        if (problem !== undefined) {
          const place = { part: `${shorten(member.key, 50)}[${index}]` };
          const content = bytes.toString('utf8', start, end);
          const remedy = 'Mend it or remove it. "--bad-records skip" sets such records aside.';
          if (!request.skipBadRecords)
            throw new InputError({ file: source.uri, place, problem, value: content, remedy });
          // A locator only moves forward, and the annotations may lie before the images.
          if (member.isSplit) batch.rejectUnlocated(end - start, { place, reason: problem, content });
          else batch.reject(start, end - start, { place, reason: problem, content });
        }
        index++;
        return batch.isFull ? this.flush() : undefined;
      }),
    );
  }

  private addImage(bytes: Buffer, start: number, end: number): string | undefined {
    const { annotations, finder, batch, names } = this;
    const image = annotations.numberImage(finder, names.length);
    if (image < 0) return 'the image has no id';
    this.isImage = withRoom(this.isImage, image + 1);
    if (this.isImage[image]) return 'the image has the id of an earlier one';
    this.isImage[image] = 1;
    this.images++;
    batch.columns.forEach((column, field) => {
      const valueStart = finder.startOf(field, this.file.source.uri);
      if (valueStart < 0 && names[field] === CLASSES_FIELD) {
        column.pushText(Kind.Json, annotations.classesOf(image));
      } else if (valueStart < 0 && names[field] === CONTENT_FIELD) {
        annotations.addContent(image, this.digest.compute(bytes, start, [finder.starts[names.length]!]).sum);
        this.digest.pushTo(column);
      } else {
        this.cells.push(column, field, bytes, start, valueStart, finder.ends[field]!);
      }
    });
    batch.add(start, end - start, false);
    return undefined;
  }
}
