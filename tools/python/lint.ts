import { spawnSync } from 'node:child_process';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { REFERENCE_PACKAGES, pythonEnvironment } from './environment.js';

const tools = pythonEnvironment(['ruff==0.17.8', 'mypy==2.4.1']);

function run(tool: string, ...args: string[]): void {
  if (spawnSync(join(tools, tool), args, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}

if (process.argv.includes('--fix')) run('ruff', 'format', '--no-cache');
else {
  run('ruff', 'check', '--no-cache');
  run('ruff', 'format', '--check', '--no-cache');
  // The types of NumPy and PyTorch are those of the environment that the tests use.
  run('mypy', '--cache-dir', devNull, '--python-executable', join(pythonEnvironment(REFERENCE_PACKAGES), 'python'));
}
