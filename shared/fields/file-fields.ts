// The fields that a record gets from its file: its path, its folder and its row in the input manifest.
import { absoluteUri, folderOf, nameOf } from '../base/uri.js';
import type { DatasetFile, InputFile, NamedValue } from '../job/spec.js';
import { Column, Kind } from './column.js';
import { isAmong, matchName } from './names.js';
import { compilePattern } from './path-pattern.js';

export const PATH_FIELD = '_path';
export const STEM_FIELD = '_stem';
export const SPLIT_FIELD = '_split';
export const CLASSES_FIELD = '_classes';

type Named = Omit<InputFile, 'bytes' | 'version'>;

export function pathOf(file: Pick<InputFile, 'uri' | 'path'>): string {
  return file.path ?? nameOf(file.uri);
}

/**
 * A file's name without its extension. `.nii.gz` counts as one extension, and the digits that end a DICOM id do not
 * count as one.
 */
export function stemOf(path: string): string {
  return path
    .slice(path.lastIndexOf('/') + 1)
    .replace(/(?<=.)(\.[a-z][a-z\d]{0,9}(?=\.(gz|zst)$))?\.\d?[a-z][a-z\d]{0,9}$/i, '');
}

/** All the files of a sample, its own first. */
export function membersOf(file: InputFile): DatasetFile[] {
  const { uri, bytes, version, companions = [] } = file;
  return [{ uri, bytes, version, path: pathOf(file) }, ...companions];
}

/** What the input manifest and the folder names say of every record in a file. */
export function statedFields({ fields = [], partitions = [] }: Pick<InputFile, 'fields' | 'partitions'>): NamedValue[] {
  return [...fields, ...partitions.filter(([name]) => !fields.some(([other]) => other === name))];
}

/** The stated fields and those of `--pattern`: all that the user has said about the file. */
export function describedFields(file: Named): NamedValue[] {
  const matched = file.pattern === undefined ? undefined : compilePattern(file.pattern).match(pathOf(file));
  return [...statedFields(file), ...(matched ?? [])];
}

export function placeFields({ uri }: Named): NamedValue[] {
  // Only a folder that is written as `.` or `..`, or not at all, has to be looked up.
  const written = nameOf(folderOf(uri));
  const folder = written.startsWith('.') ? nameOf(folderOf(absoluteUri(uri))) : written;
  return [
    ['_file', nameOf(uri)],
    ['_folder', folder],
  ];
}

/** The fields whose value is the same for every record of a file. */
export function fileFields(file: Named): NamedValue[] {
  const path = pathOf(file);
  const described = describedFields(file);
  const derived: NamedValue[] = [
    [PATH_FIELD, path],
    [STEM_FIELD, stemOf(path)],
  ];
  if (file.split !== undefined) derived.push([SPLIT_FIELD, file.split]);
  const isFree = ([name]: NamedValue) => !described.some(([other]) => other === name);
  return [...placeFields(file), ...derived.filter(isFree), ...described];
}

/** `_split` from NAME=PATH is left out: stored in a record, it would win over the name that a later job gives. */
export function storedFileFields(file: Named, asked: readonly string[] = []): NamedValue[] {
  return fileFields(file.split === undefined || isAmong(SPLIT_FIELD, asked) ? file : { ...file, split: undefined });
}

/** The names of the fields that `fileFields` gives for any of these files. */
export function namesOfFileFields(files: readonly InputFile[]): string[] {
  const names = new Set(fileFields({ uri: '' }).map(([name]) => name));
  for (const file of files) {
    if (file.split !== undefined) names.add(SPLIT_FIELD);
    if (file.fields ?? file.partitions) for (const [name] of statedFields(file)) names.add(name);
  }
  const pattern = files[0]?.pattern;
  return [...new Set([...names, ...(pattern === undefined ? [] : compilePattern(pattern).names)])];
}

export function findValue(name: string, values: readonly NamedValue[]): string | undefined {
  const names = values.map(([known]) => known);
  return values[matchName(name, names)]?.[1];
}

export function constantColumn(kind: Kind, value: string, count: number): Column {
  const column = new Column();
  if (count > 0) column.pushText(kind, value);
  while (column.count < count) column.pushFrom(column, 0);
  return column;
}
