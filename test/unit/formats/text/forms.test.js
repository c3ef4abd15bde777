import assert from 'node:assert/strict';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import iconv from 'iconv-lite';
import { split } from '#dist/index.js';
import { cleanUri } from '#dist/shared/inputs/clean-uri.js';
import { run } from '../../../support/command.js';
import { readChunks, tempFolder } from '../../../support/folders.js';
import { jsonlSplits, splitFiles, toJsonl } from '../../../support/records.js';

const HEADER = ['id', 'city', 'age', 'note'];
const NOTES = ['plain', 'a, b; c', 'say "hi"', 'two words'];
const ROWS = Array.from({ length: 24 }, (_, id) => [
  `${id}`,
  ['Zürich', 'Málaga', 'Oslo'][id % 3],
  `${20 + id}`,
  NOTES[id % 4],
]);

function table(rows = [HEADER, ...ROWS], delimiter = ',', end = '\n') {
  const cell = (text) => (text.includes(delimiter) || text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text);
  return rows.map((row) => row.map(cell).join(delimiter) + end).join('');
}

const ENCODINGS = {
  'UTF-8 with a mark': (text) => `\ufeff${text}`,
  'UTF-16 LE': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  'UTF-16 BE': (text) => iconv.encode(text, 'utf-16be', { addBOM: true }),
  'UTF-16 without a mark': (text) => iconv.encode(text, 'utf-16le'),
  'Windows-1252': (text) => iconv.encode(text, 'windows-1252'),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'doubled line ends': (text) => text.replaceAll('\n', '\r\r\n'),
  'empty rows': (text) => `\n${text.replaceAll('\n', '\n\n')}`,
  'no last line end': (text) => text.trimEnd(),
};

const TABLES = {
  ...Object.fromEntries(Object.entries(ENCODINGS).map(([name, save]) => [name, save(table())])),
  semicolons: table(undefined, ';'),
  tabs: table(undefined, '\t'),
  pipes: table(undefined, '|'),
  "Excel's sep= line": `sep=;\r\n${table(undefined, ';', '\r\n')}`,
  'a title': `Patients of 2024\n\n${table()}`,
  'a comment': `# exported, with care\n${table()}`,
  'a block of details': `Report,Wards,North\nDate,2024-01-31\n\n${table()}`,
  'a Markdown fence': `\`\`\`csv\n${table()}\`\`\`\n`,
  'padded names in another case': table([[' ID', 'City ', 'AGE', ' Note '], ...ROWS]),
  'empty and repeated names': table([['', 'city', 'x', 'x'], ...ROWS]),
  'trailing separators': table(undefined, ',', ',\n'),
  'two gzip members': Buffer.concat([gzipSync(table([HEADER, ...ROWS.slice(0, 9)])), gzipSync(table(ROWS.slice(9)))]),
};

/** Each split's rows, as a reader that is not ours sees them. */
function rowsBySplit({ out, manifest }, from = 2) {
  const options = { delimiter: manifest.inputs[0].detected.delimiter, from };
  const rowsIn = (chunk) => parse(chunk, options).map((row) => row.slice(0, HEADER.length));
  return Object.values(readChunks(out)).map((chunks) => chunks.flatMap(rowsIn));
}

