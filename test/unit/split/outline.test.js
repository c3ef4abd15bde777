import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { split, verify } from '#dist/index.js';
import { range } from '../../support/balance.js';
import { readChunks, tempFolder } from '../../support/folders.js';
import { toCsv } from '../../support/records.js';
import { fromTar } from '../../support/tar.js';

const IDS = range(240);
const stem = (id) => `p${String(Math.floor(id / 3)).padStart(2, '0')}_${id % 3}`;
const isOrphan = (id) => id % 50 === 7;
const SETTINGS = {
  'strata and groups': { stratify: ['shot'], group: ['patient'] },
  links: { link: ['patient', '_content'] },
  'strata from a lookup': { lookup: ['sites.csv'], on: ['patient'], stratify: ['site'], group: ['patient'] },
};

describe('the outlines of loose files, with pairs and rejected files', () => {
  let folder;
  before(() => {
    const images = IDS.filter((id) => !isOrphan(id)).map((id) => [`in/images/${stem(id)}.jpg`, `\0\0\0\0\0 ${id}`]);
    const labels = IDS.map((id) => [`in/labels/${stem(id)}.txt`, `${id % 2} .5 .5 .2 .2\n`]);
    const sites = toCsv(range(80, (id) => ({ patient: stem(3 * id).slice(0, 3), site: id % 2 })));
    folder = tempFolder({ ...Object.fromEntries([...images, ...labels]), 'sites.csv': sites });
  });

  async function splitWith({ lookup, ...settings }) {
    const out = join(tempFolder(), 'out');
    const common = { inputs: [join(folder, 'in')], out, pattern: '*/{patient}_{shot}.*', badRecords: 'skip' };
    await split({ ...common, ...(lookup && { lookup: lookup.map((name) => join(folder, name)) }), ...settings });
    await verify(out);
    return out;
  }
  const read = (out, name) => readFileSync(join(out, name), 'utf8');
  const linesOf = (out, name) => read(out, name).trim().split('\n').map(JSON.parse);

  for (const [name, settings] of Object.entries(SETTINGS)) {
    it(`give the same folders and tars from one shard as from many, with ${name}`, async () => {
      const [one, many, tars] = [
        await splitWith({ ...settings, layout: 'folders' }),
        await splitWith({ ...settings, layout: 'folders', shardSize: 500 }),
        await splitWith(settings),
      ];
      const orphans = IDS.filter(isOrphan).map((id) => join(folder, `in/labels/${stem(id)}.txt`));
      for (const out of [one, many, tars]) {
        assert.deepEqual(
          linesOf(out, 'rejected.jsonl').map(({ file }) => file),
          orphans,
        );
      }
      for (const [splitName, chunks] of Object.entries(readChunks(tars))) {
        const contents = `.contents/${splitName}.jsonl`;
        assert.equal(read(many, contents), read(one, contents));
        const images = chunks.flatMap(fromTar).filter(([member]) => member.endsWith('.jpg'));
        assert.deepEqual(
          images.map(([, content]) => content),
          linesOf(one, contents).map(({ _files }) => read(one, _files[0].file)),
        );
      }
    });
  }
});
