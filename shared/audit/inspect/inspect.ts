import { InputError } from '../../base/errors.js';
import { listSome, plural } from '../../base/wording.js';
import { CLASSES_FIELD, SPLIT_FIELD, STEM_FIELD, namesOfFileFields, pathOf } from '../../fields/file-fields.js';
import { foldName } from '../../fields/names.js';
import { detectFormat, findTypicalFile } from '../../formats/detect.js';
import type { Description, Format } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import { resolveInputs } from '../../inputs/resolve.js';
import type { FormatName } from '../../job/format-names.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { Settings } from '../../job/settings.js';
import type { Dataset, InputFile } from '../../job/spec.js';
import { ownFilesAmong } from '../../output/own-files.js';
import type { ObjectStore } from '../../ports.js';
import { assignerFor } from '../../split/assign/index.js';
import { describePaths, type PathParts } from '../../split/hints/path-parts.js';
import { suggestKeys, type FieldProfile } from './field-profile.js';
import { SAMPLE, Sample } from './sample.js';

const MISMATCHES_SHOWN = 3;

/** Loose files are sampled in runs of neighbours, so that the files of one patient are seen to repeat. */
const RUN_OF_FILES = 20;

export interface Inspection {
  format: FormatName;
  /** What a record is, to follow "A record is". */
  record?: string;
  files: number;
  bytes: number;
  records: number;
  /** `records` is worked out from the part that was read. */
  recordsEstimated: boolean;
  detected: Description['detected'];
  /** How many of the first records the fields' figures are from. */
  sampled: number;
  fields: FieldProfile[];
  suggestions: { stratify: string[]; group: string[]; balance?: string[] };
  /** The folder levels and name parts of the records' paths, if they differ. */
  paths?: PathParts;
  warnings: string[];
}

const bytesOf = (files: readonly InputFile[]) => files.reduce((sum, { bytes }) => sum + bytes, 0);
const membersIn = (files: readonly InputFile[]) => files.flatMap((file) => [file, ...(file.companions ?? [])]);

type Described = readonly [InputFile, Description];

/** Only one typical file's fields are listed, so warn of a file whose fields differ from those. */
function describeMismatch(one: Described, typical: Described): string[] {
  if (one[1].fieldsSampled || typical[1].fieldsSampled) return [];
  const lacking = ([file, { fields }]: Described, [other, theirs]: Described) => {
    const held = new Set(fields.map(({ name }) => foldName(name)));
    const names = theirs.fields.flatMap(({ name, nested }) => (nested || held.has(foldName(name)) ? [] : `"${name}"`));
    return fields.length > 0 && names.length > 0
      ? [`${file.uri} lacks ${listSome(names)}, which ${other.uri} has.`]
      : [];
  };
  return [...lacking(one, typical), ...lacking(typical, one)];
}

/** The records' own fields, and then those that come from their files. */
function listFields(described: Description, files: readonly InputFile[], isLoose: boolean, dataset?: Dataset) {
  const isShown = (name: string) =>
    !name.startsWith('_') || name === SPLIT_FIELD || (isLoose && ['_folder', STEM_FIELD].includes(name));
  const ofFile = namesOfFileFields(files).filter(isShown);
  return [
    ...described.fields.filter(({ name }) => !ofFile.includes(name)),
    ...ofFile.map((name) => ({ name, nested: false, label: 'text' })),
    ...(dataset?.kind ? [{ name: CLASSES_FIELD, nested: false, label: 'list' }] : []),
  ];
}

/** Samples files from the whole list. That is cheap for loose files, as they need not be opened. */
function spreadOver(files: readonly InputFile[], count: number): InputFile[] {
  const step = Math.ceil(files.length / count);
  return files.filter((_, index) => Math.floor(index / RUN_OF_FILES) % step === 0);
}

