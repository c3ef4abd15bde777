import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readChunks } from '../../support/folders.js';
import { parquetSplits, toParquet } from '../../support/parquet.js';
import { loadChunks, torchSave } from '../../support/pt.js';
import {
  assertExact,
  idsBySplit,
  inInputOrder,
  jsonlSplits,
  splitFiles,
  toCsv,
  toJsonl,
} from '../../support/records.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const EVENTS = range(60).map((id) => ({ id, item: (id * 7) % 23 }));
const ITEMS = range(23)
  .reverse()
  .map((item) => ({ item, kind: item % 3 ? 'tool' : 'a "toy",\nsmall', price: item + 0.5 }));
const JOINED = EVENTS.map((event) => ({ ...event, ...ITEMS.find(({ item }) => item === event.item) }));
const WRITERS = { csv: toCsv, jsonl: toJsonl, parquet: toParquet };

async function joined(records, table, settings) {
  const files = { 'a.jsonl': toJsonl(records), 't.jsonl': toJsonl(table) };
  const { out, manifest } = await splitFiles(files, { lookup: ['t.jsonl'], on: 'item', ...settings });
  return { out, manifest, records: inInputOrder(jsonlSplits(out)) };
}

for (const [title, cut] of [
  ['held whole', {}],
  ['shuffled', { shardSize: 150 }],
]) {
  describe(`--lookup of a table that is ${title}`, () => {
    for (const [format, write] of Object.entries(WRITERS)) {
      it(`adds the columns of ${format}, with their types`, async () => {
        const files = { 'a.jsonl': toJsonl(EVENTS), [`t.${format}`]: write(ITEMS) };
        const { out, manifest } = await splitFiles(files, { lookup: [`t.${format}`], on: 'item', ...cut });
        assert.deepEqual(inInputOrder(jsonlSplits(out)), JOINED);
        assert.deepEqual(
          { ...manifest.lookups[0], uri: '' },
          { uri: '', rows: 23, matched: 60, unmatched: 0, dropped: 0 },
        );
      });
    }

    it('stops at a key that the table lacks, keeps it, or drops it', async () => {
      const table = ITEMS.filter(({ item }) => item !== 14);
      await assert.rejects(
        joined(EVENTS.slice(3, 40), table, cut),
        /a\.jsonl, record 23: the key "item" is not in.*found: 14/,
      );
      const kept = await joined(EVENTS, table, { unmatched: 'keep', ...cut });
      assert.deepEqual(kept.records[2], { id: 2, item: 14, kind: null, price: null });
      const { records, manifest, out } = await joined(EVENTS, table, { unmatched: 'drop', writeIndices: true, ...cut });
      assert.deepEqual(
        records,
        JOINED.filter(({ item }) => item !== 14),
      );
      assert.deepEqual([manifest.records, manifest.dropped, manifest.lookups[0].dropped], [57, 3, 3]);
      assertExact(manifest);
      assert.deepEqual(
        JSON.parse(readFileSync(join(out, 'stratification_indices.json'))).excluded_indices,
        [2, 25, 48],
      );
    });

    it('names a repeated key, or with --many adds lists in the order of the table', async () => {
      const table = [...ITEMS, { item: 7, kind: 'late', price: null }];
      await assert.rejects(joined(EVENTS, table, cut), /t\.jsonl: the lookup table has several rows.*found: 7\)/);
      const { records } = await joined([...EVENTS, { id: 60 }], table, { many: true, unmatched: 'keep', ...cut });
      assert.deepEqual(records[1], { id: 1, item: 7, kind: ['tool', 'late'], price: [7.5, null] });
      assert.deepEqual(records[60], { id: 60, kind: [], price: [] });
    });

    it('looks up each id of a list', async () => {
      const baskets = [[2, '1', 2], [], [99, 4, null]].map((item, id) => ({ id, item }));
      const { records, manifest } = await joined(baskets, ITEMS, { unmatched: 'keep', drop: ['kind'], ...cut });
      assert.deepEqual(
        records.map(({ price }) => price),
        [[2.5, 1.5, 2.5], [], [null, 4.5, null]],
      );
      assert.equal(manifest.lookups[0].unmatched, 1);
    });

    it('joins on a compound key with other column names, then on a column that it added', async () => {
      const files = {
        'a.csv': toCsv(range(40).map((id) => ({ id, x: id % 4, y: id % 5 }))),
        'cells.csv': toCsv(range(19).map((cell) => ({ Row: cell % 4, Col: `${cell % 5}.0`, zone: `z${cell % 2}` }))),
        'zones.csv': 'zone,name\nz0,north\n',
      };
      const settings = { lookup: ['cells.csv', 'zones.csv'], on: ['x=row,y=col', 'zone'], unmatched: 'drop', ...cut };
      const { out, manifest } = await splitFiles(files, settings);
      assert.deepEqual(
        manifest.lookups.map(({ matched, dropped }) => [matched, dropped]),
        [
          [38, 2],
          [20, 18],
        ],
      );
      assert.match(readChunks(out).train[0].toString(), /^id,x,y,zone,name\n\d+,\d,\d,z0,north\n/);
    });

    it('stratifies and groups by added fields as by fields of their own', async () => {
      for (const way of [{ stratify: ['kind', 'price:bins=10'] }, { group: ['price'], stratify: ['kind'] }]) {
        const own = await splitFiles({ 'a.jsonl': toJsonl(JOINED) }, way);
        const added = await joined(EVENTS, ITEMS, { ...way, drop: ['kind'], ...cut });
        assert.deepEqual([idsBySplit(added.out), added.manifest.strata], [idsBySplit(own.out), own.manifest.strata]);
        assert.deepEqual(Object.keys(added.records[0]), ['id', 'item', 'price']);
      }
    });

    it('counts fields, pairs and added fields over the whole input', async () => {
      const events = EVENTS.map((event) => ({ ...event, side: [null, 'a', 'b'][event.id % 3] }));
      const { records } = await joined(events, ITEMS, { count: ['side', 'item+side', 'kind'], ...cut });
      for (const record of records) {
        const same = (...names) =>
          records.filter((other) => names.every((name) => other[name] === record[name])).length;
        const counts = [record.side_count, record.item_side_count, record.kind_count];
        assert.deepEqual(counts, [same('side'), same('item', 'side'), same('kind')]);
      }
    });
  });
}

