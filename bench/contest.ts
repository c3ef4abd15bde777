import { execFile } from 'node:child_process';
import { closeSync, openSync, readdirSync, readFileSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { MiB } from '../shared/base/bytes.js';
import { assert, at } from '../shared/base/errors.js';
import type { Contest } from './cases.js';
import { CLI, output, script } from './workloads.js';

export const US = 'shardsplit';

export interface Measure {
  seconds: number;
  cpuSeconds: number;
  peakBytes: number;
}

/** Medians, and the fastest and slowest run. */
export type Result = Measure & { range: [number, number]; runs: number };

/** A peer that is this much slower than another is run only once, since no ratio that we quote is against it. */
const HOPELESS = 1.5;
const BASELINES = /^(cp|node|shardsplit.*)$/;

async function measure(command: string[]): Promise<Measure> {
  const [python = '', ...args] = script('measure.py', ...command);
  return JSON.parse((await promisify(execFile)(python, args)).stdout) as Measure;
}

/** A system may drop files from its page cache between two runs, and the disk would then decide the times. */
function readIntoCache(folder: string, buffer = Buffer.allocUnsafe(MiB)): void {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) readIntoCache(path, buffer);
    else {
      const descriptor = openSync(path, 'r');
      while (readSync(descriptor, buffer) === buffer.length);
      closeSync(descriptor);
    }
  }
}

/** Gives what the manifest says of the output's files, their checksums included. */
function checkManifest(out: string, expected: number): string {
  const {
    records,
    tiles,
    splits = {},
    files,
  } = JSON.parse(readFileSync(join(out, 'manifest.json'), 'utf8')) as {
    records?: number;
    tiles?: number;
    splits?: Record<string, { records: number }>;
    files: { file: string }[];
  };
  const inSplits = Object.values(splits).reduce((sum, split) => sum + split.records, 0);
  assert((records ?? tiles ?? inSplits) === expected, `the output holds all ${expected} records or tiles`);
  return JSON.stringify([splits, files.filter(({ file }) => file !== 'report.html')]);
}

function summarize(runs: readonly Measure[]): Result {
  const sorted = (key: keyof Measure) => runs.map((run) => run[key]).sort((a, b) => a - b);
  const median = (key: keyof Measure) => at(sorted(key), runs.length >> 1);
  const range: Result['range'] = [at(sorted('seconds'), 0), at(sorted('seconds'), runs.length - 1)];
  return {
    seconds: median('seconds'),
    cpuSeconds: median('cpuSeconds'),
    peakBytes: median('peakBytes'),
    range,
    runs: runs.length,
  };
}

/**
 * Runs each tool in turn, `rounds` times, with its output in each of the folders. A first run of ours is not timed.
 * Its output is verified and read by another program, and every later run must write the same.
 */
export async function runContest(
  { inputs, ours, expected, check, others }: Contest,
  rounds: number,
  folders: readonly string[],
): Promise<Record<string, Result>[]> {
  const tools = Object.entries({ [US]: (folder: string) => [...CLI, ...ours, '--out', folder], ...others });
  const results: Record<string, Result>[] = [];
  let checked: string | undefined;
  for (const folder of folders) {
    const out = join(folder, 'out');
    const run = async (name: string, command: string[]) => {
      readIntoCache(inputs);
      rmSync(out, { recursive: true, force: true });
      output(['sync']);
      const measured = await measure(command);
      if (name === US)
        assert(
          checkManifest(out, expected) === (checked ??= checkManifest(out, expected)),
          'every run writes the same files',
        );
      return measured;
    };
    if (checked === undefined) {
      await run(US, [...CLI, ...ours, '--out', out]);
      if (ours[0] !== 'audit') output([...CLI, 'verify', out]);
      if (check) output(check(out));
    }
    const runs = new Map(tools.map(([name]) => [name, [] as Measure[]]));
    const firstSeconds = (name: string) => (BASELINES.test(name) ? undefined : runs.get(name)?.[0]?.seconds);
    for (let round = 0; round < rounds; round++) {
      const fastestPeer = Math.min(...tools.map(([name]) => firstSeconds(name) ?? Infinity));
      for (const [name, commandFor] of tools) {
        if ((firstSeconds(name) ?? 0) <= HOPELESS * fastestPeer) runs.get(name)?.push(await run(name, commandFor(out)));
      }
    }
    rmSync(out, { recursive: true, force: true });
    results.push(Object.fromEntries(Array.from(runs, ([name, measures]) => [name, summarize(measures)])));
  }
  return results;
}
