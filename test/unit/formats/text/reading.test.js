import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { split } from '#dist/index.js';
import { format as csv } from '#dist/shared/formats/csv/index.js';
import { format as jsonl } from '#dist/shared/formats/jsonl/index.js';
import { LIMITS } from '#dist/shared/job/limits.js';
import { assembleKernel, KERNEL_FOLDERS } from '#dist/tools/kernel.js';
import { readChunks, tempFolder } from '../../../support/folders.js';
import { splitFiles } from '../../../support/records.js';
import { rewrite, sourceOf, survey } from './support.js';

const ALL = { ratios: { all: 1 } };
const textOf = ({ out }) => readChunks(out).all.join('');

describe('delimited text', () => {
  it('has the same records at every shard size, though quoted lines look like records', async () => {
    const text = 'id,note\r\n1,"a\n2,b\n3,c\n"\r\n4,é\r\n5,"""\n6,""x"""\r\n7,z';
    const expected = parse(text, { from: 2 });
    for (let shardBytes = 1; shardBytes <= text.length; shardBytes++) {
      const found = await survey(csv, sourceOf(text), { shardBytes, fields: ['id', 'note'] });
      assert.deepEqual(found.cells, expected, `in shards of ${shardBytes}`);
    }
  });

  it('is surveyed again where the guess of a first record was wrong', async () => {
    const note = '2,looks like a record\n'.repeat(20_000);
    const text = `id,note\n0,first\n1,"${note}"\n3,last\n`;
    assert.ok((await survey(csv, sourceOf(text), { shardBytes: 100_000 })).wrongGuesses > 0);
    const job = await splitFiles({ 'a.csv': text }, { ...ALL, shardSize: 100_000, chunkRecords: 9, group: ['id'] });
    assert.deepEqual([job.manifest.records, textOf(job)], [3, text]);
  });

  it('is read and written as csv-parse reads it', async () => {
    const cell = fc.string({
      unit: fc.constantFrom('a', 'é', ',', '"', '\n', '\r\n', ' ', '0123456789abcdef'),
      maxLength: 7,
    });
    const rows = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 30 });
    const property = fc.asyncProperty(
      rows,
      fc.constantFrom('\n', '\r\n'),
      fc.integer({ min: 5, max: 999 }),
      async (list, end, shardBytes) => {
        const quoted = (text) => (/[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
        const text = ['id,a,b', ...list.map((row, id) => [id, ...row.map(quoted)].join())].join(end) + end;
        const options = { delimiter: ',', header: true };
        const found = await rewrite(csv, sourceOf(text), { shardBytes, options, fields: ['a', 'b'] });
        assert.deepEqual(found.cells, list);
        assert.deepEqual(parse(found.text), parse(text));
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 300 });
  });

  it('passes over blank rows and repeated headers among ordinary ones, and counts its lines', async () => {
    const text = `id,note\n${'1,a\n2,"b\nc"\n, \nid,note\n\ufeffid,note\n3,5" disk\n'.repeat(50)}4,x,y\n`;
    const { cells, rejects } = await survey(csv, sourceOf(text), { fields: ['note'], skipBadRecords: true });
    assert.deepEqual(cells.flat(), Array(50).fill(['a', 'b\nc', '5" disk']).flat());
    assert.deepEqual(rejects, [{ line: 352, content: '4,x,y' }]);
  });

  it('has a record a line where tabs or pipes part cells with bare quotes', async () => {
    const text = 'id\ttext\n1\t5" disk\n2\t"Yes, he said\n3\tplain\n4\t"No\n5\tend\n';
    for (const delimiter of '\t|') {
      const { cells } = await survey(csv, sourceOf(text.replaceAll('\t', delimiter)), { fields: ['text'] });
      assert.deepEqual(cells.flat(), ['5" disk', '"Yes, he said', 'plain', '"No', 'end']);
    }
  });

  it('names the line of a quote that is never closed, having read a bounded part', async () => {
    const source = sourceOf(`id,note\n1,a\n2,"open\n${'3,some more words\n'.repeat(4_000_000)}`, 'a.csv');
    let furthest = 0;
    async function* scan(ranges) {
      for await (const piece of source.scan(ranges)) yield ((furthest += piece.length), piece);
    }
    await assert.rejects(survey(csv, { ...source, scan }), /a\.csv, line 3: a quote is opened and never closed/);
    assert.ok(furthest < source.sizeBytes);
  });

  it('names --encoding for a late byte that is not UTF-8, and reads it once told', async () => {
    const files = { 'a.csv': Buffer.from(`id,name\n${'1,plain name\n'.repeat(300_000)}2,caf\xe9\n`, 'latin1') };
    await assert.rejects(splitFiles(files), /line 300002: .*--encoding/);
    assert.ok(textOf(await splitFiles(files, { ...ALL, encoding: 'latin1' })).endsWith('2,café\n'));
  });

  it('aligns the columns of a second file by name, and does not join it to an unended line', async () => {
    const files = { 'a.csv': 'id,name\n1,ann', 'b.csv': 'Name;id\r\nb,ob;2\r\n' };
    assert.equal(textOf(await splitFiles(files, ALL)), 'id,name\n1,ann\n2,"b,ob"\n');
  });

  it('keeps only the chosen columns', async () => {
    const files = { 'a.csv': 'id,name,age\n1,"a,b",3\n' };
    assert.equal(textOf(await splitFiles(files, { ...ALL, columns: ['NAME', 'id'] })), 'id,name\n1,"a,b"\n');
    assert.equal(textOf(await splitFiles(files, { ...ALL, drop: ['name'], stratify: ['name'] })), 'id,age\n1,3\n');
  });
});

