import { UsageError } from '../../base/errors.js';
import { CODECS, codecOf } from '../../formats/codecs/index.js';
import { namesOfFileFields } from '../../fields/file-fields.js';
import { isAmong, matchName, unknownField } from '../../fields/names.js';
import type { AddedField, Format } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { Settings } from '../../job/settings.js';
import type { InputFile } from '../../job/spec.js';
import type { JoinCounts } from '../survey/derived-file.js';
import { isWritten } from '../survey/field-plan.js';
import type { LookupTable } from '../derive/table-file.js';
import { planFiles } from './files/plan.js';
import type { ChunkPlan } from './scratch-files.js';
import type { WrittenField } from '../derive/derived-reader.js';
import type { Plan } from '../survey/scratch-files.js';
import type { Tallied } from '../survey/tally-surveys.js';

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

/** The layout, if it is not chunks. Throws if the format cannot be written as the settings ask. */
function layoutOf(settings: Settings, name: string, format: Format): ChunkPlan['layout'] {
  const { layout, chunkRecords } = settings;
  const { recordIsFile, isSingleFile } = format.traits;
  if ((layout === 'folders' || layout === 'lists') && !recordIsFile) {
    const problem = `--layout ${layout} is for loose files, and the inputs are ${name}`;
    throw new UsageError({
      problem,
      remedy: 'Use --layout single for one file a split, or --format files if each file is a record.',
    });
  }
  if (isSingleFile && (layout === 'chunks' || chunkRecords !== undefined)) {
    const flag = chunkRecords === undefined ? '--layout chunks' : '--chunk-records';
    throw new UsageError({
      problem: `${flag} has no effect on ${name}, which is one file a split`,
      remedy: 'Leave it out.',
    });
  }
  return isSingleFile ? 'single' : layout === 'chunks' ? undefined : layout;
}

/** Decides what every chunk will hold, once all the inputs' fields are known. */
export async function planChunks(settings: Settings, files: readonly InputFile[], known: Known): Promise<ChunkPlan> {
  const { format } = known.plan;
  const loaded = await loadFormat(format);
  const layout = layoutOf(settings, format, loaded);
  const { recordIsFile, isTable, isUntyped } = loaded.traits;
  const fileFieldNames = namesOfFileFields(files);
  const fieldNames = [...new Set([...(recordIsFile ? fileFieldNames : []), ...known.tallied.fieldNames])];
  const partitions = isTable ? partitionColumns(files, fieldNames) : [];
  // Unlike those, the other fields of a whole file are written only when --columns names them.
  const taken = [...fieldNames, ...partitions.map(({ name }) => name)];
  const asked = fileFieldNames.filter((name) => isAmong(name, settings.columns ?? []) && matchName(name, taken) < 0);
  const available = [...partitions, ...asked.map((name): AddedField => ({ name, type: 'text', listDepth: 0 }))];
  const addedNames = [
    ...[...available, ...known.plan.fields.derivations.flatMap(({ fields }) => fields)].map(({ name }) => name),
    ...known.tables.flatMap(({ columns }) => columns),
  ];
  const named = settings.columns ?? settings.drop ?? [];
  const own = named.filter((name) => matchName(name, fieldNames) >= 0);
  const unknown = named.find((name) => !own.includes(name) && matchName(name, [...new Set(addedNames)]) < 0);
  if (unknown !== undefined) throw unknownField(unknown, [...fieldNames, ...addedNames]);

  const fileColumns = available.filter(({ name }) => isWritten(settings, name));
  const added = writtenFields(settings, known, isUntyped);
  const codec = codecOf(settings);
  const plan = loaded.planOutput(known.tallied.inputSchema, {
    codec,
    keep: settings.columns && own,
    drop: settings.drop && own.length > 0 ? own : undefined,
    added: [...fileColumns, ...added],
  });
  if (layout === 'folders' || layout === 'lists') {
    const filesPlan = planFiles(settings, files, fileFieldNames, added);
    const written = filesPlan.metadata === 'jsonl' ? added : writtenFields(settings, known, true);
    // The format's warnings are about its chunks.
    return { ...plan, warnings: [], format, layout, files: filesPlan, fileColumns, added: written };
  }
  const compressed = codec && {
    codec,
    extension: plan.extension + CODECS[codec].extension,
    contentType: CODECS[codec].contentType,
  };
  return { ...plan, ...compressed, format, layout, fileColumns, added };
}
