import { fileURLToPath } from 'node:url';
import { DEPLOYMENT_VARIABLES, readDeployment, type Deployment } from '../../shared/cloud/deployment.js';
import { DELIVERY, FUNCTIONS, QUEUES, SWEEP } from '../../shared/cloud/wiring.js';
import { connectPubSub } from '../../shared/adapters/gcp/pubsub.js';
import { STORAGE_IDLE_MS, connectStorage } from '../../shared/adapters/gcp/storage.js';
import { BigQueryProxy } from './bigquery-proxy.js';
import { FunctionService } from './function-service.js';
import type { Programs } from './install.js';
import { HOST, answerJson, freeAddress, type Handler } from './loopback.js';
import { UPLOADS, createQueues, createTables, type Backoff } from './resources.js';
import { startStorage, type StorageEmulator } from './storage.js';
import type { EmulatorError, Running, Supervisor } from './supervisor.js';

const SETTINGS = {
  project: 'shardsplit-local',
  manifestsBucket: 'manifests',
  outputBucket: 'output',
  scratchBucket: 'scratch',
  /** The second is the bucket of the config in docs/dataflow.md. */
  writeBuckets: ['data', 'my-data'],
  readBuckets: ['public'],
  readDatasets: ['shardsplit-local.data'],
  workerService: 'projects/shardsplit-local/locations/local/services/shard-worker',
  workerTopic: QUEUES.worker.topic,
  finalizerTopic: QUEUES.finalizer.topic,
  database: 'shardsplit',
  dataset: 'shardsplit',
  datasetLocation: 'US',
} satisfies Partial<Deployment>;

const INSTALL_SCRIPT = fileURLToPath(new URL('install.js', import.meta.url));
const FUNCTIONS_MAIN = fileURLToPath(new URL('../../functions/index.js', import.meta.url));
/** Quick to start and small, which matters more here than peak speed. */
const JAVA_FLAGS = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Djava.net.preferIPv4Stack=true'];
const FIRESTORE_MAIN = 'com.google.cloud.datastore.emulator.firestore.CloudFirestore';

export interface StackOptions {
  /** Replaces the deployment's settings. The buckets that it lists are made. */
  settings?: Partial<Deployment>;
  backoff?: Backoff;
  sweepSeconds?: number;
  /** The module that registers the functions, such as a bundle's. By default this checkout's. */
  main?: string;
  /** Told of each step of the start. */
  onStep?: (step: string) => void;
  /** Puts a proxy before Firestore, and gives its address. */
  beforeFirestore?: (emulator: URL) => Promise<URL>;
}

export interface Stack {
  deployment: Deployment;
  /** What the functions were given, and what the CLI needs. */
  environment: Record<string, string>;
  storage: StorageEmulator;
  bigquery: BigQueryProxy;
  /** What a stand-in for Cloud Run's API says of the shard worker. It limits nothing. */
  cloudRun: { maxInstanceCount: number };
  functions: Record<keyof typeof FUNCTIONS, FunctionService>;
  /** Resolves when one of the emulators ends. */
  broken: Promise<EmulatorError>;
}

function environmentOf(settings: Partial<Deployment>): Record<string, string> {
  const given = DEPLOYMENT_VARIABLES.filter(({ key }) => settings[key] !== undefined);
  // The last keeps Google's clients from looking for a metadata server.
  const variables = given.map(({ key, name }) => [name, String(settings[key])] as const);
  return { ...Object.fromEntries(variables), METADATA_SERVER_DETECTION: 'none' };
}

async function launchServers(supervisor: Supervisor, programs: Programs, pubsub: URL, firestore: URL, bigquery: URL) {
  const java = (name: string, address: URL, ...args: string[]) =>
    supervisor.launch({
      name,
      command: programs.java,
      args: [...JAVA_FLAGS, ...args, `--host=${HOST}`, `--port=${address.port}`],
      address,
    });
  return Promise.all([
    java('pubsub', pubsub, '-jar', programs.pubsubJar),
    java('firestore', firestore, '-cp', programs.firestoreJar, FIRESTORE_MAIN),
    supervisor.launch({
      name: 'bigquery',
      command: programs.bigquery.program,
      args: ['start', `--rest-host=${HOST}`, `--rest-port=${bigquery.port}`, `--grpc-host=${HOST}`, '--grpc-port=0'],
      env: {
        HOME: programs.bigquery.home,
        TMPDIR: supervisor.folder,
        BQEMU_GCS_LOCAL_ROOT: supervisor.folder,
        BQEMU_ENABLE_FORMAT_EXTENSIONS: 'false',
      },
      address: bigquery,
    }),
  ]);
}

