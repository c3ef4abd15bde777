// Follows the advice of each message about tars, with GNU tar.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { tempFolder } from '../../support/folders.js';
import { labelled } from '../../support/records.js';

const COUNT = 10;

/** A folder `d` with these files for each sample, where `#` is its number. */
function folderOf(...names) {
  const paths = labelled(COUNT).flatMap(({ id }) => names.map((name) => `d/${name.replace('#', id)}`));
  const cwd = tempFolder(Object.fromEntries(paths.map((path) => [path, `\0\0\0\0\0${path}`])));
  return {
    cwd,
    sh: (command) => execSync(command, { cwd }),
    run: (input, settings) => split({ inputs: [join(cwd, input)], out: tempFolder(), ...settings }),
  };
}

const messageOf = (job) =>
  job.then(
    ({ warnings }) => warnings.join(),
    ({ message }) => message,
  );

describe('advice about tars', () => {
  it('to sort the members works', async () => {
    const { sh, run } = folderOf('#.jpg', '#.cls');
    sh('tar -cf a.tar d/*.jpg d/*.cls');
    const [, command] = /"(tar --sort=name)"/.exec(await messageOf(run('a.tar')));
    sh(`${command} -cf a.tar d`);
    assert.equal((await run('a.tar')).records, COUNT);
  });

  it('to follow links works', async () => {
    const { sh, run } = folderOf('#.jpg');
    sh('ln d/0.jpg d/hard.jpg && ln -s 1.jpg d/soft.jpg && tar --sort=name -cf a.tar d');
    const [, flags] = /again with (--[\w -]+), or/.exec(await messageOf(run('a.tar')));
    sh(`tar ${flags} -cf a.tar d`);
    assert.equal((await run('a.tar')).records, COUNT + 2);
  });

  it('to do without --sparse works', async () => {
    const { cwd, sh, run } = folderOf('#.jpg');
    writeFileSync(join(cwd, 'd/0.jpg'), '');
    sh('truncate -s 1M d/0.jpg && tar --sparse -cf a.tar d');
    assert.match(await messageOf(run('a.tar')), /again without --sparse/);
    sh('tar -cf a.tar d');
    assert.equal((await run('a.tar')).records, COUNT);
  });

  for (const names of [['images/#.png', 'masks/#.png'], ['images/#.jpg', 'labels/#.txt'], ['cat.#.jpg']]) {
    it(`to unpack ${names.join(' and ')} and split the folder works`, async () => {
      const { sh, run } = folderOf(...names);
      sh('tar --sort=name -cf a.tar d && rm -r d');
      assert.match(await messageOf(run('a.tar')), /unpack the tar.* and split the folder/i);
      sh('tar -xf a.tar');
      assert.equal((await run('d', { layout: 'folders' })).records, COUNT);
    });
  }
});
