import type { ByteSource } from '../../base/bytes.js';
import { formatCount, listSome } from '../../base/wording.js';
import { Column, Kind } from '../../fields/column.js';
import { StreamDigest } from '../../fields/digest.js';
import { CLASSES_FIELD } from '../../fields/file-fields.js';
import { foldName } from '../../fields/names.js';
import type { Dataset } from '../../job/spec.js';
import { CONTENT_FIELD, type Format, type Reject, type SurveyRequest } from '../format.js';
import { tarPlan, type TarOutputSchema } from '../tar/chunk.js';
import { jsonEditsOf } from '../tar/json-member.js';
import { BadLabel, readClasses } from './classes.js';
import { filePacker, fileWriter, suffixOf, suffixesOf } from './writer.js';

/** How many files have each suffix. */
type Kinds = [suffix: string, files: number][];

interface FilesInputSchema {
  kinds: Kinds;
  companions: Kinds;
  /** Samples that have a companion. */
  paired: number;
  datasetKind?: Dataset['kind'];
}

const KINDS_KEPT = 100;
const DATASET_NAMES = { yolo: 'YOLO', voc: 'Pascal VOC' };
const NO_LOCATOR = new Uint8Array(0);

function addKinds(earlier: Kinds, later: Kinds): Kinds {
  const sums = earlier.map((kind): Kinds[number] => [...kind]);
  for (const [suffix, files] of later) {
    const known = sums.find(([other]) => other === suffix);
    if (known) known[1] += files;
    else if (sums.length < KINDS_KEPT) sums.push([suffix, files]);
  }
  return sums;
}

function describeRecord({ kinds, companions, paired, datasetKind }: FilesInputSchema): string {
  const list = (some: Kinds) => listSome(some.map(([suffix]) => `.${suffix}`));
  const file = `a whole file (${list(kinds)})`;
  if (paired === 0) return file;
  const all = kinds.reduce((sum, [, files]) => sum + files, 0);
  const as = datasetKind ? `, as in ${DATASET_NAMES[datasetKind]}` : '';
  const alone = paired < all ? ` (${formatCount(all - paired)} without)` : '';
  return `${file} paired with its ${list(companions)}${alone}${as}`;
}

async function pushContent(column: Column, source: ByteSource): Promise<void> {
  const digest = new StreamDigest();
  for await (const piece of source.scan([{ start: 0, end: source.sizeBytes }])) digest.update(piece);
  digest.pushTo(column);
}

/** The two fields that come from what a sample's files hold. The caller makes the others. */
async function readFields({ source, input, fields }: SurveyRequest, columns: readonly Column[]): Promise<void> {
  if (input?.file.isOrphan) {
    const remedy = 'Add its image, remove it, or add --bad-records skip. With --no-pair every file is a record.';
    throw new BadLabel({ file: source.uri, problem: 'the file is a label or mask, and no image has its name', remedy });
  }
  for (const [index, column] of columns.entries()) {
    const name = foldName(fields[index]!.name);
    const classes = name === CLASSES_FIELD && input ? await readClasses(input) : undefined;
    if (name === CONTENT_FIELD) await pushContent(column, source);
    else column.pushText(classes === undefined ? Kind.Absent : Kind.Json, classes);
  }
}

function rejectionOf({ fault }: BadLabel, source: ByteSource): Reject {
  const place = { ...fault.place, ...(fault.file !== source.uri && { part: fault.file }) };
  return { index: 0, place, reason: fault.problem, content: fault.value ?? '' };
}

/** Loose files. A record is a whole file, or a few that belong together, and its fields are what is said of it. */
export const format: Format<null, FilesInputSchema, TarOutputSchema> = {
  traits: { recordIsFile: true, contentIsFiles: true, chunkFormat: 'tar' },

  describe: async () => ({
    fields: [],
    fieldsSampled: false,
    records: 1,
    record: 'a whole file',
    detected: {},
    warnings: [],
  }),

  async survey(request, emit) {
    const { source, range, input, skipBadRecords } = request;
    const columns = request.fields.map(() => new Column());
    const rejects: Reject[] = [];
    try {
      await readFields(request, columns);
    } catch (error) {
      if (!skipBadRecords || !(error instanceof BadLabel)) throw error;
      rejects.push(rejectionOf(error, source));
      for (const column of columns) if (column.count === 0) column.pushText(Kind.Absent);
    }
    const companions = input?.file.companions ?? [];
    const bytes = companions.reduce((sum, { bytes }) => sum + bytes, source.sizeBytes);
    await emit({ count: 1, columns, locator: NO_LOCATOR, bytes, rejects });

    const suffixes = rejects.length > 0 ? [] : input ? suffixesOf(input.file) : [suffixOf(source.uri)];
    const kinds: Kinds = suffixes.map((suffix) => [suffix, 1]);
    const datasetKind = input?.dataset?.kind;
    return {
      start: range.start,
      end: range.end,
      seekable: true,
      dialect: null,
      inputSchema: {
        kinds: kinds.slice(0, 1),
        companions: kinds.slice(1),
        paired: Number(kinds.length > 1),
        datasetKind,
      },
      fieldNames: datasetKind ? [CLASSES_FIELD] : [],
      warnings:
        source.sizeBytes === 0 && rejects.length === 0 ? [{ text: '{count} of the files are empty.', count: 1 }] : [],
    };
  },

  mergeSchemas: (earlier, later) => ({
    kinds: addKinds(earlier.kinds, later.kinds),
    companions: addKinds(earlier.companions, later.companions),
    paired: earlier.paired + later.paired,
    datasetKind: earlier.datasetKind ?? later.datasetKind,
  }),

  planOutput(schema, options) {
    const listed = listSome(schema.kinds.map(([suffix, files]) => `${formatCount(files)} .${suffix}`));
    const mixed =
      `The files are of several kinds, and each is a record: ${listed}. A WebDataset reader finds a file by its kind, ` +
      'and may miss the others. --layout folders keeps them as files, and a glob such as "*/*.jpg" takes one kind.';
    const warnings = schema.kinds.length > 1 ? [mixed] : [];
    return { ...tarPlan({ edits: jsonEditsOf(options) }), record: describeRecord(schema), warnings };
  },

  writer: fileWriter,
  packer: filePacker,
};
