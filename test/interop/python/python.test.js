import { join } from 'node:path';
import { ROOT } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';

describe('the Python package', () => {
  const env = { PYTHONPATH: ['python', 'examples', 'test/interop/python'].map((name) => join(ROOT, name)).join(':') };
  for (const module of ['test_calls', 'test_tables', 'test_torch']) {
    it(`passes ${module}.py`, () => python(['-m', 'unittest', module], { cwd: tempFolder(), env }));
  }
});
