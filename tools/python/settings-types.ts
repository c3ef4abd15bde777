import { z } from 'zod';
import { auditSettingsSchema } from '../../shared/job/audit-settings.js';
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
  const propertiesOf = (schema: unknown) =>
    Object.entries((schema as Schema).properties ?? {}).filter(([key]) => !NOT_KEYWORDS.includes(key));
  const settings = propertiesOf(settingsJsonSchema());
  const forAudit = propertiesOf(z.toJSONSchema(auditSettingsSchema, { io: 'input' }));
  const only = (keys: string[]) => settings.filter(([key]) => keys.includes(key));
  const typedDict = (name: string, bases: string, about: string, properties: typeof settings) => {
    const members = properties.map(([key, schema]) => {
      const keyword = key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
      const type = typeOf(schema, PATHS.includes(key) ? 'StrPath' : 'str');
      return `    ${keyword}: ${type} | None\n    ${JSON.stringify(schema.description)}\n`;
    });
    return `\n\nclass ${name}(${bases}, total=False):\n    """${about}"""\n\n${members.join('')}`;
  };
  const listed = [...FOR_READING, ...FOR_FOLDS, ...FOR_TABLES];
  const others = settings.filter(([key]) => !listed.includes(key));
  return [
    `# Generated from the settings' schema by \`npm run schema\`. Do not edit.
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict

StrPath = str | PathLike[str]
`,
    typedDict('InspectSettings', 'TypedDict', 'How files are read.', only(FOR_READING)),
    typedDict('AuditSettings', 'TypedDict', 'The flags of `shardsplit audit`.', forAudit),
    typedDict('FoldSettings', 'TypedDict', 'How records are assigned to folds.', only(FOR_FOLDS)),
    typedDict('TableSettings', 'FoldSettings', 'How records are assigned to splits.', only(FOR_TABLES)),
    typedDict('Settings', 'InspectSettings, TableSettings', 'The flags of `shardsplit run`.', others),
  ].join('');
}
