import assert from 'node:assert/strict';
import fc from 'fast-check';
import { format as csv } from '#dist/shared/formats/csv/index.js';
import { format as jsonl } from '#dist/shared/formats/jsonl/index.js';
import { blocks, lines } from '#dist/shared/formats/lines/index.js';
import { sourceOf, survey } from './support.js';

async function digests(format, text, options = {}, field = '_content') {
  return (await survey(format, sourceOf(text), { fields: [field], options })).cells.flat();
}

describe('_content', () => {
  it('is the same for rows of equal values, however they are written, and differs otherwise', async () => {
    const cell = fc.string({
      unit: fc.constantFrom('a', 'é', ',', ';', '"', '\n', '\\', '0123456789abcdef'),
      maxLength: 3,
    });
    const rows = fc.array(fc.tuple(cell, cell, fc.constantFrom('x', 'y')), { minLength: 1, maxLength: 40 });
    const always = (text) => `"${text.replaceAll('"', '""')}"`;
    const ifNeeded = (text) => (/[",\n]/.test(text) ? always(text) : text);
    const backslashed = (text) => `"${text.replace(/["\\]/g, '\\$&')}"`;
    const property = fc.asyncProperty(rows, async (list) => {
      const table = [['a', 'b', 'c'], ...list];
      const read = (lineOf, options, end = '\n') =>
        digests(csv, `${table.map(lineOf).join('\n')}\n`.replaceAll('\n', end), {
          header: true,
          delimiter: ',',
          ...options,
        });
      const plain = await read((row) => row.map(ifNeeded).join());
      assert.equal(new Set(plain).size, new Set(list.map((row) => JSON.stringify(row))).size);
      assert.deepEqual(await read((row) => row.toReversed().map(always).join(';'), { delimiter: ';' }, '\r\n'), plain);
      assert.deepEqual(await read((row) => `${row.map(ifNeeded).join()},`), plain);
      assert.deepEqual(await read((row) => row.map(ifNeeded).join(), {}, '\r'), plain);
      if (!list.flat().some((text) => text.includes('\n')))
        assert.deepEqual(await read((row) => row.map(ifNeeded).join(', ')), plain);
      assert.deepEqual(await read((row) => row.map(backslashed).join(), { escape: 'backslash' }), plain);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it('is the same for equal JSON, on the fast path too', async () => {
    const same = [
      '{"a":"é/","b":{"c":[1,2.5,1e-7],"d":true},"e":100}',
      '{ "e": 1e2, "b": {"d": true, "c": [1.0, 2.50, 0.0000001]}, "a": "\\u00e9\\/" }\r',
      '{"\\u0061":"é/","z":null,"b":{"c":[1.000000000000000000,25e-1,1E-07],"d":true},"e":100.0}',
    ];
    const others = [
      '{"a":1}',
      '{"a":"1"}',
      '{"b":1}',
      '{"a":[1]}',
      '{"a":[1,2]}',
      '{"a":[2,1]}',
      '{"a":[]}',
      '{"a":{}}',
    ];
    const large = ['{"a":9007199254740992}', '{"a":9007199254740993}', '{"a":10}', '{"a":[null]}', '{}'];
    const records = [...same, ...others, ...large];
    const found = await digests(jsonl, `${records.join('\n')}\n`.repeat(20));
    assert.deepEqual(found, Array(20).fill(found.slice(0, records.length)).flat());
    assert.equal(new Set(found.slice(0, same.length)).size, 1);
    assert.equal(new Set(found).size, records.length - same.length + 1);
    assert.deepEqual(await digests(jsonl, JSON.stringify([JSON.parse(same[0])], null, 2)), [found[0]]);
    assert.equal(new Set(await digests(jsonl, same.join('\n'), {}, 'b')).size, 1);
  });

  it('leaves out the line ends of lines and blocks', async () => {
    const [a, b, ...again] = await digests(lines, 'a\nb\na\r\nb');
    assert.deepEqual([again, a === b], [[a, b], false]);
    const [first, ...others] = await digests(blocks, 'a\nb \n\na\r\nb \r\n\r\n\r\na\nb ');
    assert.deepEqual(others, [first, first]);
  });

  it('gives way to a field of that name', async () => {
    assert.deepEqual(await digests(csv, 'id,_content\n1,own\n'), ['own']);
    assert.deepEqual(await digests(jsonl, '{"_content":"own"}\n'), ['own']);
  });
});
