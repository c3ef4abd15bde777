import { InputError } from '../../base/errors.js';
import { formatCount, listSome, plural } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { isLabel, refusePartedLabels, type LabelCounts } from './labels.js';
import { mergeKeySamples, type KeySample } from './scatter-check.js';

/** The kinds of member that samples have, and the signs that a tar was not made as WebDataset. */
export interface TarInputSchema extends LabelCounts {
  samples: number;
  suffixes: string[];
  /** Those that every sample has. */
  common: string[];
  /** Samples whose key says that they are only a mask. */
  masks: number;
  /** Samples that are only a table, and the first of them. */
  tables: number;
  firstTable?: { file: string; member: string };
  /** Only for a piece of a tar. */
  keys?: KeySample;
}

/** Few datasets have more kinds of member than this, unless their names have dots of their own. */
const USUAL_SUFFIXES = 32;
/** With more samples than this, one table for each, such as a sensor's readings, is likely to be meant. */
const FEW_SAMPLES = 100;

const TABLE_SUFFIX = /(?:^|\.)(?:csv|tsv|parquet|jsonl|ndjson|arff|xlsx?|data)(?:\.gz)?$/;
const DOCUMENT_SUFFIX = /(?:^|\.)(?:md|rst|pdf|names|txt|json)$/;
const MASK_KEY = /(?:^|\/)(?:masks|segmentations?|annotations|labels)\/|[_-](?:mask|seg|gt)$/i;

export function noSamples(): TarInputSchema {
  return { samples: 0, labels: 0, unlabelled: 0, masks: 0, tables: 0, suffixes: [], common: [] };
}

/** Leaves `suffixes` and `keys` to the caller. */
export function countSample(schema: TarInputSchema, file: string, key: string, suffixes: readonly string[]): void {
  const has = (suffix: string) => suffixes.includes(suffix);
  if (schema.samples++ === 0) schema.common = [...suffixes];
  else if (!schema.common.every(has)) schema.common = schema.common.filter(has);
  if (suffixes.every(isLabel)) schema.labels++;
  else if (!suffixes.some(isLabel)) schema.unlabelled++;
  if (suffixes.length > 1) return;
  if (MASK_KEY.test(key)) schema.masks++;
  if (!TABLE_SUFFIX.test(suffixes[0]!)) return;
  schema.tables++;
  schema.firstTable ??= { file, member: `${key}.${suffixes[0]}` };
}

export function mergeSchemas(earlier: TarInputSchema, later: TarInputSchema): TarInputSchema {
  if (earlier.samples === 0 || later.samples === 0) return later.samples === 0 ? earlier : later;
  return {
    samples: earlier.samples + later.samples,
    labels: earlier.labels + later.labels,
    unlabelled: earlier.unlabelled + later.unlabelled,
    masks: earlier.masks + later.masks,
    tables: earlier.tables + later.tables,
    firstTable: earlier.firstTable ?? later.firstTable,
    suffixes: [...new Set([...earlier.suffixes, ...later.suffixes])].slice(0, LIMITS.tarMembers),
    common: earlier.common.filter((suffix) => later.common.includes(suffix)),
    keys: mergeKeySamples(earlier.keys, later.keys),
  };
}

const listKinds = (suffixes: readonly string[]) => listSome(suffixes.map((suffix) => `.${suffix}`));

export function describeRecord(suffixes: readonly string[]): string {
  return `a sample of a tar: the members that share a key (${listKinds(suffixes)})`;
}

/** Throws if the samples are certainly not what the user takes for records. */
export function checkSamples(schema: TarInputSchema): void {
  const { samples, suffixes, tables, firstTable } = schema;
  const remedy = 'Unpack the tar with "tar -xf" and split the folder, which pairs them.';
  refusePartedLabels(schema, samples, remedy);
  const isTableOrDocument = (suffix: string) => TABLE_SUFFIX.test(suffix) || DOCUMENT_SUFFIX.test(suffix);
  if (!firstTable || tables > 1 || samples > 5 || !suffixes.every(isTableOrDocument)) return;
  throw new InputError({
    file: firstTable.file,
    problem: `the tar holds one table, ${firstTable.member}, and a record of a tar is a whole member`,
    remedy: `To split its rows, unpack it with "tar -xf ${firstTable.file}" and give ${firstTable.member} as the input.`,
  });
}

/** Signs that the samples may not be what the user takes for records. */
export function schemaWarnings({ samples, suffixes, common, masks, tables, firstTable }: TarInputSchema): string[] {
  const warnings: string[] = [];
  const rule =
    'Members are one record if their paths agree up to the first dot of the name. ' +
    'If each file is a record, or if they pair in another way, unpack the tar and split the folder, with --layout folders to keep them as files.';
  const numbered = suffixes.filter((suffix) => /^\d+\./.test(suffix)).length;
  if (suffixes.length > USUAL_SUFFIXES || numbered > Math.max(samples, 2)) {
    warnings.push(`The samples have many kinds of member: ${listKinds(suffixes)}. ${rule}`);
  } else if (suffixes.length > 1 && common.length === 0) {
    warnings.push(`No kind of member is in every sample: ${listKinds(suffixes)}. ${rule}`);
  }
  if (4 * masks >= samples && masks < samples) {
    warnings.push(
      `${formatCount(masks)} of the samples look like masks, and may be in another split than their images. ` +
        'Unpack the tar and split the folder, which pairs them.',
    );
  }
  if (firstTable && samples <= FEW_SAMPLES && 2 * tables >= samples) {
    warnings.push(
      `Each of ${plural(tables, 'table')} in the tar, such as ${firstTable.member}, is one record. ` +
        'To split their rows, unpack the tar with "tar -xf" and give the tables as inputs.',
    );
  }
  return warnings;
}
