import { join } from 'node:path';
import { JournalProgressStore } from '#dist/shared/adapters/disk/journal.js';
import { LocalQueue } from '#dist/shared/local/queue.js';
import { createLocalStore } from '#dist/shared/local/store.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { MemoryProgressStore } from '#dist/shared/adapters/memory/progress-store.js';
import { MemoryWarehouse } from '#dist/shared/adapters/memory/warehouse.js';
import { objectStoreContract } from '../../support/contracts/object-store.js';
import { progressStoreContract } from '../../support/contracts/progress-store.js';
import { queueContract } from '../../support/contracts/queue.js';
import { warehouseContract } from '../../support/contracts/warehouse.js';
import { tempFolder } from '../../support/folders.js';

// test/cloud holds the Google adapters to the same contracts. A local run has no warehouse.

describe('the object store in memory', () => {
  objectStoreContract(() => ({ store: new MemoryObjectStore(), folder: 'gs://bucket/a' }), { keepsMetadata: true });
});

describe('the object store on disk', () => {
  objectStoreContract(() => ({ store: createLocalStore(), folder: tempFolder() }), {
    keepsMetadata: false,
    hasLinks: true,
  });
});

describe('the progress store in memory', () => {
  progressStoreContract(() => new MemoryProgressStore());
});

describe('the progress store on disk', () => {
  progressStoreContract(() => JournalProgressStore.open(join(tempFolder(), 'journal')));
});

describe('the local queue', () => {
  queueContract(() => {
    const queue = new LocalQueue();
    const received = [];
    return { queue, receive: () => queue.drain(2, async (message) => received.push(message)).then(() => received) };
  });
});

describe('the warehouse in memory', () => {
  warehouseContract(() => {
    const store = new MemoryObjectStore();
    const warehouse = new MemoryWarehouse(store);
    return { warehouse, store, table: 'contract', readRows: () => warehouse.rows('contract') };
  });
});