/** The record description and the warnings that a job would give, judging by the files that were read to their end. */
function previewJob(
  format: Format,
  inputSchemas: readonly unknown[],
  sawEverything: boolean,
): Pick<Inspection, 'record' | 'warnings'> & { wouldStop?: true } {
  if (inputSchemas.length === 0) return { warnings: [] };
  try {
    const schema = inputSchemas.reduce((earlier, later) => format.mergeSchemas(earlier, later));
    const { record, warnings = [] } = format.planOutput(schema, { added: [] });
    return { record, warnings };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { warnings: sawEverything ? [`A job would stop: ${error.message}`] : [], wouldStop: true };
  }
}

/** Says what the inputs hold, from as little of them as will do. */
export async function inspect(store: ObjectStore, settings: Settings): Promise<Inspection> {
  const { files, dataset, warnings } = await resolveInputs(store, settings, ownFilesAmong, assignerFor(settings));
  const options = readOptionsOf({ settings });
  const open = store.open.bind(store);
  const typical = dataset ? files[0]! : await findTypicalFile(files, open);
  const name = settings.format ?? dataset?.format ?? (await detectFormat(open(typical), options));
  const format = await loadFormat(name);
  const isLoose = format.traits.recordIsFile ?? false;
  const described = await format.describe(open(typical), options);
  const fields = listFields(described, files, isLoose, dataset);
  const sample = new Sample(format, fields.slice(0, SAMPLE.fields), options);

  const read: InputFile[] = [];
  const mismatches: string[] = [];
  for (const file of isLoose ? spreadOver(files, dataset?.kind ? SAMPLE.labelled : SAMPLE.records) : files) {
    if (!isLoose && (read.length === SAMPLE.files || sample.bytesRead > SAMPLE.bytes)) break;
    const found = settings.format || isLoose ? name : await detectFormat(open(file), options, name);
    read.push(file);
    if (found !== name) {
      mismatches.push(`${file.uri} is not ${name}, as the other inputs are. A job takes one format.`);
      continue;
    }
    const own = file === typical ? described : await format.describe(open(file), options);
    mismatches.push(...describeMismatch([file, own], [typical, described]));
    await sample.add({ file, dataset, open }, own);
  }

  const profiles = sample.profilers.map((profiler) => profiler.profile());
  const sawEverything = sample.inputSchemas.length === files.length;
  const job = previewJob(format, mismatches.length > 0 ? [] : sample.inputSchemas, sawEverything);
  const haveOwnPaths = sample.paths.size > read.length;
  const paths = describePaths(haveOwnPaths ? [...sample.paths] : spreadOver(files, SAMPLE.records).map(pathOf));
  const { stratify, group } = suggestKeys(
    profiles.filter((field) => ![CLASSES_FIELD, STEM_FIELD].includes(field.name)),
    sample.profiled,
  );
  return {
    format: name,
    record: (sawEverything || dataset ? job.record : undefined) ?? described.record,
    files: membersIn(files).length,
    bytes: bytesOf(membersIn(files)),
    records: isLoose ? files.length : Math.round(sample.records * (bytesOf(files) / bytesOf(read) || 1)),
    recordsEstimated: !isLoose && (!sample.isWhole || read.length < files.length),
    detected: { ...described.detected, ...(dataset?.kind && { labels: dataset.kind }) },
    sampled: sample.profiled,
    fields: profiles,
    suggestions: {
      stratify,
      group,
      ...(fields.some((field) => field.name === CLASSES_FIELD) && { balance: [CLASSES_FIELD] }),
    },
    ...((isLoose || paths.pattern !== undefined) && paths.parts.length > 0 && { paths }),
    warnings: [
      ...warnings,
      // A job's warnings would mostly repeat those about the typical file, so they are added only if the job would
      // stop, or that file has none.
      ...(described.warnings.length > 0 && !job.wouldStop
        ? described.warnings
        : [...described.warnings, ...job.warnings]),
      ...mismatches.slice(0, MISMATCHES_SHOWN),
      ...(sample.firstReject
        ? [`${plural(sample.rejected, 'bad record')} so far. The first is in ${sample.firstReject}.`]
        : []),
      ...(fields.length > SAMPLE.fields
        ? [`Only the first ${SAMPLE.fields} of ${fields.length} fields are shown.`]
        : []),
    ],
  };
}
