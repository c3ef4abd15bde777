import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { installTerraform } from '#dist/tools/terraform/install.js';
import { ROOT } from '../support/command.js';
import { tempFolder } from '../support/folders.js';

// The provider must have nowhere to send a request but the mock.
assert.deepEqual(Object.keys(networkInterfaces()), ['lo'], 'Run these tests with "npm run check:terraform".');

const CURRENT = join(ROOT, 'terraform');

/**
 * conda-forge has no google-beta provider. Each of our two resources from it becomes a call of this module, which gives
 * its arguments back, so that the expressions in and around them are still evaluated.
 */
const BETA_MODULE = Object.entries({
  project: '',
  service: '',
  location: '',
  endpoint: '',
  role: '',
  member: 'serviceAccount:service-1@agent.iam.gserviceaccount.com',
})
  .map(([name, value]) => `variable "${name}" { default = "${value}" }\noutput "${name}" { value = var.${name} }\n`)
  .join('');

function withoutBeta(text) {
  return text
    .replace(/resource "\w+" ("\w+") \{\n {2}provider = google-beta/g, 'module $1 {\n  source = "./beta"')
    .replace(/\b(google_project_service_identity|google_vertex_ai_endpoint_iam_member)\./g, 'module.')
    .replace(/^ *google-beta = .*\n|^mock_provider "google-beta" \{[^]*?^\}\n/gm, '');
}

/** The mock needs no time to enable an API or to spread a grant. The pause after new accounts is tested, and stays. */
const withShortPauses = (text) =>
  text.replace(/(resource "time_sleep" "(?:apis|rights)" \{\s+create_duration = )"\w+"/g, '$1"1s"');

/** A folder with a copy of the module and its state, in which Terraform runs against the mock. */
export class Workspace {
  folder = tempFolder({ 'functions.zip': 'a bundle' });

  constructor(mock) {
    this.env = {
      HOME: tempFolder(),
      CHECKPOINT_DISABLE: '1',
      TF_INPUT: '0',
      TF_CLI_ARGS: '-no-color',
      ...mock.environment,
    };
  }

  /** Puts in today's configuration or that of an archive, with the 'oldest' or 'newest' Terraform and providers. */
  async use(versions, archive) {
    const { folder } = this;
    for (const name of readdirSync(folder)) {
      if (!/^(terraform\.tf|functions\.zip)/.test(name)) rmSync(join(folder, name), { recursive: true });
    }
    if (archive) execFileSync('tar', ['-xzf', archive, '-C', folder]);
    else
      cpSync(CURRENT, folder, {
        recursive: true,
        filter: (path) => !/\/\.terraform|\.tf(state|vars)|backend\.tf/.test(path),
      });
    // The release allowed only provider 6.50, which conda-forge lacks.
    cpSync(join(CURRENT, 'versions.tf'), join(folder, 'versions.tf'));
    for (const name of readdirSync(folder, { recursive: true }).filter((name) => /\.(tf|hcl)$/.test(name))) {
      writeFileSync(join(folder, name), withShortPauses(withoutBeta(readFileSync(join(folder, name), 'utf8'))));
    }
    mkdirSync(join(folder, 'beta'));
    writeFileSync(join(folder, 'beta/main.tf'), BETA_MODULE);
    const { program, plugins } = installTerraform(versions);
    this.program = program;
    await this.run('init', `-plugin-dir=${plugins}`);
  }

  setVariables(variables) {
    writeFileSync(
      join(this.folder, 'terraform.tfvars.json'),
      JSON.stringify({ bundle_path: 'functions.zip', ...variables }),
    );
  }

  async run(command, ...args) {
    const options = { cwd: this.folder, env: this.env, maxBuffer: Infinity };
    const { stdout } = await promisify(execFile)(this.program, [command, ...args], options).catch((error) =>
      assert.fail(`terraform ${command} failed:\n${error.stderr}${error.stdout?.slice(-2000)}`),
    );
    return stdout;
  }

  /** Gives what the plan would do, such as `update google_pubsub_topic.queue["worker"]`. */
  async plan(...args) {
    const messages = (await this.run('plan', '-json', '-out=plan', ...args))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    return messages.flatMap(({ type, change }) =>
      type === 'planned_change' ? [`${change.action} ${change.resource.addr}`] : [],
    );
  }

  /** The provider waits for seconds after most requests, so many resources go at once. */
  async apply(...args) {
    const changes = await this.plan(...args);
    await this.run('apply', '-parallelism=50', 'plan');
    return changes;
  }
}
