// The lines that one record of loose files has in the side files of its split.
import { Kind, type Column } from '../../../fields/column.js';
import { fileFields, pathOf } from '../../../fields/file-fields.js';
import type { InputFile } from '../../../job/spec.js';
import type { ContentsLine } from '../../../output/contents.js';
import type { ChunkPlan, FilesPlan } from '../scratch-files.js';

/** A value as CSV has it, and whether that text is also its JSON. */
export interface Value {
  text: string;
  isJson: boolean;
}

/** A record's file fields and added fields. Missing ones are left out. */
export function valuesOf(plan: ChunkPlan, file: InputFile, added: readonly Column[]): Map<string, Value> {
  const values = new Map<string, Value>();
  for (const [name, text] of fileFields(file))
    values.set(name, { text, isJson: file.jsonFields?.includes(name) ?? false });
  plan.added.forEach(({ name }, field) => {
    const column = added[field]!;
    const kind = column.kind(0);
    if (kind === Kind.Null || kind === Kind.Absent) return;
    const text = kind === Kind.Bytes ? column.cell(0).toString('base64') : column.text(0);
    const isNumber =
      (kind === Kind.Integer || kind === Kind.Float) && /^-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?$/i.test(text);
    values.set(name, { text, isJson: isNumber || kind === Kind.Json || kind === Kind.Boolean });
  });
  return values;
}

function jsonMember(name: string, value: Value | undefined): string {
  const json = value?.isJson ? value.text.replace(/[\r\n]/g, ' ') : JSON.stringify(value?.text ?? null);
  return `${JSON.stringify(name)}:${json}`;
}

export function contentsLine(files: ContentsLine, values: ReadonlyMap<string, Value>): string {
  let line = JSON.stringify(files).slice(0, -1);
  for (const [name, value] of values)
    if (name !== '_files' && name !== '_listed') line += `,${jsonMember(name, value)}`;
  return `${line}}\n`;
}

const csvLine = (cells: readonly string[]) =>
  `${cells.map((cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(',')}\n`;

/** The file that `imagefolder` and `audiofolder` of Hugging Face `datasets` take a split's fields from. */
export class Metadata {
  private readonly fields: string[];
  private readonly titles: string[];

  constructor(
    private readonly files: FilesPlan,
    { added }: ChunkPlan,
  ) {
    this.fields = [...files.columns, ...added.map(({ name }) => name)];
    const paths = ['file_name', ...files.roles.map((role) => `${role}_file_name`)];
    // `datasets` decodes `mask_file_name` as `mask`, and a field of that name would replace it.
    const taken = [...paths, ...files.roles];
    this.titles = [...paths, ...this.fields.map((name) => (taken.includes(name) ? `${name}_original` : name))];
  }

  get header(): string {
    return this.files.metadata === 'csv' ? csvLine(this.titles) : '';
  }

  line(file: InputFile, values: ReadonlyMap<string, Value>): string {
    const paths = [
      pathOf(file),
      ...this.files.roles.map((role) => file.companions?.find((other) => other.role === role)?.path),
    ];
    const cells = [
      ...paths.map((text) => (text === undefined ? text : { text, isJson: false })),
      ...this.fields.map((name) => values.get(name)),
    ];
    if (this.files.metadata === 'csv') return csvLine(cells.map((cell) => cell?.text ?? ''));
    return `{${this.titles.map((title, column) => jsonMember(title, cells[column])).join(',')}}\n`;
  }
}
