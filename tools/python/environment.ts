import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../cache.js';

/** The formats' own readers, and the peers that the benchmark runs. */
export const REFERENCE_PACKAGES = [
  'torch==2.16.0',
  'numpy==2.4.6',
  'pyarrow==26.0.1',
  'polars==2.2.0',
  'duckdb==2.0.1',
  'datasets==5.2.0',
  'webdataset==1.0.2',
  'scikit-learn==1.9.1',
  'tifffile==2026.3.3',
  'imagecodecs==2026.3.6',
  'pandas',
  'torchvision',
  'pycocotools',
  'openslide-python',
  'openslide-bin',
  'zstandard',
  'pyyaml',
  'split-folders',
  'iterative-stratification',
  'pillow',
  'pytz',
  'fsspec',
  'gcsfs',
];

/** Gives the `bin` folder of a cached virtual environment that holds these packages, installing it on first use. */
export function pythonEnvironment(packages: readonly string[]): string {
  const folder = cacheFolder(`python-${createHash('sha256').update(packages.join(' ')).digest('hex').slice(0, 12)}`);
  const bin = join(folder, 'bin');
  const installed = join(folder, 'installed');
  if (!existsSync(installed)) {
    console.error(`Installing ${packages.join(', ')} into ${folder}`);
    const run = (command: string, args: string[]) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });
    run('python3', ['-m', 'venv', folder]);
    run(join(bin, 'python'), ['-m', 'pip', 'install', '--quiet', '--no-compile', ...packages]);
    writeFileSync(installed, '');
  }
  return bin;
}
