import { createHash } from 'node:crypto';
import type { DocumentReference, DocumentSnapshot, Firestore, Query } from '@google-cloud/firestore';
import type { z } from 'zod';
import { errorCode } from '../../base/errors.js';
import type { Deployment } from '../../cloud/deployment.js';
import { FIRESTORE } from '../../cloud/wiring.js';
import {
  jobRecordSchema,
  shardRecordSchema,
  slotRecordSchema,
  type JobRecord,
  type ShardRecord,
  type SlotRecord,
  type StepKey,
} from '../../job/job-state.js';
import type { Change, JobFilter, ProgressStore } from '../../ports.js';
import { backOff } from './backoff.js';
import { credentialsFor } from './credentials.js';
import { GRPC_STATUS, explainGrpcError, keepAlive } from './grpc.js';
import { lazy } from './lazy.js';

type Settings = Pick<Deployment, 'project' | 'database' | 'retentionDays' | 'firestoreEndpoint'> & { pingMs?: number };

/** Each query uses one of these fields alone, and so an index that Firestore makes by itself. */
export const INDEXED_FIELDS = { jobs: ['settled', 'state', 'startedAtMs'], shards: ['doneBytes'] } as const;

const DAY_MS = 86_400_000;
/** Expired documents go in any order, and a job that started afresh must not find its old shards done. */
const JOB_OUTLIVES_SHARDS_DAYS = 3;
const UPDATE_TRIES = 20;
const LOST_RACE: unknown[] = [GRPC_STATUS.alreadyExists, GRPC_STATUS.failedPrecondition, GRPC_STATUS.aborted];

