import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { format as csv } from '#dist/shared/formats/csv/index.js';
import { readChunks } from '../../../support/folders.js';
import { splitFiles } from '../../../support/records.js';
import { rewrite, sourceOf } from './support.js';

const ALL = { ratios: { all: 1 } };
const textOf = ({ out }) => readChunks(out).all.join('');

describe('dialects of delimited text', () => {
  for (const [name, text, options, values] of [
    [
      'backslashes',
      'id,text\n1,"a 5\\" disk"\n2,C:\\x\n3,"say \\"hi\\", then\ngo"\n4,"a,\\\\"\n5,"\\""\n',
      {},
      ['a 5" disk', 'C:\\x', 'say "hi", then\ngo', 'a,\\', '"'],
    ],
    ['a backslash that only makes a row too wide', 'id,text\n1,"5\\", no"\n2,b\n', {}, ['5", no', 'b']],
    ['a backslash that escapes nothing', 'id,text\n1,"C:\\"\n2,"a ""b"""\n', {}, ['C:\\', 'a "b"']],
    [
      '::',
      'id::text::x\n1::Up: A, B (1995)::a|b\n2::"Cats" Live::c\n3::::d\n',
      {},
      ['Up: A, B (1995)', '"Cats" Live', ''],
    ],
    ['runs of spaces', '  id   text\n 1\t a  \n2 "b c"\r\n33     ""\n', { delimiter: 'whitespace' }, ['a', 'b c', '']],
    ['a space after each comma but before quotes', 'id, text, x\n1, East,"y"\n2,"a, b", y\n', {}, ['East', 'a, b']],
    ['a space after each comma', 'id, text\n1, East\n2,  "a, b"\n3, c \n', {}, ['East', 'a, b', 'c ']],
  ]) {
    it(`reads ${name} at every shard size, and writes what it reads`, async () => {
      for (let shardBytes = 1; shardBytes <= text.length; shardBytes += 2) {
        const found = await rewrite(csv, sourceOf(text), { shardBytes, options, fields: ['text'] });
        assert.deepEqual(found.cells.flat(), values, `in shards of ${shardBytes}`);
        if (!/spaces?/.test(name)) assert.equal(found.text, text);
      }
    });

    it(`adds cells that need quotes to rows with ${name}`, async () => {
      const added = ['x "y" \\', '', 'a::b:', 'c,d', 'e'];
      const output = { added: [{ name: 'new one', type: 'text', listDepth: 0 }] };
      const { text: chunk, pieces } = await rewrite(csv, sourceOf(text), {
        options,
        output,
        addedCells: (at) => [[2, added[at]]],
      });
      const again = await rewrite(csv, sourceOf(chunk), {
        options: csv.traits.chunkReadOptions(pieces[0].detected),
        fields: ['text', 'new one'],
      });
      const trimmed = (cells) => cells.map((cell) => cell.trimStart());
      assert.deepEqual(
        again.cells.map(trimmed),
        values.map((value, at) => [value, added[at]]),
      );
    });
  }

  it('names --escape for a backslash that comes late, and reads it once told', async () => {
    const files = { 'a.csv': `id,text\n${'1,"plain, text"\n'.repeat(5000)}2,"a 5\\" disk"\n` };
    await assert.rejects(splitFiles(files), /line 5002: .*--escape backslash/);
    assert.equal(textOf(await splitFiles(files, { ...ALL, escape: 'backslash' })), files['a.csv']);
  });

  it('names --escape where quotes between tabs were read as text, since the keys then differ', async () => {
    const files = { 'a.tsv': '"id"\t"text"\n"p1"\t"a \\"b\\""\n"p1"\t"c"\n' };
    const { warnings } = (await splitFiles(files, { ...ALL, stratify: ['id'] })).manifest;
    assert.match(warnings.join(), /quotes as text: 1\. .*--escape backslash/);
    assert.equal(
      (await splitFiles(files, { ...ALL, stratify: ['id'], escape: 'backslash' })).manifest.strata.length,
      1,
    );
  });

  it('writes one way of escaping where files differ', async () => {
    const files = { 'a.csv': 'id,text\n1,"say ""hi"""\n2,"C:\\"\n', 'b.csv': 'id,text\n3,"5\\" disk"\n' };
    const job = await splitFiles(files, ALL);
    assert.equal(textOf(job), 'id,text\n1,"say \\"hi\\""\n2,C:\\\n3,"5\\" disk"\n');
    assert.match(job.manifest.warnings.join(), /--escape backslash/);
  });

  it("takes the space after each delimiter out of a lookup's names and values", async () => {
    const files = { 'a.jsonl': '{"id":1}\n', 't.csv': 'id, ward, bmi\n1, East, 20.5\n' };
    const job = await splitFiles(files, { ...ALL, lookup: ['t.csv'], on: 'id' });
    assert.equal(textOf(job), '{"id":1,"ward":"East","bmi":20.5}\n');
  });

  it('keeps that space only in chunks whose first file has it', async () => {
    const [padded, plain] = ['id, ward\n1, East\n', 'id,ward\n2,West\n'];
    assert.equal(textOf(await splitFiles({ 'a.csv': padded }, ALL)), padded);
    assert.equal(textOf(await splitFiles({ 'a.csv': plain, 'b.csv': padded }, ALL)), `${plain}1,East\n`);
  });

  it('finds no format in an empty file, compressed or not', async () => {
    const [empty, full] = [gzipSync(''), gzipSync('{"id":1}\n')];
    const job = await splitFiles({ 'part-0': empty, 'part-1': full, 'part-2': empty, 'part-3': '\n' }, ALL);
    assert.equal(textOf(job), '{"id":1}\n');
  });
});
