import { z } from 'zod';
import { joinUri, nameOf, safeFileName } from '../base/uri.js';
import { cleanUri } from '../inputs/clean-uri.js';
import type { Manifest } from '../job/manifest.js';
import { DEFAULT_RATIOS } from '../job/ratios.js';
import { text, wholeNumber } from '../job/setting-values.js';
import { settingsSchema, type Settings } from '../job/settings.js';
import { INDICES_FILE } from '../output/names.js';
import type { ObjectStore } from '../ports.js';
import { NOT_DATAFLOW, yesOrNo, type DataflowConfig, type DataflowRequest, type Translation } from './config.js';

const REQUIRED = ['project_id', 'gcs_bucket', 'batch_files_prefix', 'output_prefix'];
const ratioKey = (split: string) => `stratification.${split}_ratio`;
const RATIO_KEYS = Object.keys(DEFAULT_RATIOS).map(ratioKey);

const [MAKES_SAMPLES, SAMPLE_SIZE] = ['output_settings.create_small_samples', 'output_settings.small_sample_size'];

export const SPLIT_KEYS = {
  'a bucket is found by its name, and a cloud job runs where the deployment is': ['project_id', 'dataflow.region'],
  'the places are given by flags': ['gcs_bucket', 'batch_files_prefix', 'output_prefix'],
  'the split is already decided': [...RATIO_KEYS, 'stratification.random_seed'],
  'no chunks are written': ['output_settings.chunk_size'],
  'no small samples are made': [MAKES_SAMPLES, SAMPLE_SIZE],
  'the command decides where the job runs': ['dataflow.runner'],
  'the job runs on this machine': ['dataflow.max_num_workers'],
  'the command decides what is written': ['compute_indices_only'],
  [NOT_DATAFLOW]: [
    'dataflow.machine_type',
    'dataflow.disk_size_gb',
    'dataflow.temp_location',
    'dataflow.staging_location',
  ],
};

/** The Dataflow job has these fields built in. */
const STRATIFY = ['labels.view_position', 'clinical_features:present'];

const { shape } = settingsSchema;
const bucket = text
  .transform((name) => name.trim().replace(/^gs:\/\/|\/+$/g, ''))
  .refine((name) => /^[a-z\d][a-z\d._-]*$/.test(name), "must be a bucket's name");
const prefix = z
  .string({ error: 'must be text' })
  .refine((name) => !name.includes('://'), 'must be a name within the bucket, without gs://')
  .transform((name) => name.replace(/^\/+/, ''));
const runner = text
  .transform((name) => name.toLowerCase().replace(/runner$/, ''))
  .pipe(z.enum(['direct', 'dataflow'], { error: 'must be DirectRunner or DataflowRunner' }));

function placesOf(config: DataflowConfig): Settings {
  const within = (key: string) => `gs://${config.need('gcs_bucket', bucket)}/${config.need(key, prefix)}`;
  return {
    ...(!config.isOverridden(['batch_files_prefix'], 'inputs', 'manifest') && {
      inputs: [`${within('batch_files_prefix')}*`],
    }),
    ...(!config.isOverridden(['output_prefix'], 'out') && { out: within('output_prefix').replace(/\/+$/, '') }),
  };
}

function ratiosOf(config: DataflowConfig): Settings['ratios'] {
  if (config.isOverridden(RATIO_KEYS, 'ratios', 'folds', 'splitFrom')) return undefined;
  const shares = Object.entries(DEFAULT_RATIOS).map(([split, share]) => [
    split,
    config.read(ratioKey(split), z.unknown()) ?? share,
  ]);
  return config.check(RATIO_KEYS, shape.ratios, Object.fromEntries(shares));
}

/** Not looked for if the job is to write that file, or is told another way to assign records. */
async function findIndices(store: ObjectStore, { out, ...settings }: Settings): Promise<string | undefined> {
  const { indices, indicesOnly, writeIndices, splitFrom, stable } = settings;
  if (out === undefined || [indices, indicesOnly, writeIndices, splitFrom, stable].some(Boolean)) return undefined;
  return (await store.stat(joinUri(cleanUri(out), INDICES_FILE)))?.uri;
}

const SAMPLES_FOLDER = 'small_samples';
const DEFAULT_SAMPLE_SIZE = 100;

/** A stratified sample of a split is a job of its own, whose inputs are the split's chunks. */
function sampleJobs(size: number, settings: Settings, { splits }: Manifest): Settings[] {
  const { stratify, balance, decimal, seed, chunkRecords, gzip, zstd, shuffle, workers, overwrite } = settings;
  const out = cleanUri(settings.out ?? '');
  const same = { stratify, balance, decimal, seed, chunkRecords, gzip, zstd, shuffle, workers, overwrite };
  return Object.entries(splits)
    .filter(([, { records }]) => records > 0)
    .map(([name, { records, chunks }]) => ({
      ...same,
      inputs: chunks.map(({ file }) => joinUri(out, file)),
      out: joinUri(out, `${SAMPLES_FOLDER}/${safeFileName(name)}`),
      sizes: { [name]: Math.min(size, records) },
    }));
}

function samplesOf(config: DataflowConfig, { layout }: Settings, indicesOnly = false): Translation['followUps'] {
  const hasChunks = !indicesOnly && layout !== 'folders' && layout !== 'lists';
  if (!hasChunks || !config.read(MAKES_SAMPLES, yesOrNo)) return undefined;
  const size = config.read(SAMPLE_SIZE, wholeNumber(1)) ?? DEFAULT_SAMPLE_SIZE;
  return (settings, manifest) => sampleJobs(size, settings, manifest);
}

export async function translateSplit(
  config: DataflowConfig,
  { own, isSubmitted }: DataflowRequest,
  store: ObjectStore,
): Promise<Translation> {
  for (const key of REQUIRED) config.expect(key);
  const places = placesOf(config);
  const inCloud = isSubmitted ?? config.read('dataflow.runner', runner) === 'dataflow';
  const indicesOnly = own.indicesOnly ?? config.read('compute_indices_only', yesOrNo);
  const indices = await findIndices(store, { ...places, ...own, indicesOnly });
  const settings = {
    ...places,
    ratios: ratiosOf(config),
    seed: indices ? undefined : config.read('stratification.random_seed', shape.seed, 'seed', 'indices', 'splitFrom'),
    stratify: STRATIFY,
    indices,
    indicesOnly,
    chunkRecords: indicesOnly
      ? undefined
      : config.read('output_settings.chunk_size', shape.chunkRecords, 'chunkRecords'),
    workers: inCloud ? config.read('dataflow.max_num_workers', shape.workers, 'workers') : undefined,
  };
  const notes = [
    ...(own.stratify
      ? []
      : [`Stratifying by ${STRATIFY.join(',')}, as the Dataflow job does. --stratify changes that.`]),
    ...(indices ? [`Applying the saved split in ${indices}, as the Dataflow job does. Remove it to split anew.`] : []),
  ];
  // A cloud job's name is that of its manifest, which two jobs that are submitted together must not share.
  const name = inCloud ? safeFileName(nameOf(own.out?.replace(/\/+$/, '') ?? places.out ?? '')) : undefined;
  return { settings, inCloud, name, notes, followUps: samplesOf(config, own, indicesOnly) };
}
