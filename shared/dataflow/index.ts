import { UsageError } from '../base/errors.js';
import { parseEachSetting } from '../job/parse-settings.js';
import { settingsSchema, type Settings } from '../job/settings.js';
import type { ObjectStore } from '../ports.js';
import { DataflowConfig, flagNameOf, type DataflowRequest, type Keys, type Translation } from './config.js';
import { PREDICT_KEYS, translatePredict } from './predict.js';
import { SPLIT_KEYS, translateSplit } from './split.js';

// The config files and flags of the two Dataflow jobs that shardsplit replaces. Nothing outside this folder knows them.

export interface DataflowJob extends Translation {
  settings: Settings;
  /** Each names values that have no effect. */
  warnings: string[];
}

/** The split job has a flag for each key, named as the key's last part. */
export const DATAFLOW_SPLIT_FLAGS = Object.values(SPLIT_KEYS).flat().map(flagNameOf);
export const DATAFLOW_SWITCHES = ['create_small_samples', 'compute_indices_only'];

/** The slide job's flags, each with ours that it stands for. */
export const DATAFLOW_PREDICT_FLAGS = { config_file: 'config', input_path: 'manifest', output_path: 'out' };

/** A file is a Dataflow config if more of its keys belong to that than to our settings. */
function isConfigOf(keys: Keys, json: unknown): json is object {
  const sections = new Set(Object.values(keys).flatMap((group) => group.map((key) => key.split('.')[0])));
  const names = typeof json === 'object' && json !== null ? Object.keys(json) : [];
  const ours = names.filter((name) => Object.hasOwn(settingsSchema.shape, name));
  return names.filter((name) => sections.has(name)).length > ours.length;
}

/** The command that takes this file, if it is a Dataflow job's config. */
export function dataflowCommandOf(json: unknown): 'predict' | 'run' | undefined {
  return isConfigOf(PREDICT_KEYS, json) ? 'predict' : isConfigOf(SPLIT_KEYS, json) ? 'run' : undefined;
}

/** Undefined if neither the file nor the flags are a Dataflow job's. */
export async function translateDataflow(
  store: ObjectStore,
  { json, ...rest }: Omit<DataflowRequest, 'json'> & { json: unknown },
): Promise<DataflowJob | undefined> {
  const [flag] = Object.keys(rest.flags ?? {});
  const isPredict = isConfigOf(PREDICT_KEYS, json);
  const isSplit = isConfigOf(SPLIT_KEYS, json);
  if (flag !== undefined && json !== undefined && !isSplit) {
    const problem = `--${flag} is a flag of the Dataflow split job, and this is not its config file`;
    throw new UsageError({ file: rest.file, problem, remedy: 'Use the flags that --help lists.' });
  }
  if (!isPredict && !isSplit && flag === undefined) return undefined;

  const request = { ...rest, json: json as object | undefined };
  const config = new DataflowConfig(isPredict ? PREDICT_KEYS : SPLIT_KEYS, request);
  const job = isPredict ? translatePredict(config, request) : await translateSplit(config, request, store);
  // By way of JSON, so that what was not given is absent.
  const settings = parseEachSetting(JSON.parse(JSON.stringify(job.settings)), request.file);
  return { ...job, settings, warnings: config.unused() };
}
