// The metadata.csv, .jsonl or .parquet of a Hugging Face image or audio folder: a row for each file, by `file_name`.
import { MiB } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { absoluteUri, folderOf, resolveUri } from '../base/uri.js';
import { formatCount } from '../base/wording.js';
import { Kind, type Column } from '../fields/column.js';
import { pathOf } from '../fields/file-fields.js';
import { detectFormat } from '../formats/detect.js';
import type { ReadOptions, RecordBatch } from '../formats/format.js';
import { writeJsonValue } from '../formats/json/cells.js';
import { loadFormat } from '../formats/registry.js';
import { TextBuilder } from '../formats/text/text-builder.js';
import type { InputFile } from '../job/spec.js';
import type { ObjectStore } from '../ports.js';

const METADATA_FILE = /(?:^|[\\/])metadata\.(?:csv|jsonl|parquet)$/;
const FILE_COLUMN = /(?:^\s*|_)file[_ ]name\s*$/i;

export const isMetadataFile = ({ uri }: InputFile): boolean => METADATA_FILE.test(uri);

/** Undefined if the table has no column of file names, and so is some other table. */
async function openTable(store: ObjectStore, file: InputFile, options: ReadOptions) {
  const source = store.open(file);
  const format = await loadFormat(await detectFormat(source, options));
  const whole = { source, options, range: { start: 0, end: file.bytes }, startIsKnown: true, skipBadRecords: false };
  const read = (names: string[], visit: (batch: RecordBatch) => Promise<void>) =>
    format.survey({ ...whole, fields: names.map((name) => ({ name })), batchBytes: 4 * MiB }, visit);
  // A table with no header, such as LJSpeech's, has no such column either.
  const described = await format.describe(source, { ...options, header: true });
  if (!described.fields.some(({ name }) => FILE_COLUMN.test(name))) return undefined;
  const all = (await read([], async () => undefined)).fieldNames;
  const names = format.traits.isUntyped
    ? all
    : all.filter((name) => !all.some((outer) => name.startsWith(`${outer}.`)));
  return { names, isTyped: !format.traits.isUntyped, read };
}

function jsonOf(column: Column, row: number): string {
  const out = new TextBuilder();
  writeJsonValue(column, row, out);
  const json = out.view().toString();
  return column.kind(row) === Kind.Float && /^-?\d+$/.test(json) ? `${json}.0` : json;
}

/** Gives files the fields of their rows in metadata files. A row that names several files makes them one sample. */
export class MetadataReader {
  /** The files that have become another's companions. */
  readonly companions = new Set<InputFile>();
  private readonly described = new Set<InputFile>();
  private readonly byUri: Map<string, InputFile>;
  private rowsWithoutFile = 0;
  private example?: string;

  constructor(
    private readonly store: ObjectStore,
    files: readonly InputFile[],
    private readonly mayPair: boolean,
  ) {
    this.byUri = new Map(files.map((file) => [absoluteUri(file.uri).normalize('NFC'), file]));
  }

  /** Says whether it was a table of files. */
  async read(metadata: InputFile, options: ReadOptions): Promise<boolean> {
    const table = metadata.bytes > 0 ? await openTable(this.store, metadata, options) : undefined;
    if (!table) return false;
    const { names } = table;
    const key = names.includes('file_name')
      ? names.indexOf('file_name')
      : names.findIndex((name) => FILE_COLUMN.test(name));
    const folder = folderOf(metadata.uri);
    const find = (name: string) =>
      this.byUri.get(absoluteUri(resolveUri(folder, name.replaceAll('\\', '/'))).normalize('NFC'));
    let record = 0;
    await table.read(names, async ({ count, columns }) => {
      for (let row = 0; row < count; row++) {
        record++;
        const name = columns[key]!.text(row);
        const file = find(name);
        if (!file) this.rowsWithoutFile++;
        else if (this.described.has(file)) throw repeatedRow(metadata, record, name, names[key]!);
        else {
          this.described.add(file);
          // Written as CSV, a text such as "007" would be read back as a number.
          if (table.isTyped) file.jsonFields ??= [];
          names.forEach((field, index) => index !== key && this.addField(file, field, columns[index]!, row, find));
        }
      }
    });
    this.example ??= metadata.uri;
    return true;
  }

  warnings(samples: readonly InputFile[]): string[] {
    if (this.example === undefined) return [];
    const undescribed = samples.filter((file) => !this.described.has(file)).length;
    return [
      ...(this.rowsWithoutFile > 0
        ? [`Rows of ${this.example} that name no input file were left out: ${formatCount(this.rowsWithoutFile)}.`]
        : []),
      ...(undescribed > 0
        ? [`Files that have no row in ${this.example} are split without its fields: ${formatCount(undescribed)}.`]
        : []),
    ];
  }

  private addField(
    file: InputFile,
    name: string,
    column: Column,
    row: number,
    find: (name: string) => InputFile | undefined,
  ) {
    const kind = column.kind(row);
    if (kind === Kind.Absent || kind === Kind.Null || file.fields?.some(([other]) => other === name)) return;
    let value = kind === Kind.Text ? column.text(row) : jsonOf(column, row);
    const other = this.mayPair && FILE_COLUMN.test(name) ? find(value) : undefined;
    if (other && other !== file && !this.companions.has(other) && !this.described.has(other)) {
      const { uri, bytes, version } = other;
      value = pathOf(other);
      (file.companions ??= []).push({ uri, bytes, version, path: value, role: name.replace(FILE_COLUMN, '') });
      this.companions.add(other);
    }
    file.fields = [...(file.fields ?? []), [name, value]];
    if (kind !== Kind.Text) (file.jsonFields ??= []).push(name);
  }
}

function repeatedRow({ uri }: InputFile, record: number, value: string, column: string): InputError {
  const remedy = `To give each file the values of all its rows, add --lookup ${uri} --on _path=${column} --many.`;
  return new InputError({ file: uri, place: { record }, problem: 'an earlier row names the same file', value, remedy });
}
