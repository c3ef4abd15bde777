import { MiB, type ByteSource } from '../../base/bytes.js';
import { LIMITS } from '../../job/limits.js';
import { extensionOf, isSeekable } from '../text/text-file.js';
import type { FieldRequest, Format, PieceToCopy } from '../format.js';
import { notAnObject, planEdits, type JsonEdits } from '../json/editor.js';
import { watchFields } from '../json/labels.js';
import { cutEvenly, sampleText, surveyText, type TextDialect } from '../line-based/survey.js';
import { textWriters } from '../line-based/writer.js';
import { openJson, singleDocument, type JsonStructure } from './json-file.js';
import { LineFinder, ValueFinder, type JsonFinder } from './finders.js';
import { JsonlRewriter } from './rewriter.js';

/** How much of a file `describe` learns the fields from. */
const DESCRIBED_BYTES = MiB;

const ONE_OBJECT = `Files that are one JSON object were each read as one record: {count}. If the records are within it, take them out, as with: jq -c '.data[]'`;

const RECORDS = { lines: 'a line of JSON', array: 'an item of a JSON array', sequence: 'a JSON value' };

interface JsonlDialect extends TextDialect {
  spansLines: boolean;
}

interface JsonlInputSchema {
  /** Of the first file. */
  structure: JsonStructure;
  /** The records' own keys. */
  names: string[];
  /** The first file with a record that is not an object. */
  notOnlyObjects?: string;
}

export const format: Format<JsonlDialect, JsonlInputSchema, JsonEdits> = {
  traits: { readOptions: ['encoding'], isTable: true },

  async describe(source, options) {
    const { file, structure, preamble, detected } = await openJson(source, options);
    const finder = finderFor(structure, [], source);
    const fields = watchFields(finder.fields);
    const isWhole = await sampleText(file, preamble, finder, DESCRIBED_BYTES);
    return { fields: fields(), fieldsSampled: !isWhole, record: RECORDS[structure], detected, warnings: file.warnings };
  },

  async cut(source, shardBytes, options) {
    const { file, structure } = await openJson(source, options);
    return cutEvenly(source.sizeBytes, structure === 'lines' && isSeekable(file.coding) ? shardBytes : Infinity);
  },

  async survey(request, emit) {
    const { source } = request;
    const { file, structure, preamble, detected } = await openJson(source, request.options);
    const finder = finderFor(structure, request.fields, source);
    let records = 0;
    const survey = await surveyText(file, preamble, finder, request, (batch) => {
      records += batch.count;
      return emit(batch);
    });
    const isDocument =
      structure === 'lines' &&
      records === 1 &&
      extensionOf(source.uri) === '.json' &&
      survey.start === 0 &&
      survey.end >= source.sizeBytes;
    if (structure === 'sequence' && records === 1) throw singleDocument(source.uri);
    const names = finder.fields.tree.keys.filter(({ depth }) => depth === 1).map(({ path }) => path);
    return {
      ...survey,
      dialect: { ...survey.dialect, spansLines: structure !== 'lines' },
      inputSchema: { structure, names, ...(!finder.hasOnlyObjects && { notOnlyObjects: source.uri }) },
      fieldNames: finder.fields.fieldNames,
      detected,
      warnings: [...file.warnings.map((text) => ({ text })), ...(isDocument ? [{ text: ONE_OBJECT, count: 1 }] : [])],
    };
  },

  mergeSchemas: (earlier, later) => ({
    structure: earlier.structure,
    names: [...new Set([...earlier.names, ...later.names])].slice(0, LIMITS.columns),
    notOnlyObjects: earlier.notOnlyObjects ?? later.notOnlyObjects,
  }),

  planOutput({ structure, names, notOnlyObjects }, options) {
    const edits = planEdits(names, options);
    if (notOnlyObjects !== undefined && (edits.keep || edits.drop.length > 0 || edits.added.length > 0))
      throw notAnObject(notOnlyObjects);
    const contentType = 'application/x-ndjson; charset=utf-8';
    return { extension: '.jsonl', contentType, record: RECORDS[structure], headerBytes: 0, schema: edits };
  },

  ...textWriters(
    () => '',
    (edits: JsonEdits, { dialect, source }: PieceToCopy<JsonlDialect>) =>
      new JsonlRewriter(edits, dialect.spansLines, source.uri),
  ),
};

function finderFor(structure: JsonStructure, wanted: readonly FieldRequest[], { uri }: ByteSource): JsonFinder {
  return structure === 'lines' ? new LineFinder(wanted, uri) : new ValueFinder(wanted, uri, structure === 'array');
}