describe('JSON Lines', () => {
  it('accepts what JSON.parse accepts, finds the same field, and copies the line', async () => {
    const edit = fc.option(fc.tuple(fc.nat(), fc.constantFrom('', '"', ',', '}', ']', '\\', '0', 'e', ':', '\t')));
    const property = fc.asyncProperty(
      fc.jsonValue({ maxDepth: 3 }),
      fc.string({ unit: 'grapheme' }),
      edit,
      fc.constantFrom(2, 120),
      async (value, key, damage, before) => {
        let line = JSON.stringify({ value, deep: { key } });
        if (damage) line = [...line].toSpliced(1 + (damage[0] % ([...line].length - 1)), 1, damage[1]).join('');
        // After a hundred records, lines take the fast way first.
        const lines = `${'{"value":0,"deep":{"key":"first"}}\n'.repeat(before)}${line}\n`;
        const found = await rewrite(jsonl, sourceOf(lines), { fields: ['deep.key'], skipBadRecords: true });
        let parsed;
        try {
          parsed = JSON.parse(line);
        } catch {
          return assert.deepEqual(
            found.rejects.map((reject) => reject.line),
            [before + 1],
          );
        }
        assert.equal(found.text, lines);
        if (!damage) assert.equal(found.cells[before][0], parsed.deep.key);
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 1500 });
  });

  it('finds the same fields on the fast way as in the first records', async () => {
    const odd = [
      '{"a":"\\u00e9\\n","b":{"c":-0.5e+3}}',
      '{"b": {"c": [1,{"d":null}]}, "a": true}\r',
      '{"A":1}',
      '{"a":1,"a":2}',
      '{"b":[1],"a":NaN}',
      '{}',
      '[1]',
      ...['01', '1.', '.5', '1e', '-', '"\\x"', '"\\u12g4"', 'tru', '[1,]', '{"c":1,}'].map(
        (value) => `{"a":${value}}`,
      ),
    ];
    const options = { fields: ['a', 'b.c', 'a'], skipBadRecords: true };
    const lead = '{"a":1,"b":{"c":2}}\n';
    const slow = await survey(jsonl, sourceOf(`${lead}${odd.join(`\n${lead}`)}\n`), options);
    const fast = await survey(jsonl, sourceOf(`${lead}${odd.join(`\n${lead}`)}\n`.repeat(20)), options);
    assert.equal(slow.rejects.length, 10);
    for (const part of ['cells', 'kinds']) assert.deepEqual(fast[part], Array(20).fill(slow[part]).flat());
    assert.deepEqual([fast.rejects.length, fast.rejects.at(-1).line], [200, 20 * 2 * odd.length]);
  });

  it('keeps and drops nested fields, and changes nothing else', async () => {
    const files = { 'a.jsonl': '{"id":12345678901234567890,"a":{"b":1.50,"c":[1]},"__proto__":"x"}\n' };
    assert.equal(
      textOf(await splitFiles(files, { ...ALL, drop: ['a.c', '__proto__'] })),
      '{"id":12345678901234567890,"a":{"b":1.50}}\n',
    );
    assert.equal(textOf(await splitFiles(files, { ...ALL, columns: ['a.c'] })), '{"a":{"c":[1]}}\n');
  });

  it('refuses nesting and records past the limits', async () => {
    const deep = `{"a":${'['.repeat(LIMITS.nesting + 1)}${']'.repeat(LIMITS.nesting + 1)}}`;
    await assert.rejects(splitFiles({ 'a.jsonl': `{"a":1}\n${deep}\n` }), /line 2: .*200/);
    const long = `{"a":"${'x'.repeat(LIMITS.textRecordBytes)}"}`;
    await assert.rejects(splitFiles({ 'a.jsonl': `{"a":1}\n${long}\n` }), /line 2: .*limit of 32 MiB/);
  });
});

describe('each kernel', () => {
  it('is built from its source (run "npm run kernel" after changing it)', async () => {
    for (const folder of KERNEL_FOLDERS) {
      assert.equal(readFileSync(new URL('binary.ts', folder), 'utf8'), await assembleKernel(folder));
    }
  });
});

describe('bad text', () => {
  for (const [name, text, content] of [
    ['a.csv', 'id,x\n1,a\n2,b,c\n3,d\n', '2,b,c'],
    ['a.jsonl', '{"id":0}\n{"id":1}\n{"id":\n{"id":3}\n', '{"id":'],
  ]) {
    it(`stops the job at its line, or is listed with --bad-records skip: ${name}`, async () => {
      await assert.rejects(splitFiles({ [name]: text }, { shardSize: 8 }), /line 3: .*--bad-records skip/);
      const { out, manifest } = await splitFiles({ [name]: text }, { shardSize: 8, badRecords: 'skip' });
      const rejected = JSON.parse(readFileSync(join(out, 'rejected.jsonl'), 'utf8'));
      assert.deepEqual([manifest.rejected, rejected.line, rejected.content], [1, 3, content]);
    });
  }

  it('leaves no manifest if its gzip is cut short', async () => {
    const folder = tempFolder({ 'a.csv.gz': gzipSync(`id,x\n${'1,a\n'.repeat(500)}`).subarray(0, -9) });
    const out = join(folder, 'out');
    await assert.rejects(split({ inputs: join(folder, 'a.csv.gz'), out, badRecords: 'skip' }), /a\.csv\.gz.*gzip/);
    assert.ok(!existsSync(join(out, 'manifest.json')));
  });
});
