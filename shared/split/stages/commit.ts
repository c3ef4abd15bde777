import type { Manifest } from '../../job/manifest.js';
import type { JobOutput, Receipt } from '../../output/job-output.js';
import { REJECTED_FILE, REPORT_FILE } from '../../output/names.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { commitStage, listedFile } from '../../stage/commit.js';
import { fanOut, single, type StageContext } from '../../stage/stage.js';
import { INDICES_RECEIPT } from '../assign/indices/save.js';
import { ARRANGEMENT, COMMIT, WRITE, receiptsFile, type WrittenChunk } from '../layouts/scratch-files.js';
import { splitReport } from '../report/report.js';
import { writeRejected } from '../survey/rejected.js';
import { TALLY } from '../survey/scratch-files.js';
import { buildManifest } from './build-manifest.js';

/** Writes the files beside the chunks, and lists them in the manifest. */
async function addSideFiles({ job, scratch, usage }: StageContext, output: JobOutput, manifest: Manifest) {
  const list = (receipt: Receipt) => manifest.files.push(listedFile(receipt));
  if (job.settings.writeIndices || job.settings.indicesOnly) list(await scratch.get(INDICES_RECEIPT));
  if (manifest.rejected > 0) {
    const { shards } = await scratch.get(TALLY);
    await output.declare([REJECTED_FILE]);
    list(await output.publish(REJECTED_FILE, (sink) => writeRejected(scratch, shards, sink), 'application/jsonl'));
  }
  if (!job.settings.indicesOnly) {
    await output.declare([REPORT_FILE]);
    list(await output.publishFirst(REPORT_FILE, splitReport(manifest, job.out, usage), 'text/html; charset=utf-8'));
  }
  return manifest;
}

export const commit = commitStage(async (context) => {
  const { job, scratch } = context;
  const arrangement = await scratch.get(ARRANGEMENT);
  const chunks = (await resume<WrittenChunk[]>(context)) ?? [];
  const continuation = await walk(context, {
    count: arrangement.tasks,
    load: (task) => scratch.get(receiptsFile(context.params.round, task)),
    visit: (receipts) => receipts.forEach((receipt) => chunks.push(receipt)),
    save: () => chunks,
  });
  return (
    continuation ?? {
      receipts: chunks,
      rewrite: (params) => [fanOut(WRITE, arrangement.tasks, { params }), single(COMMIT, params)],
      finish: async (output) => addSideFiles(context, output, await buildManifest(context, arrangement, chunks)),
      hasNoManifest: job.settings.indicesOnly,
    }
  );
});
