import assert from 'node:assert/strict';
import { join } from 'node:path';
import fc from 'fast-check';
import { blocks, lines } from '#dist/shared/formats/lines/index.js';
import { readChunks } from '../../../support/folders.js';
import { splitFiles } from '../../../support/records.js';
import { rewrite, sourceOf, survey } from './support.js';

const ALL = { ratios: { all: 1 } };
const textOf = ({ out }) => readChunks(out).all.join('');
const numbered = (count, lineOf) => Array.from({ length: count }, (_, index) => `${lineOf(index)}\n`).join('');

describe('plain text', () => {
  const texts = fc.string({
    unit: fc.constantFrom('a', '"é, b', ' ', '\n', '\n', '\r\n', 'c\rd', '0123456789abcdef'),
    size: 'medium',
  });
  const shardSizes = fc.integer({ min: 3, max: 200 });

  it('has a record for each line, and keeps its bytes', async () => {
    const property = fc.asyncProperty(texts, shardSizes, async (rest, shardBytes) => {
      const text = `first\n${rest}`;
      const expected = text.match(/[^\n]*\n|[^\n]+/g);
      const found = await rewrite(lines, sourceOf(text), { shardBytes, fields: ['text'], route: (at) => at % 2 });
      assert.deepEqual(
        found.cells.flat(),
        expected.map((line) => line.replace(/\r?\n/, '')),
      );
      const ended = expected.map((line) => (line.endsWith('\n') ? line : `${line}\n`));
      assert.equal(found.text, ended.filter((_, at) => at % 2 === 0).join(''));
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  it('has a record for each block, at any shard size', async () => {
    const property = fc.asyncProperty(texts, shardSizes, async (rest, shardBytes) => {
      const text = `first\n${rest}\nlast`;
      const found = await rewrite(blocks, sourceOf(text), { shardBytes, fields: ['text'] });
      const expected = text.split(/\r?\n(?: *\r?\n)+/).map((block) => block.replace(/\r\n?/g, '\n'));
      assert.deepEqual([found.cells.flat(), found.text], [expected, `${text}\n\n`]);
      assert.equal(
        found.pieces.reduce((sum, piece) => sum + piece.lines, 0),
        text.split('\n').length - 1,
      );
    });
    await fc.assert(property, { seed: 2, numRuns: 60 });
  });

  it('is read across many windows', async () => {
    const text = numbered(150_000, (index) => (index % 7 === 6 ? '' : `token${index}\tO`));
    for (const [format, count] of [
      [lines, 150_000],
      [blocks, 21_429],
    ]) {
      const found = await rewrite(format, sourceOf(text), { shardBytes: 900_000 });
      assert.deepEqual([found.cells.length, found.text.trimEnd() === text.trimEnd()], [count, true]);
    }
  });

  it('keeps bytes that are not UTF-8, and converts them once told their encoding', async () => {
    const files = { 'a.txt': Buffer.from('caf\xe9\nplain\n', 'latin1') };
    const kept = await splitFiles(files, { ...ALL, format: 'lines' });
    assert.deepEqual(Buffer.concat(readChunks(kept.out).all), files['a.txt']);
    assert.match(kept.manifest.warnings.join(), /not UTF-8.*: 1\..*--encoding/);
    assert.equal(textOf(await splitFiles(files, { ...ALL, format: 'lines', encoding: 'latin1' })), 'café\nplain\n');
  });

  it('splits the two sides of a parallel corpus alike, empty lines and all', async () => {
    const side = (word, empty) => numbered(20, (index) => (index === empty ? '' : `${word} ${index}`));
    const english = await splitFiles({ 'c.en': side('line', 3) }, { format: 'lines', writeIndices: true });
    const indices = join(english.out, 'stratification_indices.json');
    const german = await splitFiles({ 'c.de': side('Zeile', 17) }, { format: 'lines', indices });
    const numbers = ({ out }, empty) =>
      Object.values(readChunks(out)).map((chunks) =>
        chunks
          .join('')
          .replace(/^(?=\n)/m, empty)
          .match(/\d+/g),
      );
    assert.deepEqual([english.manifest.records, german.manifest.records], [20, 20]);
    assert.deepEqual(numbers(german, '17'), numbers(english, '3'));
  });

  const sentences = numbered(10, (index) => `in\tO\nNew\tB-LOC\nTown${index}\tI-LOC\n`);

  for (const [name, text, settings, message, format, records] of [
    ['c.en', 'one\n\ntwo\n\n\nthree\n', { header: false }, /Empty lines.*: 3\./, 'lines', 6],
    ['c.de', '\none\ntwo\n', { header: false }, /Empty lines.*: 1\./, 'lines', 3],
    [
      'd.txt',
      '"It was late.\nIt rained.\nWe left."\nDawn came.\nThe end.\n',
      { header: false, delimiter: 'tab' },
      /quotes join.*: 1\./,
      'lines',
      5,
    ],
    [
      'e.txt',
      'Yes, we left.\nIt rained.\nDawn came.\n',
      { header: false, delimiter: ',' },
      /not all its lines/,
      'lines',
      3,
    ],
    ['f.txt', 'apple\nbanana\ncherry\n', {}, /one column/, 'lines', 3],
    [
      'commas.txt',
      'It rained.\nLater, it cleared.\nWe left.\n',
      { header: false },
      /line 2: the row has 2 cells/,
      'lines',
      3,
    ],
    ['tokens.tsv', `token\ttag\n${sentences}`, {}, /Empty lines.*: 10\./, 'blocks', 10],
    ['long.tsv', numbered(3, () => 'word\tO\n'.repeat(300)), { header: false }, /Empty lines.*: 3\./, 'blocks', 3],
    ['train.txt', 'EU NNP B-ORG\n, , O\n\n" " O\nGo VB O\n\n', { header: false }, /line 2/, 'blocks', 2],
  ]) {
    it(`names --format ${format}, which keeps every byte, for ${name}`, async () => {
      const said = await splitFiles({ [name]: text }, { ...ALL, ...settings }).then(
        ({ manifest }) => manifest.warnings.find((warning) => message.test(warning)) ?? manifest.warnings.join(),
        (error) => error.message,
      );
      assert.match(said, message);
      assert.ok(said.includes(`--format ${format}`), said);
      const job = await splitFiles({ [name]: text }, { ...ALL, header: settings.header, format });
      assert.deepEqual([job.manifest.records, textOf(job)], [records, text]);
    });
  }

  it('takes a CoNLL file for blocks, and begins each chunk with a header if there is one', async () => {
    const { manifest } = await splitFiles({ 'a.conllu': `# sent_id = 1\n${sentences}` }, ALL);
    assert.deepEqual([manifest.records, manifest.splits.all.chunks[0].file.endsWith('.conllu')], [10, true]);
    const files = { 'a.tsv': `token\ttag\n${sentences}` };
    const { out } = await splitFiles(files, { ...ALL, format: 'blocks', header: true, chunkRecords: 5 });
    assert.deepEqual(
      readChunks(out).all.map((chunk) => String(chunk).split('\n', 2)),
      Array(2).fill(['token\ttag', 'in\tO']),
    );
    const mixed = { ...files, 'b.tsv': sentences };
    await assert.rejects(splitFiles(mixed, { format: 'blocks', header: true }), /b\.tsv.*leave out --header/);
    assert.equal((await splitFiles(mixed, { format: 'blocks' })).manifest.records, 20);
  });

  it('has no place for added fields, but can be split by them', async () => {
    const settings = { ...ALL, format: 'lines', count: ['text'], stratify: ['text_count'] };
    await assert.rejects(splitFiles({ 'a.txt': 'a\nb\na\n' }, settings), /--columns text/);
    const job = await splitFiles({ 'a.txt': 'a\nb\na\n' }, { ...settings, columns: ['text'] });
    assert.deepEqual([job.manifest.strata.length, textOf(job)], [2, 'a\nb\na\n']);
  });

  it('ends lines at a CR only in a file that has no LF', async () => {
    assert.deepEqual((await survey(lines, sourceOf('a\r\rb\r'), { fields: ['text'] })).cells.flat(), ['a', '', 'b']);
  });
});
