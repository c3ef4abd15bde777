import assert from 'node:assert/strict';
import { shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';

describe("the command's wording", () => {
  const run = (words) =>
    shardsplit(['run', ...words.split(' ')], { cwd: tempFolder({ 't.csv': 'p,tags\n1,a\n2,b\n3,c\n' }) });

  it('asks for one of several flags', async () => {
    const { stderr } = await run('t.csv --leaks keep-last --link p --out x');
    assert.match(stderr, /needs --time, --split-from or --indices\. Add one of them, or leave --leaks out\./);
  });

  it('lists links without a stray comma', async () => {
    assert.match((await run('t.csv --link p --link tags --out x')).stdout, /share p or tags stay/);
  });

  it('tells of NAME=PATH, and of zstd for tars', async () => {
    const { stdout } = await run('--help');
    assert.match(stdout, /NAME=PATH/);
    assert.match(stdout, /--zstd\s+Compress text and tar/);
  });
});
