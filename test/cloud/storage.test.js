import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { KiB, MiB } from '#dist/shared/base/bytes.js';
import { numbers } from '#dist/shared/base/concurrency.js';
import { InputError, OutageError } from '#dist/shared/base/errors.js';
import { createFile, readWhole } from '#dist/shared/base/files.js';
import { connectStorage } from '#dist/shared/adapters/gcp/storage.js';
import { collect } from '../support/collect.js';
import { noise, scanned } from '../support/contracts/object-store.js';
import { REQUESTER_PAYS, RETAINED, eventually, stack, upload, uploadFiles } from '../support/stack.js';

describe('Cloud Storage through a faulty network', () => {
  const FOLDER = 'gs://data/faults';
  const content = noise(17 * MiB);
  let proxy, store, file;

  /** Only a test of stalls has a short timer, so that a slow machine adds no requests to those that are counted. */
  const connect = (settings) => connectStorage({ endpoint: stack.storage.endpoint, idleMs: 60_000, ...settings });
  const storeFor = (fault) => connect(fault === 'stall' ? { idleMs: 700 } : {});

  /** The next requests of this kind meet these faults. Gives those that are left. */
  function inject(kind, faults) {
    const left = [...faults];
    proxy.intercept = (request) => (request.kind === kind ? left.shift() : undefined);
    return left;
  }

  before(async () => {
    proxy = stack.storage.proxy;
    store = connect();
    await upload(`${FOLDER}/input`, content, { resumable: true, validation: false });
    file = await store.stat(`${FOLDER}/input`);
  });
  beforeEach(() => proxy.takeTraffic());

  for (const fault of ['cut', 'stall', 'lose', 'whole', 401, 429, 503]) {
    it(`reads a range after ${fault}`, async () => {
      const left = inject('read', [fault, fault]);
      assert.ok(content.subarray(5, MiB).equals(await storeFor(fault).open(file).read(5, MiB)));
      assert.deepEqual(left, []);
    });
  }

  it('goes on from where a read was cut, for as long as it gains', async () => {
    inject('read', Array(4).fill('cut'));
    assert.ok(
      content.subarray(0, 8 * MiB).equals(
        await connect({ tries: 2 })
          .open(file)
          .read(0, 8 * MiB),
      ),
    );
    const { requests, bytes } = proxy.takeTraffic().read;
    assert.equal(requests, 5);
    assert.ok(bytes < 10 * MiB, `${bytes} bytes`);
  });

  const WRITES = {
    upload: ['cut', 'stall', 'lose', 'damage', 429, 503],
    open: ['lose', 503],
    append: ['cut', 'stall', 'lose', 'short', 503],
  };
  for (const [kind, faults] of Object.entries(WRITES)) {
    for (const fault of faults) {
      it(`writes after ${fault} of each ${kind}`, async () => {
        const bytes = content.subarray(0, kind === 'upload' ? KiB : 9 * MiB);
        const uri = `${FOLDER}/${kind}-${fault}`;
        const left = inject(kind, kind === 'append' ? [fault, undefined, fault] : [fault]);
        const { created, version } = await createFile(storeFor(fault), uri, bytes, { tag: 'job' });
        assert.deepEqual([created, left], [true, []]);
        assert.ok(bytes.equals(await readWhole(store, { uri, version, bytes: bytes.length })));
      });
    }
  }

  it('leaves no object if bytes of a long upload are damaged', async () => {
    inject('append', ['damage']);
    const uri = `${FOLDER}/damaged`;
    await assert.rejects(createFile(connect({ tries: 2 }), uri, content.subarray(0, 9 * MiB)), OutageError);
    assert.equal(await store.stat(uri), undefined);
  });

  it("does not take another's object for its own lost upload", async () => {
    await upload(`${FOLDER}/taken`, 'same');
    inject('upload', [503]);
    assert.equal((await createFile(store, `${FOLDER}/taken`, 'same', { tag: 'job' })).created, false);
  });

  it('calls lasting failure an outage, whatever the request', async () => {
    proxy.intercept = () => 503;
    const impatient = connect({ tries: 2 });
    const calls = [
      impatient.stat(file.uri),
      collect(impatient.list(FOLDER)),
      impatient.open(file).read(0, 1),
      createFile(impatient, `${FOLDER}/small`, 'x'),
      createFile(impatient, `${FOLDER}/large`, content),
      impatient.remove(file.uri),
    ];
    const outage = { name: 'OutageError', message: /^Cloud Storage failed to \w+ gs:\/\/data\/faults.*injected\)$/ };
    await Promise.all(calls.map((call) => assert.rejects(call, outage)));
  });

  it('gives up at once where a person must act', async () => {
    const refused = (call, message) => assert.rejects(call, { name: 'InputError', message });
    await refused(collect(store.list('gs://absent/')), /gs:\/\/absent\/: there is no such bucket/);
    await refused(createFile(store, 'gs://absent/a', 'x'), /there is no such bucket/);
    await refused(store.stat('gs://No Bucket/a'), /does not begin with the name of a bucket/);
    inject('stat', [403]);
    await refused(store.stat(file.uri), /does not let us read it.*roles\/storage\.objectViewer/);
  });

  it('names a requester-pays bucket, and bills a project only for that bucket', async () => {
    const billed = new Set();
    proxy.intercept = ({ bucket, userProject }) => {
      if (userProject) billed.add(`${bucket} ${userProject}`);
      return bucket === 'data' && !userProject ? REQUESTER_PAYS : undefined;
    };
    await assert.rejects(store.stat(file.uri), /requester-pays bucket.*--billing-project/);
    const paying = store.billedTo('payer');
    assert.ok(content.subarray(0, 9).equals(await paying.open(await paying.stat(file.uri)).read(0, 9)));
    await collect(paying.list('gs://output/none/'));
    assert.deepEqual([...billed], ['data payer']);
  });

  it('waits for a bucket that is scaling up, however few tries other failures get', async () => {
    const left = inject('stat', [429, 429, { status: 503, message: 'Please reduce your request rate.' }, 429]);
    assert.deepEqual([await connect({ tries: 2 }).stat(file.uri), left], [file, []]);
  });

  it('names a retention policy that keeps an object', async () => {
    inject('remove', [RETAINED]);
    await assert.rejects(store.remove(file.uri), { name: 'InputError', message: /a retention policy or a hold/ });
  });

  it('says how to sign in if its token is refused again and again', async () => {
    proxy.intercept = () => 401;
    const outage = { name: 'OutageError', message: /gcloud auth application-default login/ };
    await assert.rejects(connect({ tries: 2 }).stat(file.uri), outage);
  });

  it('refuses an object that Cloud Storage would decompress', async () => {
    await upload(`${FOLDER}/encoded.csv`, gzipSync('a,b\n'.repeat(100)), { metadata: { contentEncoding: 'gzip' } });
    const read = store.open(await store.stat(`${FOLDER}/encoded.csv`)).read(0, 10);
    await assert.rejects(read, (error) => error instanceof InputError && /Content-Encoding: gzip/.test(error.message));
  });

  it('lists past the first page, and no folder placeholder', async () => {
    proxy.pageSize = 2;
    await uploadFiles(`${FOLDER}/pages`, { a: 'x', b: 'x', 'c/': '', d: 'x', e: 'x' });
    const files = await collect(store.list(`${FOLDER}/pages/`)).finally(() => (proxy.pageSize = 1000));
    assert.equal(files.map(({ uri }) => uri.at(-1)).join(''), 'abde');
    assert.equal(proxy.takeTraffic().list.requests, 3);
  });

  it('merges near ranges, and passes over wide gaps', async () => {
    const every = (step, until) => Array.from(numbers(0, until, step), (start) => ({ start, end: start + 10 }));
    await scanned(store.open(file), every(100, 100 * KiB));
    assert.equal(proxy.takeTraffic().read.requests, 1);
    await scanned(store.open(file), every(MiB, 17 * MiB));
    assert.deepEqual(proxy.takeTraffic().read, { requests: 17, bytes: 170 });
  });

  it('reads ahead, but little for a reader that stops early', async () => {
    let waiting = 0;
    proxy.intercept = async () => {
      waiting++;
      await eventually(() => waiting > 1);
    };
    const pieces = store.open(file).scan([{ start: 0, end: file.bytes }]);
    await pieces.next();
    await pieces.return();
    assert.ok(proxy.takeTraffic().read.bytes <= MiB);
  });
});
