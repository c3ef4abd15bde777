import { assert } from '../base/errors.js';
import type { Stage } from '../job/job-state.js';
import type { Settings } from '../job/settings.js';
import type { JobSpec } from '../job/spec.js';
import type { OutputNames } from '../output/names.js';
import type { ObjectStore } from '../ports.js';
import type { Scratch } from './scratch.js';

type StageParams = NonNullable<Stage['params']>;

/** The name of a stage, with the type of its parameters. */
export type StageName<Params> = string & { readonly takes?: Params };

/** What one shard of one stage is given. It may run twice, at once or late, so every run must store the same bytes. */
export interface StageContext<Params = unknown> {
  job: JobSpec;
  stage: Stage;
  params: Params;
  shard: number;
  store: ObjectStore;
  scratch: Scratch;
  /** A long stage asks this now and then. If it is true, the stage stores a checkpoint and returns. */
  timeIsUp(): boolean;
  /** Reports bytes as they are done, out of the stage's `bytes`. */
  advance(bytes: number): void;
  /** The time and memory that the job has used so far, for the report. */
  usage: { elapsedMs: number; peakMemoryBytes: number };
}

/** A serial stage gives the stages to run next, ahead of those already scheduled. A fan-out's shard gives none. */
export type StageHandler<Params = unknown> = (context: StageContext<Params>) => Promise<Stage[] | undefined>;

/** A stage whose shards run side by side on workers. One with no shards is skipped. */
export function fanOut<Params extends StageParams>(
  name: StageName<Params>,
  shards: number,
  details: { bytes?: number; params?: Params } = {},
): Stage {
  return { name, role: 'worker', shards, ...details };
}

/** A stage of one shard, which may schedule further stages. */
export function single<Params extends StageParams>(name: StageName<Params>, params?: Params): Stage {
  return { name, role: 'finalizer', shards: 1, ...(params && { params }) };
}

/** Handlers by stage name. Each is loaded on first use, so that a thread holds only the code that it runs. */
export type StageLoaders = Partial<Record<string, () => Promise<StageHandler<never>>>>;

/** Merges tables of stages. Unlike an object spread, it fails if two stages have the same name. */
export function joinStages(...tables: StageLoaders[]): StageLoaders {
  const entries = tables.flatMap((table) => Object.entries(table));
  const joined = Object.fromEntries(entries);
  assert(Object.keys(joined).length === entries.length, 'each stage has a name of its own');
  return joined;
}

/** What the engine must know of a kind of job, such as a split. */
export interface JobKind {
  stages: StageLoaders;
  firstStages(settings: Settings): Stage[];
  /** The settings that are no part of the job's id, and that a resumed job takes from the new command. */
  changeableSettings?(settings: Settings): unknown;
  outputNames(settings: Settings): OutputNames;
}

/** Reports progress in estimated steps that add up to exactly `bytes`. */
export function meter(context: StageContext, bytes: number): { add: (bytes: number) => void; finish: () => void } {
  let left = bytes;
  const add = (more: number) => {
    const counted = Math.min(left, Math.round(more));
    left -= counted;
    if (counted > 0) context.advance(counted);
  };
  return { add, finish: () => add(left) };
}
