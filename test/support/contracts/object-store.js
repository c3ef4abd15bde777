import assert from 'node:assert/strict';
import { createCipheriv } from 'node:crypto';
import { MiB } from '#dist/shared/base/bytes.js';
import { InputError } from '#dist/shared/base/errors.js';
import { createFile, readWhole } from '#dist/shared/base/files.js';
import { collect } from '../collect.js';

/** Bytes without a pattern, the same at each run. */
export function noise(length) {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** The bytes of a scan, which must come in pieces that are not empty and lie within one range. */
export async function scanned(source, ranges) {
  const lengths = ranges.map(({ start, end }) => end - start).filter(Boolean);
  const pieces = [];
  for await (const piece of source.scan(ranges.values())) {
    assert.ok(piece.length > 0 && piece.length <= lengths[0], `${piece.length} bytes where ${lengths[0]} are left`);
    if ((lengths[0] -= piece.length) === 0) lengths.shift();
    pieces.push(Buffer.from(piece));
  }
  return Buffer.concat(pieces);
}

/** What every ObjectStore does. `connect` gives `{ store, folder }`, with a new, empty folder each time. */
export function objectStoreContract(connect, { keepsMetadata, hasLinks = false }) {
  let store, folder;
  beforeEach(async () => ({ store, folder } = await connect()));

  const uri = (name) => `${folder}/${name}`;
  const put = async (name, content, options) => {
    await createFile(store, uri(name), content, options);
    return store.stat(uri(name));
  };
  const textOf = async (name) => Buffer.from(await readWhole(store, await store.stat(uri(name)))).toString();
  const listed = async (prefix, options) =>
    (await collect(store.list(uri(prefix), options))).map((file) => file.uri.slice(folder.length + 1)).sort();

  it('gives the size, checksum and version of what it stores', async () => {
    const { version, ...result } = await createFile(store, uri('a'), '123456789', { tag: 'job-1' });
    assert.deepEqual(result, { created: true, bytes: 9, crc32c: '4waSgw==' });
    const metadata = keepsMetadata && { crc32c: '4waSgw==', tag: 'job-1' };
    const stored = await store.stat(uri('a'));
    const links = hasLinks && { inode: stored.inode };
    const expected = { uri: uri('a'), bytes: 9, version, ...metadata, ...links };
    assert.deepEqual(stored, expected);
    assert.deepEqual(await collect(store.list(uri(''))), [expected]);
    assert.equal((await put('untagged', 'x')).tag, undefined);
  });

  it('stores an empty file', async () => {
    assert.equal((await store.create(uri('empty')).finish()).crc32c, 'AAAAAA==');
    assert.equal(await textOf('empty'), '');
  });

  it('takes names with any characters', async () => {
    const names = ['a b', 'a+b', 'a%20b', 'a?b=c&d#e', 'größe/日本.csv', 'label=cat/"quoted"', '[a]*'];
    for (const name of names) await put(name, name);
    for (const name of names) assert.equal(await textOf(name), name);
    assert.deepEqual(await listed(''), names.toSorted());
    assert.deepEqual(await listed('a+'), ['a+b']);
  });

  it('finds no file where there is none, or a folder', async () => {
    await put('folder/a', 'x');
    for (const name of ['b', 'folder', 'folder/', 'folder/a/b']) assert.equal(await store.stat(uri(name)), undefined);
    assert.deepEqual(await listed('absent/'), []);
  });

  it('lists by prefix and depth', async () => {
    for (const name of ['d/a1', 'd/a2/x', 'd/a2/y/z', 'd/b', 'd2/a']) await put(name, 'x');
    assert.deepEqual(await listed('d/'), ['d/a1', 'd/a2/x', 'd/a2/y/z', 'd/b']);
    assert.deepEqual(await listed('d/a'), ['d/a1', 'd/a2/x', 'd/a2/y/z']);
    assert.deepEqual(await listed('d/', { depth: 0 }), ['d/a1', 'd/b']);
    assert.deepEqual(await listed('d/a', { depth: 1 }), ['d/a1', 'd/a2/x']);
    assert.deepEqual(await listed('d', { depth: 1 }), ['d/a1', 'd/b', 'd2/a']);
  });

  for (const length of [100, 9 * MiB]) {
    it(`shows ${length} bytes only once they are finished, and never if they are aborted`, async () => {
      const [kept, dropped] = [store.create(uri('kept')), store.create(uri('dropped'))];
      for (const writer of [kept, dropped]) await writer.write(noise(length));
      assert.deepEqual(await listed(''), []);
      await dropped.abort();
      await kept.finish();
      await kept.abort();
      assert.deepEqual(await listed(''), ['kept']);
    });

    it(`does not replace a file with ${length} bytes`, async () => {
      const { crc32c } = await createFile(store, uri('free'), noise(length));
      await put('taken', 'first');
      assert.deepEqual(await createFile(store, uri('taken'), noise(length)), { created: false, bytes: length, crc32c });
      assert.equal(await textOf('taken'), 'first');
    });
  }

  it('lets one of several writers win', async () => {
    const contents = ['a', 'b', 'c', 'd', 'e', 'f'];
    const results = await Promise.all(contents.map((content) => createFile(store, uri('prize'), content)));
    assert.deepEqual(
      contents.filter((_, index) => results[index].created),
      [await textOf('prize')],
    );
  });

  it('is done with a buffer once it is written', async () => {
    const content = noise(17 * MiB);
    const buffer = Buffer.alloc(700_001);
    const file = await put('large', async (sink) => {
      for (let from = 0; from < content.length; from += buffer.length) {
        await sink.write(buffer.subarray(0, content.copy(buffer, 0, from)));
      }
    });
    assert.ok(content.equals(await scanned(store.open(file), [{ start: 0, end: file.bytes }])));
  });

  it('reads ranges that are empty, near, far, overlapping or out of order', async () => {
    const content = noise(3 * MiB);
    const source = store.open(await put('ranges', content));
    const pairs = [
      [0, 0],
      [0, 1],
      [1, 10],
      [20, 30],
      [25, 2 * MiB],
      [5, 15],
      [3 * MiB - 1, 3 * MiB],
      [3 * MiB, 3 * MiB],
    ];
    const expected = pairs.map((pair) => content.subarray(...pair));
    const read = await Promise.all(pairs.map((pair) => source.read(...pair)));
    const ranges = pairs.map(([start, end]) => ({ start, end }));
    assert.ok(Buffer.concat(expected).equals(await scanned(source, ranges)));
    assert.ok(expected.every((bytes, index) => bytes.equals(read[index])));
  });

  it('refuses a range beyond the end', async () => {
    const source = store.open(await put('short', 'abc'));
    await assert.rejects(source.read(1, 4), RangeError);
    await assert.rejects(collect(source.scan([{ start: 1, end: 4 }])), RangeError);
  });

  it('says so when the version that was opened is gone', async () => {
    const source = store.open(await put('input', 'old'));
    const isChanged = (error) => error instanceof InputError && /input: the file was changed/.test(error.message);
    await store.remove(uri('input'));
    await assert.rejects(source.read(0, 3), isChanged);
    await put('input', 'newer');
    await assert.rejects(source.read(0, 3), isChanged);
    await assert.rejects(collect(source.scan([{ start: 0, end: 3 }])), isChanged);
  });

  if (keepsMetadata) {
    it('copies one version of a file under a new tag, and replaces nothing', async () => {
      const source = await put('source', '123456789', { tag: 'old' });
      const { version, ...result } = await store.copy(source, uri('a b/copy'), { tag: 'new' });
      assert.deepEqual(result, { created: true, bytes: 9, crc32c: '4waSgw==' });
      assert.deepEqual(await store.stat(uri('a b/copy')), { ...source, uri: uri('a b/copy'), version, tag: 'new' });
      assert.deepEqual(await store.copy(await put('other', 'x'), uri('a b/copy')), { ...result, created: false });
      await store.remove(source.uri);
      await put('source', 'newer');
      await assert.rejects(store.copy(source, uri('late')), /source: the file was changed/);
    });

    it('joins many parts in order, also into another bucket, and leaves nothing else', async () => {
      const texts = Array.from({ length: 70 }, (_, part) => `${part},`);
      const parts = await Promise.all(texts.map((text) => put(`parts/${text}`, text)));
      const elsewhere = uri('whole').replace(/\/\/[^/]+/, '//output');
      for (const target of [uri('whole'), elsewhere]) {
        assert.equal((await store.compose(parts, target, { tag: 'job' })).created, true);
        assert.equal((await store.compose(parts.slice(0, 2), target)).created, false);
        const file = await store.stat(target);
        assert.deepEqual([file.tag, Buffer.from(await readWhole(store, file)).toString()], ['job', texts.join('')]);
      }
      assert.equal((await listed('')).length, parts.length + 1);
    });
  }

  it('removes only the version that is named', async () => {
    const { version } = await put('a', 'x');
    await store.remove(uri('a'), `${BigInt(version) + 1n}`);
    assert.deepEqual(await listed(''), ['a']);
    await store.remove(uri('a'), version);
    await store.remove(uri('a'), version);
    await store.remove(uri('a'));
    assert.deepEqual(await listed(''), []);
  });
}