function hash(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

/** Ids that rise steadily would send all writes to one server. */
const spreadId = (number: number) => `${hash(String(number)).slice(0, 4)}-${number}`;

/** A job keeps its own id, to be found in the console, wherever Firestore allows that id. */
function jobDocument(database: Firestore, jobId: string): DocumentReference {
  const isAllowed = /^[\p{L}\p{N}][\p{L}\p{M}\p{N}._-]{0,299}$/u.test(jobId);
  return database.collection(FIRESTORE.collections.jobs).doc(isAllowed ? jobId : `~${hash(jobId)}`);
}

function shardsOf(database: Firestore, { jobId, step }: StepKey) {
  return jobDocument(database, jobId).collection(`steps/${step}/${FIRESTORE.collections.shards}`);
}

class FirestoreProgress implements ProgressStore {
  private readonly connection = lazy(async () => {
    const { project, database: databaseId, firestoreEndpoint } = this.settings;
    const sdk = await import('@google-cloud/firestore');
    const database = new sdk.Firestore({
      projectId: project,
      databaseId,
      ignoreUndefinedProperties: true,
      authClient: await credentialsFor(project, firestoreEndpoint),
      ...keepAlive(this.settings.pingMs),
      ...(firestoreEndpoint && { host: new URL(firestoreEndpoint).host, ssl: false }),
    });
    return { sdk, database };
  });

  constructor(private readonly settings: Settings) {}

  getJob(jobId: string): Promise<JobRecord | undefined> {
    return this.use(async (database) => recordOf(jobRecordSchema, await jobDocument(database, jobId).get()));
  }

  updateJob(jobId: string, change: Change<JobRecord>): Promise<JobRecord | undefined> {
    return this.use((database) =>
      this.update(jobDocument(database, jobId), jobRecordSchema, change, () => this.expiry(JOB_OUTLIVES_SHARDS_DAYS)),
    );
  }

  listJobs({ unsettled, state, limit }: JobFilter): Promise<JobRecord[]> {
    return this.use(async (database) => {
      let query: Query = database.collection(FIRESTORE.collections.jobs);
      if (unsettled) query = query.where('settled', '==', false);
      if (state) query = query.where('state', '==', state);
      // Filtered jobs are sorted here, which saves a composite index.
      if (limit && !unsettled && !state) query = query.orderBy('startedAtMs', 'desc').limit(limit);
      const { docs } = await query.get();
      const records = docs.map((document) => jobRecordSchema.parse(document.data()));
      return records.sort((a, b) => b.startedAtMs - a.startedAtMs).slice(0, limit);
    });
  }

  updateShard(step: StepKey, shard: number, change: Change<ShardRecord>): Promise<ShardRecord | undefined> {
    return this.use((database) =>
      this.update(shardsOf(database, step).doc(spreadId(shard)), shardRecordSchema, change, ({ state, bytes }) => ({
        ...this.expiry(0),
        ...(state === 'done' && { doneBytes: bytes }),
      })),
    );
  }

  listShards(step: StepKey): Promise<ShardRecord[]> {
    return this.use(async (database) => {
      const records: ShardRecord[] = [];
      for await (const document of shardsOf(database, step).stream() as AsyncIterable<unknown>) {
        records.push(shardRecordSchema.parse((document as DocumentSnapshot).data()));
      }
      return records;
    });
  }

  countDone(step: StepKey): Promise<{ shards: number; bytes: number }> {
    return this.use(async (database) => {
      const { AggregateField } = (await this.connection()).sdk;
      // Only done shards have the field, so that one index both selects and sums them.
      const done = shardsOf(database, step).orderBy('doneBytes');
      const totals = await done
        .aggregate({ shards: AggregateField.count(), bytes: AggregateField.sum('doneBytes') })
        .get();
      return totals.data();
    });
  }

  updateSlot(slot: number, change: Change<SlotRecord>): Promise<SlotRecord | undefined> {
    return this.use((database) =>
      this.update(database.collection(FIRESTORE.slots).doc(spreadId(slot)), slotRecordSchema, change, () => ({})),
    );
  }

  removeJob(jobId: string): Promise<void> {
    return this.use((database) => database.recursiveDelete(jobDocument(database, jobId)));
  }

  async close(): Promise<void> {
    await (await this.connection.existing())?.database.terminate();
  }

  private async use<T>(run: (database: Firestore) => Promise<T>): Promise<T> {
    const { database } = await this.connection();
    try {
      return await run(database);
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      throw explainGrpcError(`the Firestore database ${this.settings.database} of ${this.settings.project}`, error);
    }
  }

  private expiry(extraDays: number) {
    return { [FIRESTORE.expiryField]: new Date(Date.now() + (this.settings.retentionDays + extraDays) * DAY_MS) };
  }

  /** Writes only if the document is still as it was read. A transaction would lock out the many that only read. */
  private async update<T extends object>(
    reference: DocumentReference,
    schema: z.ZodType<T>,
    change: Change<T>,
    derivedFields: (record: T) => object,
  ): Promise<T | undefined> {
    const { FieldValue } = (await this.connection()).sdk;
    for (let tries = 1; ; tries++) {
      const document = await reference.get();
      const current = recordOf(schema, document);
      const changed = change(current);
      if (changed === undefined) return current;
      const fields = Object.entries({ ...changed, ...derivedFields(changed) }).filter(
        ([, value]) => value !== undefined,
      );
      try {
        if (document.exists) {
          const cleared = Object.keys(document.data() ?? {}).map((name) => [name, FieldValue.delete()] as const);
          await reference.update(Object.fromEntries([...cleared, ...fields]), { lastUpdateTime: document.updateTime });
        } else {
          await reference.create(Object.fromEntries(fields));
        }
        return changed;
      } catch (error) {
        if (tries === UPDATE_TRIES || !LOST_RACE.includes(errorCode(error))) throw error;
      }
      await backOff(Math.min(tries - 1, 4));
    }
  }
}

function recordOf<T>(schema: z.ZodType<T>, document: DocumentSnapshot): T | undefined {
  return document.exists ? schema.parse(document.data()) : undefined;
}

export function connectFirestore(settings: Settings): ProgressStore & { close(): Promise<void> } {
  return new FirestoreProgress(settings);
}
