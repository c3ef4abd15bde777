import { CODECS, codecOf } from '../../formats/codecs/index.js';
import { fileFields, statedFields } from '../../fields/file-fields.js';
import { matchName, unknownField } from '../../fields/names.js';
import type { AddedField } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { Settings } from '../../job/settings.js';
import type { InputFile } from '../../job/spec.js';
import type { JoinCounts } from '../survey/derived-file.js';
import { isWritten } from '../survey/field-plan.js';
import type { LookupTable } from '../derive/table-file.js';
import type { ChunkPlan } from './scratch-files.js';
import type { WrittenField } from '../derive/derived-reader.js';
import type { Plan } from '../survey/scratch-files.js';
import type { Tallied } from '../survey/tally-surveys.js';

export function namesOfFileFields(files: readonly InputFile[]): string[] {
  const names = new Set(fileFields({ uri: '' }).map(([name]) => name));
  for (const file of files) for (const [name] of statedFields(file)) names.add(name);
  return [...names];
}

/** The Hive-style folders' columns, but for those that the files hold too, as polars writes them. */
function partitionColumns(files: readonly InputFile[], fieldNames: readonly string[]): AddedField[] {
  const isInteger = new Map<string, boolean>();
  for (const [name, value] of files.flatMap((file) => file.partitions ?? [])) {
    isInteger.set(name, (isInteger.get(name) ?? true) && /^(|0|-?[1-9]\d{0,17})$/.test(value));
  }
  return [...isInteger]
    .filter(([name]) => matchName(name, fieldNames) < 0)
    .map(([name, integer]) => ({ name, type: integer ? 'integer' : 'text', listDepth: 0 }));
}

interface Known {
  plan: Plan;
  tallied: Tallied;
  tables: readonly LookupTable[];
  joins: readonly JoinCounts[];
}

/** What the lookups and counts add to the chunks. A path into a table's column serves only as a key. */
function writtenFields(settings: Settings, { plan, tables, joins }: Known, isUntyped = false): WrittenField[] {
  return plan.fields.derivations.flatMap(({ fields }, derivation) => {
    const table = tables[derivation];
    const listDepth = table ? Number(settings.many ?? false) + Number(joins[derivation]?.hasLists ?? false) : 0;
    return fields.flatMap((field, column) => {
      if (!isWritten(settings, field.name) || (table && !table.columns.includes(field.name))) return [];
      const needsTyping = table?.isUntyped && !isUntyped;
      return { ...field, listDepth, derivation, column, ...(needsTyping && { textType: field.type }) };
    });
  });
}

/** Decides what every chunk will hold, once all the inputs' fields are known. */
export async function planChunks(settings: Settings, files: readonly InputFile[], known: Known): Promise<ChunkPlan> {
  const { format } = known.plan;
  const loaded = await loadFormat(format);
  const fieldNames = loaded.traits.recordIsFile ? namesOfFileFields(files) : known.tallied.fieldNames;
  const available = loaded.traits.isTable ? partitionColumns(files, fieldNames) : [];
  const addedNames = [
    ...[...available, ...known.plan.fields.derivations.flatMap(({ fields }) => fields)].map(({ name }) => name),
    ...known.tables.flatMap(({ columns }) => columns),
  ];
  const named = settings.columns ?? settings.drop ?? [];
  const own = named.filter((name) => matchName(name, fieldNames) >= 0);
  const unknown = named.find((name) => !own.includes(name) && matchName(name, [...new Set(addedNames)]) < 0);
  if (unknown !== undefined) throw unknownField(unknown, [...fieldNames, ...addedNames]);

  const partitions = available.filter(({ name }) => isWritten(settings, name));
  const added = writtenFields(settings, known, loaded.traits.isUntyped);
  const codec = codecOf(settings);
  const plan = loaded.planOutput(known.tallied.inputSchema, {
    codec,
    keep: settings.columns && own,
    drop: settings.drop && own.length > 0 ? own : undefined,
    added: [...partitions, ...added],
  });
  const compressed = codec && {
    codec,
    extension: plan.extension + CODECS[codec].extension,
    contentType: CODECS[codec].contentType,
  };
  return { ...plan, ...compressed, format, partitions, added };
}
