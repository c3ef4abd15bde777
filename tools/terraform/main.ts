// npm run check:terraform [-- MOCHA FLAGS]: formatting, the tests of test/terraform, checkov and cloudbuild.yaml.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError, ShardsplitError } from '../../shared/base/errors.js';
import { pythonEnvironment } from '../python/environment.js';
import { condaEnvironment, installTerraform } from './install.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const MOCHA = [process.execPath, 'node_modules/mocha/bin/mocha.js', '--reporter', 'spec', '--timeout', '1800000'];

// Neither Terraform nor checkov may check online for a newer version.
const env = { ...process.env, CHECKPOINT_DISABLE: '1', CKV_SKIP_PACKAGE_UPDATE_CHECK: 'true' };

function run(program: string, args: readonly string[], remedy = 'Correct what is reported above.'): void {
  const { status } = spawnSync(program, args, { cwd: ROOT, env, stdio: ['ignore', 'inherit', 'inherit'] });
  if (status !== 0) throw new InputError({ problem: `${program} ${args.join(' ')} failed`, remedy });
}

/**
 * Whatever endpoints it is given, the provider also calls a few fixed addresses. So the tests run in a network
 * namespace that has nothing but loopback.
 */
function runWithoutNetwork(command: readonly string[]): void {
  if (process.platform !== 'linux') {
    throw new InputError({ problem: 'the tests need a network namespace', remedy: 'Run this check on Linux.' });
  }
  const bubblewrap = join(condaEnvironment('bubblewrap', ['bubblewrap']), 'bin/bwrap');
  const flags = ['--dev-bind', '/', '/', '--unshare-net', '--die-with-parent'];
  run(bubblewrap, [...flags, 'true'], 'Run this check on a machine that lets you create user and network namespaces.');
  run(bubblewrap, [...flags, ...command]);
}

try {
  // The tests cannot download these themselves.
  installTerraform('oldest');
  const { program: terraform } = installTerraform('newest');
  run(terraform, ['fmt', '-check', '-diff', '-recursive', 'terraform']);

  const checkYaml = join(pythonEnvironment(['check-jsonschema==0.39.0']), 'check-jsonschema');
  run(checkYaml, ['--builtin-schema', 'vendor.cloudbuild', 'cloudbuild.yaml']);
  const checkov = join(pythonEnvironment(['checkov==3.3.30']), 'checkov');
  run(checkov, ['--directory', 'terraform', '--framework', 'terraform', '--skip-download', '--quiet', '--compact']);

  // The files run side by side, since Terraform spends most of its time in pauses.
  runWithoutNetwork([...MOCHA, '--parallel', '--jobs', '3', 'test/terraform', ...process.argv.slice(2)]);
} catch (error) {
  if (!(error instanceof ShardsplitError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
