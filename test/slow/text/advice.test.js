import assert from 'node:assert/strict';
import { splitFiles } from '../../support/records.js';

const rows = (lineOf) => Array.from({ length: 6 }, (_, id) => `${lineOf(id)}\n`).join('');
const both = { 'a.csv': 'id,x\n1,a\n', 'b.csv': 'id,y\n2,b\n' };
const unrelated = { 'a.txt': 'Loved it\nA fine film\n', 'b.txt': 'Hated it\nA dull film\n' };
const oneColumn = { 'a.txt': `name x\n${rows((id) => `${'abcdef'[id]} y`)}` };

/** The files, the settings that fail or warn, the advice, the settings that follow it, and the records that they give. */
const CASES = [
  [
    { 'a.csv': `k;l,m\n${rows((id) => `a;b,c${'xyzuvw'[id]}`)}` },
    {},
    /--delimiter comma or --delimiter semicolon/,
    { delimiter: 'semicolon' },
    6,
  ],
  [{ 'a.csv': 'id:x\n1:a,b\n2:c\n3:d\n' }, {}, /set --delimiter/, { delimiter: ':' }, 3],
  [{ 'a.txt': '"id" "x"\n1 "a"\n' }, {}, /name the delimiter with --delimiter/, { delimiter: 'space' }, 1],
  [{ 'a.csv': rows((id) => `${id},${id}`) }, {}, /--header if it names the columns/, { header: true }, 5],
  [{ 'a.csv': rows((id) => `${id},${id}`) }, {}, /--no-header if it is data/, { header: false }, 6],
  [oneColumn, {}, /add --no-header/, { header: false }, 7],
  [oneColumn, {}, /set --delimiter/, { delimiter: 'space', stratify: ['x'] }, 6],
  [oneColumn, {}, /use --format files/, { format: 'files' }, 1],
  [both, {}, /shared ones with --columns/, { columns: ['id'] }, 2],
  [both, {}, /shared ones with .*--drop/, { drop: ['x', 'y'] }, 2],
  [unrelated, {}, /Add --no-header/, { header: false }, 4],
  [unrelated, {}, /--format lines/, { format: 'lines' }, 4],
  [unrelated, {}, /--format files/, { format: 'files' }, 2],
  [
    { 'a.csv': 'id,x\n1,"a ""b"""\n', 'b.csv': 'id,x\n2,"5\\" c"\n' },
    {},
    /add --escape backslash/,
    { escape: 'backslash' },
    2,
  ],
  [{ 'a.jsonl': '{"a":1}\n[1]\n' }, { drop: ['a'] }, /do without .*--drop/, {}, 2],
  [{ 'a.json': '{\n "a": 1\n}\n', 'b.json': '{\n "a": 2\n}\n' }, {}, /use --format files/, { format: 'files' }, 2],
  [{ 'a.xml': '<rows>\n</rows>\n' }, {}, /use --format files/, { format: 'files' }, 1],
  [{ 'a.bin': '\0\x01\x02\x03\x04\x05\x06' }, {}, /use --format files/, { format: 'files' }, 1],
  [
    { 'a.csv': Buffer.from('id,x\n1,\xcc\xee\xf1\xea\xe2\xe0\n', 'latin1') },
    {},
    /--encoding .*windows-1251/,
    { encoding: 'windows-1251' },
    1,
  ],
];

describe('the advice of the text formats', () => {
  for (const [files, settings, advice, followed, records] of CASES) {
    it(`works for ${Object.keys(files).join(' and ')}: ${advice.source}`, async () => {
      const job = (more) => splitFiles(files, { ratios: { all: 1 }, ...more });
      assert.match(await job(settings).then(({ manifest }) => manifest.warnings.join(), String), advice);
      const { manifest } = await job(followed);
      assert.equal(manifest.records, records);
      assert.doesNotMatch(manifest.warnings.join(), advice);
    });
  }
});
