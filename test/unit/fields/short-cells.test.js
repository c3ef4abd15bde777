import assert from 'node:assert/strict';
import { Column, Kind } from '#dist/shared/fields/column.js';
import { ShortCells, UNKNOWN } from '#dist/shared/fields/kernel/index.js';
import { labelled, splitFiles, toCsv } from '../../support/records.js';

function columnOf(cells) {
  const column = new Column();
  for (const [kind, text] of cells) column.pushText(kind, text);
  return column;
}

function idsIn(cache, column) {
  const ids = new Int32Array(column.count);
  cache.match(column, ids, 0, column.count);
  return [...ids];
}

/** Texts of every length up to 40, each beside all that differ from it in one byte. */
const NEAR_TWINS = Array.from({ length: 41 }, (_, length) => 'a'.repeat(length)).flatMap((text) => [
  text,
  ...Array.from(text, (_, at) => `${text.slice(0, at)}b${text.slice(at + 1)}`),
]);

describe('the cache of short values', () => {
  it('knows a value of up to 32 bytes that it has learned, and takes no other for it', () => {
    const column = columnOf([...NEAR_TWINS.map((text) => [Kind.Text, text]), [Kind.Text, 'a\0'], [Kind.Bytes, 'a']]);
    for (let learned = 0; learned < column.count; learned++) {
      const cache = new ShortCells();
      cache.match(column, new Int32Array(column.count), learned, learned + 1, 7);
      const known = idsIn(cache, column).flatMap((id, index) => (id === UNKNOWN ? [] : [[index, id]]));
      assert.deepEqual(known, column.cell(learned).length <= 32 ? [[learned, 7]] : [], column.text(learned));
    }
  });

  it("does not see another cache's values, or its own once it is cleared", () => {
    const column = columnOf([[Kind.Text, 'cat']]);
    const [one, other] = [new ShortCells(), new ShortCells()];
    one.match(column, new Int32Array(1), 0, 1, 3);
    assert.deepEqual([idsIn(one, column), idsIn(other, column)], [[3], [UNKNOWN]]);
    one.clear();
    assert.deepEqual(idsIn(one, column), [UNKNOWN]);
  });

  it('leaves each stratum its records, among short, long and nearly equal labels', async () => {
    const labels = [...NEAR_TWINS.slice(1), 'x'.repeat(3000)];
    const records = labelled(12 * labels.length, (id) => labels[(id * 11) % labels.length]);
    const { manifest } = await splitFiles({ 'a.csv': toCsv(records) }, { stratify: ['label'] });
    assert.deepEqual(
      manifest.strata.map(({ key, counts }) => [key[0], counts.train + counts.val + counts.test]),
      labels.toSorted().map((label) => [label, 12]),
    );
  });
});