describe('a CSV table of numbers', () => {
  const tagsOf = async (tags, settings) => {
    const files = {
      'a.jsonl': toJsonl(tags.map((_, id) => ({ id }))),
      't.csv': `id,tag\n${tags.map((tag, id) => `${id},${tag}\n`).join('')}`,
    };
    const { out } = await splitFiles(files, { lookup: ['t.csv'], on: 'id', ...settings });
    return inInputOrder(jsonlSplits(out)).map(({ tag }) => tag);
  };

  it('keeps apart the keys that would be one number', async () => {
    assert.deepEqual(await tagsOf(['1.50', '1.5'], { group: 'tag' }), ['1.50', '1.5']);
    assert.deepEqual(await tagsOf(['2e3', '2000'], { stratify: 'tag' }), ['2e3', '2000']);
  });

  it('keeps a column as text, with a warning, if two of its texts would be one number', async () => {
    assert.deepEqual(await tagsOf(['345.10', '7', '345.1']), ['345.10', '7', '345.1']);
    assert.deepEqual(await tagsOf(['12E3', '12000']), ['12E3', '12000']);
    assert.deepEqual(await tagsOf(['20', '20.0', '20.00', '2.50']), [20, 20, 20, 2.5]);
    const files = { 'a.jsonl': '{"id":0}\n', 't.csv': 'id,icd\n0,1.10\n1,1.1\n' };
    const { manifest } = await splitFiles(files, { lookup: ['t.csv'], on: 'id' });
    assert.match(manifest.warnings.join(), /"icd" stays text, as 1.10 and 1.1/);
  });

  it('gives numbers where no key is at stake', async () => {
    assert.deepEqual(await tagsOf(['1.50', '2.5'], { stratify: 'tag:bins=1' }), [1.5, 2.5]);
    assert.deepEqual(await tagsOf(['1.0', '1.5'], { group: 'tag' }), [1, 1.5]);
  });
});

describe('a table without a header', () => {
  it('is joined by the number of its column', async () => {
    const files = { 'a.jsonl': toJsonl([{ id: 7 }, { id: 8 }]), 't.csv': 'cat,7\ndog,8\n' };
    const { out } = await splitFiles(files, { lookup: ['t.csv'], on: 'id=1' });
    assert.deepEqual(inInputOrder(jsonlSplits(out)), [
      { id: 7, 0: 'cat' },
      { id: 8, 0: 'dog' },
    ]);
  });
});

describe('a mistaken key', () => {
  it('is told how to name a column or a combination', async () => {
    await assert.rejects(joined(EVENTS, [{ code: 1 }]), /--on FIELD=COLUMN/);
    await assert.rejects(joined(EVENTS, ITEMS, { count: 'id,item' }), /--count A\+B/);
  });
});

