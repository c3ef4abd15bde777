import { InputError } from '../../base/errors.js';
import { listSome } from '../../base/wording.js';
import { JobOutput, type Receipt } from '../../output/job-output.js';
import { REJECTED_FILE, REPORT_FILE } from '../../output/names.js';
import { splitReport } from '../report/report.js';
import { buildManifest } from './build-manifest.js';
import { INDICES_RECEIPT } from '../assign/indices/save.js';
import { RESULT } from '../../stage/job-files.js';
import { summarizeGroups } from '../assign/group-tally.js';
import { writeRejected } from '../survey/rejected.js';
import { ARRANGEMENT, PLAN, TALLIED_INPUTS, TALLY, receiptsFile, type WrittenChunk } from '../survey/scratch-files.js';
import { fanOut, single, type StageHandler } from '../../stage/stage.js';
import { resume, walk } from '../../stage/checkpoints.js';

const WRITE_ROUNDS = 3;

/** Checks every chunk against its receipt, then publishes the result. The stage's subject is the round of writing. */
export const commit: StageHandler = async (context) => {
  const { job, scratch, store, stage, usage } = context;
  const output = new JobOutput(store, job);
  if (await output.isFinished()) return output.commit().then(() => []);
  const round = stage.subject ?? 0;
  const arrangement = await scratch.get(ARRANGEMENT);

  const chunks = (await resume<WrittenChunk[]>(context)) ?? [];
  const handOver = await walk(context, {
    count: arrangement.tasks,
    load: (task) => scratch.get(receiptsFile(round, task)),
    visit: (receipts) => receipts.forEach((receipt) => chunks.push(receipt)),
    save: () => chunks,
  });
  if (handOver) return handOver;

  const damaged = await output.audit(chunks);
  if (damaged.length > 0) {
    const subject = round + 1;
    if (subject < WRITE_ROUNDS) return [fanOut('write', arrangement.tasks, { subject }), single('commit', { subject })];
    const problem = `chunks keep changing after they are written: ${listSome(damaged)}`;
    throw new InputError({
      file: job.out,
      problem,
      remedy: 'Make sure that nothing else writes there, and try again.',
    });
  }

  const [{ format }, tally, inputs] = await Promise.all([
    scratch.get(PLAN),
    scratch.get(TALLY),
    scratch.get(TALLIED_INPUTS),
  ]);
  const groups = job.settings.group && (await summarizeGroups(context));
  const manifest = buildManifest(job, { format, tally, inputs, arrangement, chunks, groups });
  const list = ({ file, bytes, crc32c }: Receipt) => manifest.files.push({ file, bytes, crc32c });
  if (job.settings.writeIndices || job.settings.indicesOnly) list(await scratch.get(INDICES_RECEIPT));
  if (tally.rejected > 0) {
    await output.declare([REJECTED_FILE]);
    list(
      await output.publish(REJECTED_FILE, (sink) => writeRejected(scratch, tally.shards, sink), 'application/jsonl'),
    );
  }
  if (!job.settings.indicesOnly) {
    const report = splitReport(manifest, job.out, usage);
    await output.declare([REPORT_FILE]);
    list(await output.publishFirst(REPORT_FILE, report, 'text/html; charset=utf-8'));
  }
  await scratch.put(RESULT, manifest);
  await output.commit(job.settings.indicesOnly ? undefined : manifest);
  return [];
};
