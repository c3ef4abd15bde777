import { z } from 'zod';
import { UsageError, at } from '../base/errors.js';
import { flagOf } from '../job/read-settings.js';
import { DELIVERY } from './wiring.js';

const name = z.string({ error: 'is not set' });
const bucket = name.regex(/^[a-z0-9][a-z0-9._-]*$/, "must be a bucket's name, without gs://");
const address = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' });
const number = z.coerce.number({ error: 'must be a number' });
const positive = number.int('must be a whole number').positive('must be above 0');

function listOf(item: z.ZodType<string, string>) {
  const split = (text: string) => text.split(',').flatMap((part) => part.trim() || []);
  return z.string().transform(split).pipe(z.array(item)).default([]);
}

/** Each key is read from a variable: `maxWorkers` from SHARDSPLIT_MAX_WORKERS. Lists have commas. Empty is unset. */
const deploymentSchema = z.object({
  project: name,
  manifestsBucket: bucket,
  outputBucket: bucket,
  scratchBucket: bucket,
  /** Jobs may read these, the manifests bucket and all that they may write. */
  readBuckets: listOf(bucket),
  /** Jobs may write these and the output bucket. */
  writeBuckets: listOf(bucket),
  /** Jobs may read the tables of these BigQuery datasets, each as `project.dataset`. */
  readDatasets: listOf(name.regex(/^[^/]+\.\w+$/, 'must be written project.dataset')),
  /** Pays for reading requester-pays buckets. */
  billingProject: name.optional(),
  /** The shard worker's Cloud Run service, as `projects/P/locations/REGION/services/NAME`. */
  workerService: name
    .regex(/^projects\/[^/]+\/locations\/[^/]+\/services\/[^/]+$/, "must be a service's full name")
    .optional(),
  workerTopic: name,
  finalizerTopic: name,
  database: name,
  dataset: name,
  /** BigQuery finds a load job only by its location. */
  datasetLocation: name.optional(),
  /** The default and the ceiling of a job's `workers`. */
  maxWorkers: positive.default(100),
  /** Of this function's instances. */
  memoryMib: positive.default(1024),
  timeLimitSeconds: positive.default(DELIVERY.timeLimitSeconds),
  /** How long the planner waits for a manifest's own settings file. */
  settingsWaitSeconds: number.nonnegative('must not be negative').default(5),
  /** How long Firestore keeps a job after its last change. */
  retentionDays: positive.default(30),
  /** What a predict job may call. */
  modelEndpoints: listOf(name),
  /** What a predict job may load beside the dataset's own prediction tables, as `[project.]dataset.table`. */
  tileTables: listOf(name),
  slideTables: listOf(name),
  // Emulators, in place of Google's services.
  storageEndpoint: address.optional(),
  pubsubEndpoint: address.optional(),
  firestoreEndpoint: address.optional(),
  bigqueryEndpoint: address.optional(),
  runEndpoint: address.optional(),
});

/** What the functions and the CLI know of the deployment that they belong to. */
export type Deployment = z.output<typeof deploymentSchema>;

function variableOf(key: string): string {
  return `SHARDSPLIT_${flagOf(key).slice('--'.length).replaceAll('-', '_').toUpperCase()}`;
}

/** Every variable that is read, and whether it must be set. */
export const DEPLOYMENT_VARIABLES = Object.entries(deploymentSchema.shape).map(([key, schema]) => ({
  key: key as keyof Deployment,
  name: variableOf(key),
  required: !schema.safeParse(undefined).success,
}));

export function readDeployment(environment: NodeJS.ProcessEnv = process.env): Deployment {
  const given = DEPLOYMENT_VARIABLES.map(({ key, name }) => [key, environment[name]?.trim() || undefined]);
  const result = deploymentSchema.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  const { path, message } = at(result.error.issues, 0);
  throw new UsageError({
    problem: `${variableOf(String(path[0]))} ${message}`,
    remedy:
      'Load the deployment\'s environment: eval "$(terraform -chdir=terraform output -raw environment)", or for the emulators: source .emulators.env',
  });
}
