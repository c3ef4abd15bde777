import { matchName } from '../../fields/names.js';
import { TextBuilder } from '../text/text-builder.js';
import { isSeekable, openText } from '../text/text-file.js';
import type { Format, OutputOptions } from '../format.js';
import { cutEvenly, surveyText } from '../line-based/survey.js';
import { TextWriter, textOutput } from '../line-based/writer.js';
import { chooseColumns, mergeSchemas, nameColumns, type CsvInputSchema } from './columns.js';
import { CsvFinder } from './finder.js';
import { CsvRewriter, writeCell, type CsvDialect, type CsvOutputSchema } from './rewriter.js';
import { openCsv, type CsvFile } from './csv-file.js';

export const format: Format<CsvDialect, CsvInputSchema, CsvOutputSchema> = {
  traits: {
    readOptions: ['delimiter', 'encoding', 'header', 'escape'],
    isTable: true,
    isUntyped: true,
    chunkReadOptions: ({ delimiter, header }) => ({
      encoding: 'utf-8',
      delimiter: String(delimiter),
      header: header !== false,
    }),
  },

  async describe(source, options) {
    const { titles, titledWidth, sample, detected, warnings } = await openCsv(source, options);
    const columns = nameColumns(titles).map((name, index) => {
      return { name, index, cells: sample.map(({ cells }) => cells[index]?.trim() ?? '').filter(Boolean) };
    });
    const width = Math.max(titledWidth, columns.findLastIndex(({ cells }) => cells.length > 0) + 1);
    const fields = columns.slice(0, width).map(({ name, cells }) => ({ name, nested: false, label: labelOf(cells) }));
    return { fields, fieldsSampled: false, detected, warnings };
  },

  async cut(source, shardBytes, options) {
    const { coding } = await openText(source, options.encoding);
    return cutEvenly(source.sizeBytes, isSeekable(coding) ? shardBytes : Infinity);
  },

  async survey(request, emit) {
    const csv = await openCsv(request.source, request.options);
    const { file, syntax, lineEnd } = csv;
    const names = nameColumns(csv.titles);
    const wanted = request.fields.map(({ name }) => matchName(name, names, request.source.uri));
    const finder = new CsvFinder(csv, wanted);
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
    const { delimiter, lineEnd } = inputSchema;
    const chosen = chooseColumns(inputSchema, options);
    const header = inputSchema.hasHeader ? headerOf(inputSchema, chosen, options) + lineEnd : '';
    const names = inputSchema.columns.map(({ name }) => name);
    const schema = { delimiter, lineEnd, header, names, chosen, addsFields: options.added.length > 0 };
    return delimiter === '\t'
      ? textOutput('.tsv', 'text/tab-separated-values', schema)
      : textOutput('.csv', 'text/csv', schema);
  },

  writer: (schema) => new TextWriter<CsvDialect>(schema.header, ({ dialect }) => new CsvRewriter(dialect, schema)),
};

function inputSchemaOf(
  { file, syntax, lineEnd, titles, headerText }: CsvFile,
  names: readonly string[],
): CsvInputSchema {
  const isStandard = headerText !== undefined && !/ "|" |\r/.test(headerText);
  return {
    file: file.source.uri,
    delimiter: syntax.delimiter,
    lineEnd,
    hasHeader: headerText !== undefined,
    ...(isStandard && { header: { text: headerText, width: titles.length } }),
    columns: names.map((name, index) => ({ name, title: titles[index]! })),
  };
}

function headerOf(
  { header, columns, delimiter }: CsvInputSchema,
  chosen: readonly number[],
  options: OutputOptions,
): string {
  const quoted = (title: string) => {
    const [bytes, out] = [Buffer.from(title), new TextBuilder(Buffer.alloc(0))];
    writeCell(bytes, 0, bytes.length, delimiter.charCodeAt(0), out);
    return out.view().toString();
  };
  const isUnchanged = header?.width === columns.length && chosen.length === columns.length;
  const own = isUnchanged ? [header.text] : chosen.map((index) => quoted(columns[index]!.title));
  return [...own, ...options.added.map(({ name }) => quoted(name))].join(delimiter) || '""';
}

/** Every cell is text. This says what the first ones look like. */
function labelOf(cells: readonly string[]): string {
  const values = cells.filter((cell) => !/^(na|n\/a|nan|null)$/i.test(cell));
  const labels = {
    integer: /^[-+]?\d+$/,
    number: /^[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?$/i,
    boolean: /^(true|false)$/i,
  };
  const fitting = Object.entries(labels).find(([, pattern]) => values.every((cell) => pattern.test(cell)));
  return values.length > 0 && fitting ? fitting[0] : 'text';
}
