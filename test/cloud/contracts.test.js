import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect as connectTo, createServer } from 'node:net';
import { InputError, OutageError } from '#dist/shared/base/errors.js';
import { bigqueryClient } from '#dist/shared/adapters/gcp/bigquery.js';
import { connectFirestore } from '#dist/shared/adapters/gcp/firestore.js';
import { googlePorts } from '#dist/shared/adapters/gcp/ports.js';
import { pubsubClient } from '#dist/shared/adapters/gcp/pubsub.js';
import { objectStoreContract } from '../support/contracts/object-store.js';
import { progressStoreContract } from '../support/contracts/progress-store.js';
import { queueContract, shardMessage } from '../support/contracts/queue.js';
import { CONTRACT_COLUMNS, row, warehouseContract } from '../support/contracts/warehouse.js';
import { eventually, rowsOf, stack } from '../support/stack.js';

let names = 0;
const newName = () => `contract${++names}`;
const isError = (type, pattern) => (error) => error instanceof type && pattern.test(error.message);

describe('the Google adapters', () => {
  const opened = [];
  afterEach(async () => {
    for (const resource of opened.splice(0).reverse()) await resource.close();
  });

  /** Apart from the database and topics that the stack's functions use. */
  function portsWith(settings) {
    const ports = googlePorts({ ...stack.deployment, ...settings });
    opened.push(ports);
    return ports;
  }

  describe('Cloud Storage', () => {
    objectStoreContract(() => ({ store: portsWith().store, folder: `gs://data/${newName()}` }), {
      keepsMetadata: true,
    });
  });

  describe('Firestore', () => {
    progressStoreContract(() => portsWith({ database: newName() }).progress);

    it('replaces a connection that has died without a word', async () => {
      const { hostname, port } = new URL(stack.deployment.firestoreEndpoint);
      const sockets = [];
      const proxy = createServer((client) => {
        const emulator = connectTo(port, hostname);
        sockets.push(client, emulator);
        client.on('error', () => undefined).pipe(emulator);
        emulator.on('error', () => undefined).pipe(client);
      }).listen(0, '127.0.0.1');
      await once(proxy, 'listening');
      const firestoreEndpoint = `http://127.0.0.1:${proxy.address().port}`;
      const progress = connectFirestore({ ...stack.deployment, firestoreEndpoint, pingMs: 1500 });
      opened.push({ close: () => [proxy.close(), ...sockets.map((socket) => socket.destroy())] }, progress);

      await progress.getJob('absent');
      for (const socket of sockets) socket.unpipe();
      assert.equal(await progress.getJob('absent'), undefined);
    });
  });

  describe('Pub/Sub', () => {
    queueContract(async () => {
      const client = await pubsubClient(stack.deployment);
      opened.push(client);
      const topics = { worker: newName(), finalizer: newName() };
      const received = [];
      for (const [role, name] of Object.entries(topics)) {
        const [topic] = await client.createTopic(name);
        const [subscription] = await topic.createSubscription(name, { streamingOptions: { maxStreams: 1 } });
        opened.push(subscription);
        subscription.on('message', (delivery) => {
          const message = JSON.parse(delivery.data);
          received.push(message.role === role ? message : `a message on the ${role}'s topic`);
          delivery.ack();
        });
      }
      const { queue } = portsWith({ workerTopic: topics.worker, finalizerTopic: topics.finalizer });
      return { queue, receive: (count) => eventually(() => received.length >= count && received) };
    });

    it('names a topic that does not exist', async () => {
      const published = portsWith({ workerTopic: 'absent' }).queue.publish([shardMessage(0)]);
      await assert.rejects(published, isError(InputError, /topics\/absent cannot be used/));
    });
  });

  describe('BigQuery', () => {
    async function connect() {
      const table = newName();
      const dataset = (await bigqueryClient(stack.deployment)).dataset(stack.deployment.dataset);
      await dataset.createTable(table, { schema: { fields: CONTRACT_COLUMNS } });
      return { warehouse: portsWith().warehouse, store: stack.ports.store, table, readRows: () => rowsOf(table) };
    }
    warehouseContract(connect);

    it('loads into a table that is named in full', async () => {
      const { warehouse, table, readRows } = await connect();
      await warehouse.load(`${stack.deployment.project}.${stack.deployment.dataset}.${table}`, table, [row(1)]);
      assert.deepEqual(await readRows(), [row(1)]);
    });

    it('makes no table, and says which is missing', async () => {
      await assert.rejects(portsWith().warehouse.load('absent', 'absent', [row(1)]), isError(InputError, /absent/));
    });

    it('goes on after a load whose rows were refused', async () => {
      const { warehouse, table, readRows } = await connect();
      await assert.rejects(warehouse.load(table, table, [row(1), { id: 'secret' }]), (error) => {
        assert.doesNotMatch(error.fault.problem, /secret/);
        return error instanceof InputError;
      });
      for (const id of [2, 3]) await warehouse.load(table, table, [row(id)]);
      assert.deepEqual(await readRows(), [row(2)]);
    });

    it('finds the end of a long series of failed loads in a few requests', async () => {
      const { warehouse, table, readRows } = await connect();
      for (let tries = 0; tries < 21; tries++) await assert.rejects(warehouse.load(table, table, [{ id: 'bad' }]));
      await warehouse.load(table, table, [row(1)]);
      const before = stack.bigquery.jobsAskedFor.length;
      await warehouse.load(table, table, [row(2)]);
      assert.deepEqual(await readRows(), [row(1)]);
      assert.ok(stack.bigquery.jobsAskedFor.slice(before).filter((id) => id.startsWith(table)).length <= 10);
    });

    it('calls an outage one, and loads once it is over', async () => {
      const { warehouse, table, readRows } = await connect();
      stack.bigquery.isDown = true;
      await assert.rejects(warehouse.load(table, table, [row(1)]), OutageError);
      stack.bigquery.isDown = false;
      await warehouse.load(table, table, [row(1)]);
      assert.deepEqual(await readRows(), [row(1)]);
    });
  });
});
