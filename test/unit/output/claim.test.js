import assert from 'node:assert/strict';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { createFile } from '#dist/shared/base/files.js';
import { claimOutput } from '#dist/shared/output/claim.js';
import { JobOutput } from '#dist/shared/output/job-output.js';
import { isChunkName } from '#dist/shared/output/names.js';

const CHUNK = 'train_chunk_00000.csv';

/** As under customer-managed keys. */
class StoreWithoutChecksums extends MemoryObjectStore {
  async *list(...query) {
    for await (const file of super.list(...query)) yield { ...file, crc32c: undefined };
  }
}

function claim(output, jobId, request) {
  const names = { subfolders: [], owns: isChunkName };
  return claimOutput(output, {
    jobId,
    names,
    inputs: [],
    isRunning: async () => false,
    cancel: async () => {},
    ...request,
  });
}

/** A job that has written its one chunk. */
async function started(store) {
  const output = new JobOutput(store, { id: 'first', out: 'gs://bucket/out' });
  await claim(output, 'first');
  await output.declare([CHUNK]);
  const { file, bytes, crc32c } = await output.publish(CHUNK, 'ours');
  return { output, manifest: { formatVersion: 1, jobId: 'first', files: [{ file, bytes, crc32c }], warnings: [] } };
}

describe('the claim on a folder in a bucket', () => {
  it("tells a user's file from a copy of ours where listings have no checksums", async () => {
    for (const content of ['mine', 'ours']) {
      const store = new StoreWithoutChecksums();
      const { output, manifest } = await started(store);
      await output.commit(manifest);
      await store.remove(output.uri(CHUNK));
      await createFile(store, output.uri(CHUNK), content);
      const outcome = await claim(output, 'second', { overwrite: true }).catch(({ message }) => message);
      assert.match(outcome, content === 'ours' ? /^taken$/ : /no shardsplit job wrote/);
      assert.equal((await output.stat(CHUNK)) !== undefined, content === 'mine');
    }
  });

  it("passes to a failed job's successor, but not once the output is finished", async () => {
    const failed = await started(new MemoryObjectStore());
    await assert.rejects(claim(failed.output, 'second', { predecessor: 'other' }), /unfinished output of another job/);
    assert.equal(await claim(failed.output, 'second', { predecessor: 'first' }), 'taken');
    assert.equal(await failed.output.stat(CHUNK), undefined);

    const { output, manifest } = await started(new MemoryObjectStore());
    await output.commit(manifest);
    await assert.rejects(claim(output, 'second', { predecessor: 'first' }), /the output of another job/);
  });
});
