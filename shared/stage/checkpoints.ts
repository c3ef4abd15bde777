import { mapAhead, numbers } from '../base/concurrency.js';
import type { Stage } from '../job/job-state.js';
import type { Stored } from './scratch.js';
import type { StageContext } from './stage.js';

/** How many items are loaded ahead: enough to hide latency, and few enough that large ones fit in memory. */
const LOADS_AHEAD = 6;

export interface Walk<Item, Checkpoint> {
  count: number;
  load(index: number): Promise<Item>;
  /** Called in order. */
  visit(item: Item, index: number): void | Promise<void>;
  /** All that the visits have built up, as plain JSON. */
  save(): Checkpoint;
}

function checkpointName<Checkpoint>({ name, params = {} }: Stage, from: number): Stored<Checkpoint> {
  return `checkpoints/${[name, ...Object.entries(params).sort().flat(), from].join('-')}.json`;
}

/** What the stage saved when it last ran out of time, or undefined if this is its start. */
export async function resume<Checkpoint>({ stage, scratch }: StageContext): Promise<Checkpoint | undefined> {
  return stage.from ? scratch.get(checkpointName<Checkpoint>(stage, stage.from)) : undefined;
}

/**
 * Visits the items of a serial stage in order. If time runs out, it stores a checkpoint and gives the stage that
 * continues from there, which the handler must return. Every try reaches the same state after an item, so any try's
 * checkpoint can be used.
 */
export async function walk<Item, Checkpoint>(context: StageContext, steps: Walk<Item, Checkpoint>) {
  const { stage, scratch } = context;
  let index = stage.from ?? 0;
  for await (const item of mapAhead(numbers(index, steps.count), LOADS_AHEAD, (next) => steps.load(next))) {
    await steps.visit(item, index++);
    if (index < steps.count && context.timeIsUp()) {
      await scratch.put(checkpointName<Checkpoint>(stage, index), steps.save());
      return [{ ...stage, from: index }];
    }
  }
  return undefined;
}