describe('text as people save it', () => {
  const settings = { stratify: ['city'] };
  let clean;
  before(async () => (clean = rowsBySplit(await splitFiles({ 'a.csv': table() }, settings))));

  for (const [form, content] of Object.entries(TABLES)) {
    it(`gives the clean file's split: data with ${form}`, async () => {
      assert.deepEqual(rowsBySplit(await splitFiles({ 'a.csv': content }, settings)), clean);
      assert.deepEqual(rowsBySplit(await splitFiles({ 'a.csv': content }, { ...settings, shardSize: 170 })), clean);
    });

    it(`gives the clean file's split: a lookup table with ${form}`, async () => {
      const files = { 'a.csv': table([['key'], ...ROWS.map(([id]) => [id])]), 't.csv': content };
      const on = form === 'empty and repeated names' ? 'key=0' : 'key=id';
      assert.deepEqual(rowsBySplit(await splitFiles(files, { ...settings, lookup: ['t.csv'], on })), clean);
    });
  }

  for (const name of ['a.txt', 'a.json', 'a.CSV', 'a']) {
    it(`reads a table named ${name}`, async () => {
      assert.deepEqual(rowsBySplit(await splitFiles({ [name]: table() }, settings)), clean);
    });
  }

  it('asks whether a first row that looks like data is a header', async () => {
    await assert.rejects(splitFiles({ 'a.csv': table(ROWS) }), /--header.*--no-header|--no-header.*--header/);
    assert.deepEqual(
      rowsBySplit(await splitFiles({ 'a.csv': table(ROWS) }, { header: false, stratify: ['1'] }), 1),
      clean,
    );
  });

  const lines = (lineOf) => Array.from({ length: 9 }, (_, id) => `${lineOf(id)}\n`).join('');

  it('asks too where the first row is like the others only in form', async () => {
    for (const lineOf of [
      (id) => `img${id}.jpg ${id % 2}`,
      (id) => `P00${id},${'abcdefghi'[id]}`,
      (id) => `${'abcdef012'[id].repeat(32)},${'abcdefghi'[id]}`,
      (id) => `Take ${'abcdefghi'[id]}.\tPrends ${'abcdefghi'[id]} !`,
    ]) {
      await assert.rejects(splitFiles({ 'a.csv': lines(lineOf) }), /--no-header/);
    }
    const survey = `id,What did you think?\n${lines((id) => `${id},It was good.`)}`;
    assert.equal((await splitFiles({ 'a.csv': survey })).manifest.records, 9);
  });

  it('finds the table below thousands of comments', async () => {
    const comments = '# A column, and what it means; in words\n'.repeat(3000);
    assert.deepEqual(rowsBySplit(await splitFiles({ 'a.csv': comments + table(undefined, '\t') }, settings)), clean);
  });

  it("names R's row names, and files that have no column in common", async () => {
    await assert.rejects(splitFiles({ 'a.tsv': `x\ty\n${lines((id) => `r${id}\t${id}\tb`)}` }), /row\.names = FALSE/);
    const reviews = { 'good/a.txt': 'Loved it\nA fine film\n', 'bad/b.txt': 'Hated it\nA dull film\n' };
    await assert.rejects(splitFiles(reviews), /--format files/);
  });

  for (const [name, content, warning] of [
    ['units.csv', `id,weight\n,kg\n${lines((id) => `${id},7${id}`)}`, /row of units or a second header/],
    ['words.txt', 'apple\nbanana\ncherry\n', /one column.*--no-header/],
    ['wrapped.json', '{"data": [{"id": 1}, {"id": 2}]}', /one JSON object.*: 1\. .*jq/],
    ['clean.txt', table(), /^$/],
  ]) {
    it(`warns only where what was read may not be what was meant: ${name}`, async () => {
      assert.match((await splitFiles({ [name]: content }, { ratios: 'all=1' })).manifest.warnings.join(), warning);
    });
  }

  it('keeps short rows, with a warning', async () => {
    const { manifest } = await splitFiles({ 'a.csv': `${table()}24,Oslo\n` });
    assert.equal(manifest.records, 25);
    assert.match(manifest.warnings.join(), /shorter than the header.*: 1\./);
  });

  it('warns of a guessed code page, records it, and takes another from --encoding', async () => {
    const { manifest } = await splitFiles({ 'a.csv': TABLES['Windows-1252'] });
    assert.equal(manifest.inputs[0].detected.encoding, 'windows-1252');
    assert.match(manifest.warnings.join(), /--encoding/);
    const files = { 'a.csv': iconv.encode('id,city\n1,東京\n2,表示\n', 'shift_jis') };
    const { strata } = (await splitFiles(files, { ...settings, encoding: 'shift_jis' })).manifest;
    assert.deepEqual(
      strata.map(({ key }) => key[0]),
      ['東京', '表示'],
    );
  });

  it('applies --encoding to the data, tables, manifests and settings files that are not UTF-8', async () => {
    for (const [encoding, city] of [
      ['windows-1252', 'Zürich'],
      ['shift_jis', '東京都港区'],
      ['utf-16', 'Zürich'],
    ]) {
      const cwd = tempFolder({
        'a.csv': iconv.encode(`id,${city}2\n1,${city}\n`, encoding),
        'b.csv': `id,${city}2\n2,${city}\n`,
        't.csv': `${city}2,twin\n${city},${city}\n`,
        'm.csv': iconv.encode(`path,site\na.csv,${city}\nb.csv,${city}\n`, encoding),
        'c.json': iconv.encode(JSON.stringify({ stratify: [`${city}2`, 'site', 'twin'], on: `${city}2` }), encoding),
      });
      const flags = `--manifest m.csv --config c.json --lookup t.csv --out out --encoding ${encoding}`;
      const { strata } = await run(flags.split(' '), { cwd });
      assert.deepEqual(
        strata.map(({ key }) => key),
        [[city, city, city]],
      );
    }
  });

  it('keeps to --encoding where a letter is valid UTF-8 only by chance', async () => {
    const files = { 'a.csv': iconv.encode('id,city\n1,女\n', 'gbk') };
    assert.deepEqual((await splitFiles(files, { ...settings, encoding: 'gbk' })).manifest.strata[0].key, ['女']);
  });

  const records = ROWS.map(([id, city]) => ({ id: Number(id), city }));
  for (const [form, content] of Object.entries({
    ...Object.fromEntries(Object.entries(ENCODINGS).map(([name, save]) => [name, save(toJsonl(records))])),
    'an array': JSON.stringify(records),
    'an indented array': JSON.stringify(records, null, 2),
  })) {
    it(`gives the clean file's split: JSON with ${form}`, async () => {
      const splits = Object.values(jsonlSplits((await splitFiles({ 'a.txt': content }, settings)).out));
      assert.deepEqual(
        splits,
        clean.map((rows) => rows.map(([id]) => records[id])),
      );
    });
  }

  for (const [form, save] of Object.entries(ENCODINGS)) {
    it(`reads an input manifest and a settings file with ${form}`, async () => {
      const cwd = tempFolder({
        'my data/é.csv': table([HEADER, ...ROWS.slice(0, 9)]),
        'my data/b.csv': table([HEADER, ...ROWS.slice(9)]),
        'm.csv': save('Site;Path\nÅs;"my data/é.csv"\nÅs;  my data\\b.csv \n'),
        'c.json': save('{\n"stratify": ["site", "city"]\n}\n'),
      });
      const manifest = await run(['--manifest', 'm.csv', '--config', 'c.json', '--out', 'out'], { cwd });
      assert.deepEqual(rowsBySplit({ out: join(cwd, 'out'), manifest }), clean);
      assert.equal(manifest.strata[0].key[0], 'Ås');
    });
  }

  it('takes links to Cloud Storage for their objects', () => {
    for (const link of [
      'https://storage.googleapis.com/b/my%20data/a.csv',
      'https://storage.cloud.google.com/b/my%20data/a.csv?authuser=1',
      'https://console.cloud.google.com/storage/browser/_details/b/my%20data/a.csv;tab=live_object?project=p',
    ]) {
      assert.equal(cleanUri(link), 'gs://b/my data/a.csv');
    }
  });

  for (const [content, message, name = 'a.csv'] of [
    ['PK\x03\x04\x14\0\0\0xl/workbook.xml', /an Excel workbook.*CSV UTF-8/],
    ['\x89HDF\r\n\x1a\n', /an HDF5 file.*h5py/],
    ['\xfd7zXZ\0\0', /unxz/],
    ['version https://git-lfs.github.com/spec/v1\n', /git lfs pull/],
    ['<table><tr><td>1</td></tr></table>', /an HTML table/, 'a.xls'],
    ['<rows>\n<row id="1"/>\n</rows>\n', /an XML document/, 'a.xml'],
    ['>first\nACGT\nAC\n', /seqkit/, 'a.fasta'],
  ]) {
    it(`names a format that is not read: ${message.source}`, async () => {
      const folder = tempFolder({ [name]: Buffer.from(content, 'latin1') });
      await assert.rejects(split({ inputs: join(folder, name), out: join(folder, 'out') }), message);
    });
  }
});
