import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { VERSIONS } from '#dist/tools/terraform/install.js';
import { ROOT } from '../support/command.js';
import { startProject } from './project.js';

describe('the module', () => {
  it('allows the oldest versions that are tested, and no older', () => {
    const text = readFileSync(join(ROOT, 'terraform/versions.tf'), 'utf8');
    const { terraform, google, time } = VERSIONS.oldest;
    const floors = [...text.matchAll(/">= ([\d.]+)/g)].map((match) => match[1]);
    assert.deepEqual(floors, [terraform.replace(/\.\d+$/, ''), google, google, time]);
  });

  for (const [end, { terraform, google }] of Object.entries(VERSIONS)) {
    it(`is valid and passes terraform/tests with Terraform ${terraform} and provider ${google}`, async () => {
      const { mock, workspace } = await startProject();
      try {
        await workspace.use(end);
        assert.doesNotMatch(await workspace.run('validate'), /Warning/);
        assert.match(await workspace.run('test'), /Success! [1-9]\d* passed/);
      } finally {
        mock.stop();
      }
    });
  }
});
