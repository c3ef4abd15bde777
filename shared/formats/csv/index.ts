import { plural } from '../../base/wording.js';
import { foldName, matchName } from '../../fields/names.js';
import { isSeekable, openText } from '../text/text-file.js';
import { CONTENT_FIELD, type Format, type OutputOptions, type PieceToCopy } from '../format.js';
import { cutEvenly, surveyText } from '../line-based/survey.js';
import { textWriters } from '../line-based/writer.js';
import { CellWriter } from './cell-writer.js';
import { chooseColumns, mergeSchemas, nameColumns, type CsvInputSchema } from './columns.js';
import { CsvFinder } from './finder.js';
import { CONTENT } from './plain-rows.js';
import { CsvRewriter, type CsvDialect, type CsvOutputSchema } from './rewriter.js';
import { openCsv, type CsvFile } from './csv-file.js';

const MIXED_ESCAPES =
  'Some files escape quotes with a backslash, so the chunks do too, and others show no sign of it. If one program wrote them all, add --escape backslash.';

export const format: Format<CsvDialect, CsvInputSchema, CsvOutputSchema> = {
  traits: {
    readOptions: ['delimiter', 'encoding', 'header', 'escape'],
    isTable: true,
    isUntyped: true,
    chunkReadOptions: ({ delimiter = ',', header, escape }) => ({
      encoding: 'utf-8',
      delimiter: String(delimiter),
      header: header !== false,
      escape: escape === 'backslash' ? escape : undefined,
    }),
  },

  async describe(source, options) {
    const { titles, titledWidth, sample, detected, warnings } = await openCsv(source, options);
    // A title is the header's text as written, and a name is the field's name that is made from it.
    const columns = nameColumns(titles).map((name, index) => {
      return { name, index, cells: sample.map(({ cells }) => cells[index]?.trim() ?? '').filter(Boolean) };
    });
    const width = Math.max(titledWidth, columns.findLastIndex(({ cells }) => cells.length > 0) + 1);
    const fields = columns
      .slice(0, width)
      .map(({ name, cells }) => ({ name, nested: false, label: apparentType(cells) }));
    return { fields, fieldsSampled: false, record: recordOf(width), detected, warnings };
  },

  async cut(source, shardBytes, options) {
    const { coding } = await openText(source, options.encoding);
    return cutEvenly(source.sizeBytes, isSeekable(coding) ? shardBytes : Infinity);
  },

  async survey(request, emit) {
    const csv = await openCsv(request.source, request.options);
    const { file, syntax, lineEnd } = csv;
    const names = nameColumns(csv.titles);
    const wanted = request.fields.map(({ name }) => {
      const column = matchName(name, names, request.source.uri);
      return column < 0 && foldName(name) === CONTENT_FIELD ? CONTENT : column;
    });
    const finder = new CsvFinder(csv, wanted, request.range.start === 0);
    const survey = await surveyText(file, csv.preamble, finder, request, emit);
    return {
      ...survey,
      dialect: { ...survey.dialect, syntax, lineEnd, names },
      inputSchema: inputSchemaOf(csv, names.slice(0, finder.usedWidth)),
      fieldNames: names.slice(0, finder.usedWidth),
      detected: csv.detected,
      warnings: [...csv.warnings.map((text) => ({ text })), ...finder.warnings()],
    };
  },

  mergeSchemas,

  planOutput(inputSchema, options) {
    const { delimiter, lineEnd, escapes } = inputSchema;
    const syntax = { delimiter, backslashEscapes: escapes.includes('backslash') };
    const chosen = chooseColumns(inputSchema, options);
    const header = inputSchema.hasHeader
      ? headerOf(inputSchema, chosen, options, new CellWriter(syntax)) + lineEnd
      : '';
    const names = inputSchema.columns.map(({ name }) => name);
    const padded = inputSchema.padded && chosen.length === names.length;
    return {
      extension: delimiter === '\t' ? '.tsv' : '.csv',
      contentType: `${delimiter === '\t' ? 'text/tab-separated-values' : 'text/csv'}; charset=utf-8`,
      record: recordOf(names.length),
      headerBytes: Buffer.byteLength(header),
      schema: { ...syntax, padded, lineEnd, header, names, chosen, addsFields: options.added.length > 0 },
      warnings: escapes.length > 1 ? [MIXED_ESCAPES] : [],
    };
  },

  ...textWriters(
    ({ header }: CsvOutputSchema) => header,
    (schema, { dialect }: PieceToCopy<CsvDialect>) => new CsvRewriter(dialect, schema),
  ),
};

const recordOf = (columns: number) => `a row of a table with ${plural(columns, 'column')}`;

function inputSchemaOf(
  { file, syntax, lineEnd, titles, headerText }: CsvFile,
  names: readonly string[],
): CsvInputSchema {
  // Readers differ on a space beside a quote and on a CR within a cell, so a header with either is written anew.
  const isStandard = headerText !== undefined && !/ "|" |\r/.test(headerText);
  return {
    file: file.source.uri,
    delimiter: syntax.delimiter,
    padded: syntax.padded,
    escapes: [syntax.backslashEscapes ? 'backslash' : 'double'],
    lineEnd,
    hasHeader: headerText !== undefined,
    ...(isStandard && { header: { text: headerText, width: titles.length } }),
    columns: names.map((name, index) => ({ name, title: titles[index]! })),
  };
}

function headerOf(
  { header, columns }: CsvInputSchema,
  chosen: readonly number[],
  { added }: OutputOptions,
  cells: CellWriter,
): string {
  const isUnchanged = header?.width === columns.length && chosen.length === columns.length;
  const own = isUnchanged ? [header.text] : chosen.map((index) => cells.format(columns[index]!.title));
  return [...own, ...added.map(({ name }) => cells.format(name))].join(cells.separator) || '""';
}

/** Every cell is text. This says what the first ones look like. */
function apparentType(cells: readonly string[]): string {
  const values = cells.filter((cell) => !/^(na|n\/a|nan|null)$/i.test(cell));
  const labels = {
    integer: /^[-+]?\d+$/,
    number: /^[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?$/i,
    boolean: /^(true|false)$/i,
  };
  const fitting = Object.entries(labels).find(([, pattern]) => values.every((cell) => pattern.test(cell)));
  return values.length > 0 && fitting ? fitting[0] : 'text';
}
