import { settingsJsonSchema } from '../settings-schema.js';

export const SETTINGS_TYPES_FILE = 'python/shardsplit/_settings.py';

interface Schema {
  type?: string | string[];
  enum?: string[];
  anyOf?: Schema[];
  items?: Schema;
  additionalProperties?: Schema;
  properties?: Record<string, Schema>;
  description?: string;
}

/** Settings that name files, and so take a `Path` too. */
const PATHS = ['inputs', 'manifest', 'out', 'indices', 'lookup'];
/** `inputs` is the first argument of each function. */
const NOT_KEYWORDS = ['$schema', 'predict', 'inputs'];
const FOR_READING = [
  'manifest',
  'format',
  'delimiter',
  'encoding',
  'header',
  'escape',
  'pattern',
  'pair',
  'billingProject',
];
const FOR_FOLDS = [
  ...['seed', 'stratify', 'group', 'link', 'balance', 'stable', 'decimal', 'badRecords', 'workers'],
  ...['lookup', 'on', 'unmatched', 'many', 'count', 'sum', 'mean'],
];
const FOR_TABLES = ['ratios', 'sizes', 'folds', 'time', 'cut', 'gap', 'leaks', 'dateOrder', 'splitFrom'];
const FOR_AUDIT = ['link', 'group', 'time', 'dateOrder', 'label', 'out'];
const SCALARS: Record<string, string> = { boolean: 'bool', integer: 'int', number: 'float' };

function typeOf(schema: Schema, text: string): string {
  const { type, anyOf, items, additionalProperties: values } = schema;
  const choices = Array.isArray(type) ? type.map((one) => ({ ...schema, type: one })) : anyOf;
  if (choices) return [...new Set(choices.map((choice) => typeOf(choice, text)))].join(' | ');
  if (schema.enum) return `Literal[${schema.enum.map((value) => `"${value}"`).join(', ')}]`;
  if (type === 'array') return `Sequence[${typeOf(items ?? {}, text)}]`;
  if (type === 'object') return `Mapping[str, ${typeOf(values ?? {}, text)}]`;
  return type === 'string' ? text : (SCALARS[String(type)] ?? 'object');
}

/** The Python package's keyword arguments, as the text of a module. */
export function settingsTypes(): string {
  const settings = Object.entries((settingsJsonSchema() as Schema).properties ?? {});
  const typedDict = (name: string, bases: string, about: string, keys: string[]) => {
    const members = settings
      .filter(([key]) => keys.includes(key))
      .map(([key, schema]) => {
        const keyword = key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
        const type = typeOf(schema, PATHS.includes(key) ? 'StrPath' : 'str');
        return `    ${keyword}: ${type} | None\n    ${JSON.stringify(schema.description)}\n`;
      });
    return `\n\nclass ${name}(${bases}, total=False):\n    """${about}"""\n\n${members.join('')}`;
  };
  const listed = [...NOT_KEYWORDS, ...FOR_READING, ...FOR_FOLDS, ...FOR_TABLES];
  const others = settings.map(([key]) => key).filter((key) => !listed.includes(key));
  return [
    `# Generated from the settings' schema by \`npm run schema\`. Do not edit.
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict

StrPath = str | PathLike[str]
`,
    typedDict('InspectSettings', 'TypedDict', 'How files are read.', FOR_READING),
    typedDict('AuditSettings', 'InspectSettings', 'The flags of `shardsplit audit`.', FOR_AUDIT),
    typedDict('FoldSettings', 'TypedDict', 'How records are assigned to folds.', FOR_FOLDS),
    typedDict('TableSettings', 'FoldSettings', 'How records are assigned to splits.', FOR_TABLES),
    typedDict('Settings', 'InspectSettings, TableSettings', 'The flags of `shardsplit run`.', others),
  ].join('');
}
