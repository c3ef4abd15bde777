import assert from 'node:assert/strict';
import { run, shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';

/** The warnings of `shardsplit run` with these words, as one text. */
async function warningsOf(files, words) {
  const { warnings } = await run([...words.split(' '), '--out', 'out'], { cwd: tempFolder(files) });
  return warnings.join('\n');
}

describe('warnings of a split that may leak', () => {
  const [AB, BA] = ['{"o":{"a":1,"b":2}}\n', '{"o":{"b":2,"a":1}}\n'];
  const ORDERS = /objects in "o" have their members in several orders.*--link o/;

  it('tells of objects whose members are in several orders, wherever they are a key', async () => {
    const files = { 'a.jsonl': AB, 'b.jsonl': BA };
    for (const flag of ['--group o', '--group o --shard-size 20', '--stratify o', '--count o'])
      assert.match(await warningsOf(files, `a.jsonl b.jsonl ${flag}`), ORDERS);
    for (const flag of ['--link o', '--group o.a,o.b', '--stratify o:present'])
      assert.doesNotMatch(await warningsOf(files, `a.jsonl b.jsonl ${flag}`), /several orders/);
    assert.doesNotMatch(await warningsOf({ 'a.jsonl': BA + BA }, 'a.jsonl --group o'), /several orders/);

    const audit = async (flag) =>
      (await shardsplit(['audit', 'train=a.jsonl', 'test=b.jsonl', flag, 'o'], { cwd: tempFolder(files) })).stderr;
    assert.match(await audit('--group'), ORDERS);
    assert.doesNotMatch(await audit('--link'), /several orders/);
  });

  it("compares the order of members in a lookup table's key with the records'", async () => {
    const files = { 'a.jsonl': AB, 't.jsonl': '{"k":{"b":2,"a":1},"v":1}\n' };
    assert.match(await warningsOf(files, 'a.jsonl --lookup t.jsonl --on o=k --unmatched keep'), ORDERS);
  });

  it('tells of a --stable key that moves when data is added', async () => {
    const files = { 'x.csv': `x\n${Array.from({ length: 100 }, (_, x) => x + 1).join('\n')}\n` };
    assert.match(await warningsOf(files, 'x.csv --group x:quantiles=10 --stable'), /--stable cannot keep.*x:bins=/);
    assert.match(await warningsOf(files, 'x.csv --count x --group x_count --stable'), /--stable cannot keep/);
    assert.doesNotMatch(await warningsOf(files, 'x.csv --group x:bins=30/60 --stable'), /--stable/);
  });

  it('tells when _content includes fields that are not written', async () => {
    const files = { 'dup.csv': 'id,text,label\n1,a,x\n2,a,x\n3,b,y\n4,b,y\n' };
    for (const flags of ['--link _content --drop id', '--group _content --columns text,label'])
      assert.match(await warningsOf(files, `dup.csv ${flags}`), /_content includes what --\w+ leaves out \(id\)/);
    for (const flags of ['--link _content --columns label,text,id', '--group text,label --drop id'])
      assert.doesNotMatch(await warningsOf(files, `dup.csv ${flags}`), /_content includes/);
  });
});
