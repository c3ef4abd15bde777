import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../shared/base/errors.js';
import { cacheFolder } from '../cache.js';

/** The two ends of what terraform/versions.tf allows, as far as conda-forge has them. */
export const VERSIONS = {
  oldest: { terraform: '1.11.2', google: '6.49.2', time: '0.13.1' },
  newest: { terraform: '1.15.5', google: '7.33.0', time: '0.14.0' },
};

/** Gives a cached folder that holds these conda-forge packages, installing them on first use. */
export function condaEnvironment(name: string, packages: readonly string[], flags: readonly string[] = []): string {
  const cache = cacheFolder(`conda-${name}`);
  const [folder, installed] = [join(cache, 'env'), join(cache, 'installed')];
  if (existsSync(installed)) return folder;
  console.error(`Installing ${packages.join(', ')} into ${folder}`);
  const args = ['create', '--yes', '--quiet', '--prefix', folder, '--override-channels', '--channel', 'conda-forge'];
  const { error, status } = spawnSync('micromamba', [...args, ...flags, ...packages], { stdio: ['ignore', 2, 2] });
  if (error) {
    const remedy = 'Install it (https://mamba.readthedocs.io), and put it on the PATH.';
    throw new InputError({ problem: 'micromamba, which installs Terraform and its providers, cannot be run', remedy });
  }
  if (status !== 0) {
    throw new InputError({ problem: 'micromamba failed', remedy: 'Check that conda-forge can be reached.' });
  }
  writeFileSync(installed, '');
  return folder;
}

/** The Terraform program, and the folder from which `terraform init -plugin-dir` takes the providers. */
export function installTerraform(end: keyof typeof VERSIONS): { program: string; plugins: string } {
  const { terraform, google, time } = VERSIONS[end];
  const packages = [`terraform=${terraform}`, `terraform-provider-google=${google}`, `terraform-provider-time=${time}`];
  const folder = condaEnvironment(`terraform-${terraform}-${google}-${time}`, packages, ['--no-deps']);
  return { program: join(folder, 'bin/terraform'), plugins: join(folder, 'plugins') };
}
