import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Bins } from '#dist/shared/split/methods/bins.js';
import { NumberReader } from '#dist/shared/split/methods/numbers.js';
import { Column, Kind } from '#dist/shared/fields/column.js';
import { viewOf } from '#dist/shared/base/fast-bytes.js';
import { Interner } from '#dist/shared/fields/interner.js';
import { KeyBuilder, describeKey, keyOfCell } from '#dist/shared/split/methods/keys.js';
import { matchName } from '#dist/shared/fields/names.js';

function cell(kind, text) {
  const column = new Column();
  column.pushText(Kind[kind], text);
  return column;
}

describe('keys', () => {
  // A seed keeps its split only while these hold.
  for (const [kind, text, key] of [
    ['Text', ' 12 ', '12'],
    ['Text', '12.0', '12'],
    ['Text', '12.00', '12.00'],
    ['Text', '007', '007'],
    ['Text', 'E11.0', 'E11.0'],
    ['Text', 'TRUE', 'true'],
    ['Text', 'e\u0301', '\u00e9'],
    ['Text', 'NA', 'NA'],
    ['Text', 'NaN', null],
    ['Text', ' ', null],
    ['Integer', '9007199254740993', '9007199254740993'],
    ['Integer', '100', '100'],
    ['Float', '100.0', '100'],
    ['Float', '1.50', '1.5'],
    ['Float', '1e2', '100'],
    ['Float', '1.5e+21', '1500000000000000000000'],
    ['Float', '-0.0', '0'],
    ['Float', '0.10000000000000001', '0.1'],
    ['Float', '12345678901234567890.120', '12345678901234567890.12'],
    ['Float', 'NaN', null],
    ['Json', '[1.0, "2", " a", null]', '[1,2,"a",null]'],
    ['Json', '[ ]', null],
    ['Null', '', null],
    ['Absent', '', null],
  ]) {
    it(`takes ${kind} ${JSON.stringify(text)} as ${key}`, () => assert.equal(keyOfCell(cell(kind, text), 0), key));
  }

  it('are the same on the path that makes no strings', () => {
    const part = fc.constantFrom('0', '1', '.', '-', ' ', '\t', 'NaN', 'True', 'false', 'é', 'x', '\u00a0');
    const text = fc.array(part, { maxLength: 4 }).map((parts) => parts.join(''));
    const same = (text) => {
      const builder = new KeyBuilder();
      builder.append(cell('Text', text), 0);
      assert.equal(describeKey(builder.built()), keyOfCell(cell('Text', text), 0) ?? '(missing)');
    };
    fc.assert(fc.property(text, same), { seed: 1, numRuns: 3000 });
  });

  it('are numbered as a Map would number them', () => {
    const same = (keys) => {
      const [interner, numbers] = [new Interner(), new Map()];
      for (const key of keys) {
        if (!numbers.has(key.join())) numbers.set(key.join(), numbers.size);
        assert.equal(interner.intern(viewOf(key), 0, key.length), numbers.get(key.join()));
      }
    };
    fc.assert(fc.property(fc.array(fc.uint8Array({ max: 2, maxLength: 6 }), { maxLength: 400, size: 'max' }), same), {
      seed: 1,
      numRuns: 30,
    });
  });
});

describe('bins', () => {
  const binOf = (text, decimal, commaIsLikely) =>
    new Bins([1.5, 1000]).keyOf(cell('Text', text), 0, new NumberReader({ decimal, commaIsLikely }));

  it('hold their lower edge, and read decimal commas and thousands', () => {
    const labels = ['1.49', '1.5', '1,5', '1e3', '1.234,5', '1,234.5', '-inf', 'NA'].map((text) => binOf(text));
    const [low, middle, high] = ['(-inf, 1.5)', '[1.5, 1000)', '[1000, inf)'];
    assert.deepEqual(labels, [low, middle, middle, high, high, high, low, 'NA']);
  });

  it('read numbers as they are typeset', () => {
    const labels = ['−2', '２', '1\u202f234,5', "1'234.5"].map((text) => binOf(text));
    assert.deepEqual(labels, ['(-inf, 1.5)', '[1.5, 1000)', '[1000, inf)', '[1000, inf)']);
  });

  it('do not guess at 1.234 where commas are likely to mark decimals', () => {
    assert.throws(() => binOf('1.234', undefined, true), { remedy: /--decimal/ });
    const labels = ['1.23', '0.234', '2.000'].map((text, index) =>
      binOf(text, index === 2 ? 'point' : undefined, true),
    );
    assert.deepEqual(labels, ['(-inf, 1.5)', '(-inf, 1.5)', '[1.5, 1000)']);
  });

  it('do not guess at 1,234', () => {
    assert.throws(() => binOf('1,234'), { remedy: /--decimal/ });
    assert.equal(binOf('1,234', 'point'), '[1000, inf)');
    assert.equal(binOf('1,234', undefined, true), '(-inf, 1.5)');
  });
});

describe('field names', () => {
  it('ignore case and outer spaces unless they tell two fields apart', () => {
    assert.equal(matchName('label', ['id', ' Label ']), 1);
    assert.equal(matchName('Label', ['label', 'Label']), 1);
    assert.throws(() => matchName('LABEL', ['label', 'Label']), /could be "label" and "Label"/);
  });
});
