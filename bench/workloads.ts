import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheFolder } from '../tools/cache.js';
import { pythonEnvironment, REFERENCE_PACKAGES } from '../tools/python/environment.js';

export const CLI = [process.execPath, fileURLToPath(new URL('../bin/shardsplit.js', import.meta.url))];

// The scripts import this checkout's Python package.
process.env.PYTHONPATH = fileURLToPath(new URL('../../python', import.meta.url));

/** The command that runs one of this folder's Python scripts. */
export function script(name: string, ...args: string[]): string[] {
  const file = fileURLToPath(new URL(`../../bench/${name}`, import.meta.url));
  return [join(pythonEnvironment(REFERENCE_PACKAGES), 'python'), file, ...args];
}

/** Runs a command that must succeed, and gives its stdout. */
export function output([command = '', ...args]: readonly string[]): string {
  return execFileSync(command, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'], maxBuffer: 2 ** 30 });
}

/** The folder of a workload, which is made on first use and kept outside the checkout. */
export async function workload(name: string, make: (folder: string) => unknown): Promise<string> {
  const folder = join(cacheFolder('workloads'), name);
  if (existsSync(folder)) return folder;
  console.error(`Making ${folder}`);
  const partial = `${folder}.partial`;
  rmSync(partial, { recursive: true, force: true });
  mkdirSync(partial);
  await make(partial);
  renameSync(partial, folder);
  return folder;
}

export function generated(kind: string, ...args: string[]): Promise<string> {
  const name = [kind, ...args.filter((arg) => !arg.startsWith('--'))].join('-');
  return workload(name, (folder) =>
    output(
      kind === 'join'
        ? script('join_workload.py', 'make', folder, ...args)
        : script('make_workload.py', kind, folder, ...args),
    ),
  );
}