/** Cloud Scheduler's part. */
function scheduleSweeps(supervisor: Supervisor, deployment: Deployment, seconds: number): void {
  const queue = connectPubSub(deployment);
  const timer = setInterval(() => void queue.publish([SWEEP.message]).catch(console.error), seconds * 1000);
  supervisor.onStop(() => {
    clearInterval(timer);
    void queue.close();
  });
}

/** Starts a whole deployment on free loopback ports. `supervisor.stop()` ends it, also while it starts. */
export async function startStack(supervisor: Supervisor, options: StackOptions = {}): Promise<Stack> {
  process.env.METADATA_SERVER_DETECTION = 'none';
  const programs = JSON.parse(await supervisor.runScript(INSTALL_SCRIPT)) as Programs;
  options.onStep?.('Starting Pub/Sub, Firestore and BigQuery…');
  const [pubsub, firestore, bigqueryServer] = await Promise.all([freeAddress(), freeAddress(), freeAddress()]);
  const servers: Running[] = await launchServers(supervisor, programs, pubsub, firestore, bigqueryServer);

  options.onStep?.('Starting Cloud Storage…');
  const settings = { ...SETTINGS, ...options.settings };
  const { project, manifestsBucket, outputBucket, scratchBucket, readBuckets, writeBuckets } = settings;
  const buckets = new Set([manifestsBucket, outputBucket, scratchBucket, ...readBuckets, ...writeBuckets]);
  const notifications = { pubsub, project, topic: UPLOADS.topic, bucket: manifestsBucket };
  const storage = await startStorage(supervisor, programs.storage, [...buckets], notifications);
  const bigquery = new BigQueryProxy(
    bigqueryServer,
    supervisor.folder,
    connectStorage({ endpoint: storage.directEndpoint, idleMs: STORAGE_IDLE_MS }),
  );
  const cloudRun = { maxInstanceCount: 1000 };
  const describeService: Handler = async (_, response) => answerJson(response, 200, { scaling: cloudRun });
  const environment = environmentOf({
    ...settings,
    storageEndpoint: storage.endpoint,
    pubsubEndpoint: pubsub.origin,
    firestoreEndpoint: ((await options.beforeFirestore?.(firestore)) ?? firestore).origin,
    bigqueryEndpoint: (await supervisor.serve(bigquery.handle)).origin,
    runEndpoint: (await supervisor.serve(describeService)).origin,
  });
  const deployment = readDeployment(environment);

  options.onStep?.('Making the topics and tables, and starting the functions…');
  const { main = FUNCTIONS_MAIN } = options;
  const functions = {
    planner: new FunctionService(supervisor, FUNCTIONS.planner, main, environment),
    worker: new FunctionService(supervisor, FUNCTIONS.worker, main, environment),
    finalizer: new FunctionService(supervisor, FUNCTIONS.finalizer, main, environment),
  };
  const addresses = {
    planner: await supervisor.serve(functions.planner.handle),
    worker: await supervisor.serve(functions.worker.handle),
    finalizer: await supervisor.serve(functions.finalizer.handle),
  };
  await Promise.all([
    createQueues(deployment, addresses, options.backoff ?? DELIVERY),
    createTables(deployment),
    ...Object.values(functions).map((service) => service.warmUp()),
  ]);
  scheduleSweeps(supervisor, deployment, options.sweepSeconds ?? 15);

  const broken = Promise.race([...servers, storage].map(({ ended }) => ended));
  return { deployment, environment, storage, bigquery, cloudRun, functions, broken };
}
