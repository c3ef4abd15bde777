import { MiB } from '../base/bytes.js';
import { ShardsplitError } from '../base/errors.js';
import { deliverShard, type Delivery, type Runner } from '../engine/deliver.js';
import { isAt } from '../engine/engine.js';
import { WORKER_DIED, describeError } from '../engine/lease.js';
import type { ShardMessage } from '../job/job-state.js';
import { runShard } from '../engine/run-shard.js';
import { jobStore, type Cloud } from './cloud.js';
import { jobEngine } from './error-file.js';
import { addWarnings, lateSettingsWarnings } from './warnings.js';
import { supervise, watchMemory } from './supervise.js';
import { cleanUpOutput } from './clean-up.js';

function functionRunner(cloud: Cloud): Runner {
  const { clock, timing, log } = cloud;
  return {
    leaseMs: timing.leaseMs,
    async run(task, job, { renew, followsDeath }) {
      const startedAtMs = clock.now();
      const name = `Shard ${task.shard} of ${task.stage.name} in ${job.id}`;
      const where = { job: job.id, attempt: job.attempt, stage: task.stage.name, shard: task.shard };
      if (followsDeath) log('shard_interrupted', `${name} is being tried again: ${WORKER_DIED}`, where);
      const endWatch = watchMemory(cloud, where);
      const measure = () => ({
        ...where,
        durationMs: clock.now() - startedAtMs,
        peakMemoryBytes: endWatch(),
        memoryLimitBytes: cloud.deployment.memoryMib * MiB,
      });
      const keepAlive = async () => (await renew()) && isAt(await cloud.progress.getJob(job.id), job);
      try {
        const outcome = await supervise(cloud, keepAlive, async (supervised, signal) => {
          const store = jobStore(supervised, job.id);
          const warnings = task.stage.role === 'finalizer' ? await lateSettingsWarnings(store, job) : [];
          await addWarnings(cloud, job, warnings);
          const timeIsUp = () => clock.now() - startedAtMs >= timing.checkpointMs;
          return runShard(store, { ...task, warnings }, { timeIsUp, advance: () => signal.throwIfAborted() });
        });
        const measured = measure();
        log('shard_done', `${name} is done`, { ...measured, bytes: outcome.bytes });
        return { ...outcome, peakMemoryBytes: measured.peakMemoryBytes };
      } catch (error) {
        const measured = measure();
        // Bad data is logged as the job's failure, without the value that this error's message holds.
        if (!(error instanceof ShardsplitError)) {
          log('shard_interrupted', `${name} will be tried again: ${describeError(error)}`, measured);
        }
        throw error;
      }
    },
  };
}

export async function handleShard(cloud: Cloud, message: ShardMessage): Promise<Delivery> {
  const delivery = await deliverShard(jobEngine(cloud, message.jobId), functionRunner(cloud), message);
  if (delivery === 'stale') await cleanUpOutput(cloud, message.jobId);
  return delivery;
}
