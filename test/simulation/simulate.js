import { boundShardsInProgress } from './checks.js';
import { STORIES } from './stories.js';
import { Dice } from './timeline.js';
import { World } from './world.js';

/** The most likely that each fault is, for each port call or each message. */
export const HIGHEST_RATES = {
  crash: 0.02,
  error: 0.02,
  freeze: 0.01,
  slowCall: 0.02,
  duplicate: 0.4,
  delay: 0.3,
  drop: 0.2,
  lostAck: 0.2,
  deadLetter: 0.3,
  outage: 0.2,
};

function trace(world) {
  const numbers = new Map();
  const startMs = world.timeline.nowMs;
  const print = (text) => console.log(`${((world.timeline.nowMs - startMs) / 1000).toFixed(3).padStart(10)} ${text}`);
  const { log } = world;
  world.log = (event, message, fields) => (print(`${event}: ${message}`), log(event, message, fields));
  world.observe = (instance, { name, detail = '', fault, hasEffect }) => {
    if (!numbers.has(instance)) numbers.set(instance, numbers.size);
    print(`#${numbers.get(instance)} ${name} ${detail}${fault ? ` [${fault}]` : ''}${hasEffect ? '' : ' [no effect]'}`);
  };
}

/** Plays the story of a seed, with faults of the seed's choosing, and checks how it ends. Gives the world. */
export async function simulate(seed, { isTraced = false } = {}) {
  const dice = new Dice(Math.imul(seed, 0x85ebca6b));
  const [title, story] = Object.entries(STORIES)[seed % Object.keys(STORIES).length];
  // Each seed has only some kinds of fault, so that the rare ones are not drowned by the others.
  const rates = Object.entries(HIGHEST_RATES).map(([kind, rate]) => [
    kind,
    dice.chance(0.6) ? rate * dice.fraction() : 0,
  ]);
  const world = new World({
    seed: dice.fraction() * 2 ** 32,
    rates: Object.fromEntries(rates),
    faults: dice.pick([10, 40, 150]),
    timing: dice.chance(0.4) ? { checkpointMs: dice.pick([0, 150]) } : {},
  });
  if (isTraced) trace(world);
  const workers = dice.pick([1, 2, 3, 50]);
  const checkBound = boundShardsInProgress(world, workers);
  try {
    await story(world, workers);
    checkBound();
  } catch (cause) {
    const replay = `npm run test:simulation -- --seed ${seed}`;
    throw new Error(`Seed ${seed} (${title}) failed. To see each call: ${replay}\n${cause.message}`, { cause });
  }
  return world;
}