describe('added and dropped fields', () => {
  const settings = { lookup: ['t.csv'], on: 'item', count: 'item', drop: ['item'] };
  const expected = JOINED.map(({ id, item, kind, price }) => {
    return { id, kind, price, item_count: EVENTS.filter((event) => event.item === item).length };
  });
  const plain = (records) => records.map((record) => ({ ...record, item_count: Number(record.item_count) }));

  it('go into Parquet', async () => {
    const { out } = await splitFiles({ 'a.parquet': toParquet(EVENTS), 't.csv': toCsv(ITEMS) }, settings);
    assert.deepEqual(plain(inInputOrder(await parquetSplits(out))), expected);
  });

  it('go into .pt dicts, and are refused for tuples', async () => {
    const { out } = await splitFiles({ 'a.pt': await torchSave(EVENTS), 't.csv': toCsv(ITEMS) }, settings);
    assert.deepEqual(plain(inInputOrder(Object.values(await loadChunks(out)).flat())), expected);
    await assert.rejects(
      splitFiles(
        {
          'a.pt': await torchSave([
            [1, 2],
            [3, 4],
          ]),
        },
        { count: '0' },
      ),
      /dict/,
    );
  });

  it('name a clash with a field of the records or of another table', async () => {
    await assert.rejects(joined(JOINED, ITEMS), /t\.jsonl: the field "kind" cannot be added/);
    const files = { 'a.csv': toCsv(EVENTS), 't.csv': toCsv(ITEMS), 'u.csv': 'id,Kind\n1,x\n' };
    await assert.rejects(
      splitFiles(files, { lookup: ['t.csv', 'u.csv'], on: ['item', 'id'] }),
      /u\.csv: the field "Kind"/,
    );
  });

  it("name the table's columns when the key is not among them", async () => {
    await assert.rejects(
      joined(EVENTS, ITEMS, { on: 'item=itme' }),
      /t\.jsonl: no record has the field "itme".*"item"/,
    );
  });

  it('include a column that only the last rows of a long JSON table have', async () => {
    const table = range(9000).map((item) => ({ item, note: 'x'.repeat(150), ...(item === 8999 && { late: true }) }));
    const { records } = await joined(
      [
        { id: 0, item: 8999 },
        { id: 1, item: 1 },
      ],
      table,
      { drop: ['note'] },
    );
    assert.deepEqual(records, [
      { id: 0, item: 8999, late: true },
      { id: 1, item: 1, late: null },
    ]);
  });

  it('may be far larger than the records', async () => {
    const table = range(23).map((item) => ({ item, blob: String(item).repeat(100_000), odd: item % 2 }));
    const { records, manifest } = await joined(EVENTS, table, { chunkRecords: 7, stratify: ['odd'] });
    assert.ok(records.length === 60 && records.every(({ item, blob }) => blob === table[item].blob));
    assertExact(manifest);
  });

  it('keep text such as 007 from a CSV table as text', async () => {
    const files = { 'a.jsonl': '{"id":0}\n{"id":1}\n', 't.csv': 'id,zip,age\n0,007,\n1,12,30\n' };
    const { out } = await splitFiles(files, { lookup: ['t.csv'], on: 'id' });
    assert.deepEqual(inInputOrder(jsonlSplits(out)), [
      { id: 0, zip: '007', age: null },
      { id: 1, zip: '12', age: 30 },
    ]);
  });
});

describe('a lookup whose keys are spelt differently', () => {
  const rowsOf = async (keys, tableKeys, settings) => {
    const files = {
      'a.jsonl': toJsonl(keys.map((key, id) => ({ id, key }))),
      't.csv': toCsv(tableKeys.map((key, row) => ({ key, row }))),
    };
    const { out } = await splitFiles(files, { lookup: ['t.csv'], on: 'key', ...settings });
    return inInputOrder(jsonlSplits(out)).map(({ row }) => row);
  };

  it('matches a time in its usual spellings', async () => {
    const times = ['2020-01-02T00:00:00', '2020-01-20T10:30:00.500Z', '2020-03-01T00:00:00.000000001'];
    assert.deepEqual(
      await rowsOf(times, ['2020-03-01', '20/1/2020 11:30:00.5 +01:00', '2 Jan 2020'], { unmatched: 'keep' }),
      [2, 1, null],
    );
    assert.deepEqual(await rowsOf(['1.2.10'], ['1.02.10', '1.2.10']), [1]);
  });

  it('asks whether the day or the month is first', async () => {
    const job = [['2020-01-02'], ['01/02/2020', '02/01/2020']];
    await assert.rejects(rowsOf(...job), /--date-order dmy or --date-order mdy/);
    assert.deepEqual(await rowsOf(...job, { dateOrder: 'dmy' }), [1]);
  });

  it('shows a key of the table, and advises :folded or _stem where they would match', async () => {
    await assert.rejects(rowsOf(['b'], ['x', 'y']), /found: b, where the table has keys such as x\).*--unmatched/);
    await assert.rejects(rowsOf(['Ann!'], ['x', 'ann']), /such as ann\).*--on 'key:folded=key'/);
    assert.deepEqual(await rowsOf(['Ann!'], ['x', 'ann'], { on: 'key:folded=key' }), [1]);
    const files = { 'im0.jpg': 'a', 'im1.jpg': 'b', 't.csv': 'image,dx\nim1,1\nim0,0\n' };
    const byFile = (on) => splitFiles(files, { format: 'files', lookup: ['t.csv'], on });
    await assert.rejects(byFile('_file=image'), /--on '_stem=image'/);
    assert.equal((await byFile('_stem=image')).manifest.lookups[0].matched, 2);
  });
});
