// A COCO file is one JSON object. A record is an item of its list "images", with the items of other lists that name it.
import { InputError, UsageError } from '../../base/errors.js';
import { listSome } from '../../base/wording.js';
import { CLASSES_FIELD } from '../../fields/file-fields.js';
import { isAmong } from '../../fields/names.js';
import { LIMITS } from '../../job/limits.js';
import type { Format } from '../format.js';
import { planEdits } from '../json/editor.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { watchFields } from '../json/labels.js';
import type { TextDialect } from '../line-based/survey.js';
import { describeCoding, isSeekable, openText } from '../text/text-file.js';
import { IMAGES } from './annotations.js';
import { JsonDocument } from './document.js';
import { CocoSurvey, noImages } from './survey.js';
import { SEVERAL_FILES_REMEDY, packer, writer, type CocoFile, type CocoOutputSchema } from './writer.js';

const RECORD = 'an image with its annotations';
const DESCRIBED_IMAGES = 100;
/** Nothing depends on this list but the images' notices, so files may differ in it. */
const LICENCES = 'licenses';

interface CocoInputSchema {
  files: CocoFile[];
  /** The images' own keys. */
  names: string[];
}

export const format: Format<TextDialect, CocoInputSchema, CocoOutputSchema> = {
  traits: { readOptions: ['encoding'], isSingleFile: true, chunkReadOptions: () => ({ encoding: 'utf-8' }) },

  async describe(original, options) {
    const { source, coding, warnings } = await openText(original, options.encoding);
    const finder = new JsonFieldFinder([]);
    const imageFields = watchFields(finder);
    await JsonDocument.read(source, coding, { start: 0, end: source.sizeBytes }, async (document) => {
      for await (const { key, isList } of document.members()) {
        if (key === IMAGES && isList) return document.list(finder, undefined, DESCRIBED_IMAGES);
        await (isList ? document.list() : document.value());
      }
      throw noImages(source.uri);
    });
    const fields = [...imageFields(), { name: CLASSES_FIELD, nested: false, label: 'list of text' }];
    return { fields, fieldsSampled: !finder.isSampling, record: RECORD, detected: describeCoding(coding), warnings };
  },

  async survey(request, emit) {
    const file = await openText(request.source, request.options.encoding);
    const { coding, head } = file;
    const survey = new CocoSurvey(file, request, emit);
    const members = head.bytes.length > 0 ? await survey.run() : [];
    const names = survey.finder.tree.keys.filter(({ depth }) => depth === 1).map(({ path }) => path);
    return {
      ...request.range,
      seekable: isSeekable(coding),
      dialect: { coding, end: members.find(({ key }) => key === IMAGES)?.end ?? 0 },
      inputSchema: { files: members.length > 0 ? [{ uri: request.source.uri, coding, members }] : [], names },
      fieldNames: [...new Set([...survey.finder.fieldNames, CLASSES_FIELD])],
      detected: describeCoding(coding),
      warnings: file.warnings.map((text) => ({ text })),
    };
  },

  mergeSchemas: (earlier, later) => ({
    files: earlier.files.concat(later.files),
    names: [...new Set([...earlier.names, ...later.names])].slice(0, LIMITS.columns),
  }),

  planOutput({ files, names }, options) {
    const edits = planEdits(names, options);
    if (isAmong('id', edits.drop) || (edits.keep && !isAmong('id', edits.keep))) {
      throw new UsageError({
        problem: 'annotations find their image by its "id"',
        remedy: 'List it in --columns, or take it out of --drop.',
      });
    }
    const splitKeys = [
      ...new Set(files.flatMap(({ members }) => members.filter(({ isSplit }) => isSplit).map(({ key }) => key))),
    ];
    const differing = differingKeys(files, splitKeys).map((key) => `"${key}"`);
    const warnings =
      differing.length > 0
        ? [`The files differ in ${listSome(differing)}. Each split has that of its first file.`]
        : [];
    return {
      extension: '.json',
      contentType: 'application/json',
      record: RECORD,
      schema: { files, splitKeys, edits },
      warnings,
    };
  },

  writer,
  packer,
};

/** The copied keys whose values differ between files. That is an error for a list that ids refer to, as to categories. */
function differingKeys(files: readonly CocoFile[], splitKeys: readonly string[]): string[] {
  const first = new Map<string, { uri: string; digest?: string }>();
  const differing = new Set<string>();
  for (const { uri, members } of files) {
    for (const { key, isList, digest } of members.filter(({ key }) => !splitKeys.includes(key))) {
      const earlier = first.get(key) ?? { uri, digest };
      first.set(key, earlier);
      if (earlier.digest === digest) continue;
      if (isList && key !== LICENCES) {
        throw new InputError({
          file: uri,
          problem: `its "${key}" are not those of ${earlier.uri}`,
          remedy: SEVERAL_FILES_REMEDY,
        });
      }
      differing.add(key);
    }
  }
  return [...differing];
}
