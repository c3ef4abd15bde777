import type { Manifest } from '../../job/manifest.js';
import type { JobOutput, Receipt } from '../../output/job-output.js';
import { REJECTED_FILE, REPORT_FILE, topFoldersOf } from '../../output/names.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { commitStage, listedFile } from '../../stage/commit.js';
import { fanOut, single, type StageContext } from '../../stage/stage.js';
import { INDICES_RECEIPT } from '../assign/indices/save.js';
import { joinParts } from '../layouts/chunk-files.js';
import { writeDatasetCard } from '../layouts/dataset-card.js';
import { finishFiles } from '../layouts/files/side-files.js';
import {
  CHUNK_PLAN,
  COMMIT,
  COUNTS,
  WRITING,
  isInParts,
  receiptsFile,
  type Written,
} from '../layouts/scratch-files.js';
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

async function finish(context: StageContext, output: JobOutput, written: Written): Promise<Manifest> {
  const { job, scratch } = context;
  const [plan, counts] = await Promise.all([scratch.get(CHUNK_PLAN), scratch.get(COUNTS)]);
  const { splits } = counts;
  const placed = written.placed.sort((a, b) => a.task - b.task);
  let chunks = written.chunks.sort((a, b) => a.start - b.start);
  if (isInParts(job, plan)) chunks = await joinParts(output, plan, splits, chunks);
  const manifest = await buildManifest(context, { plan, ...counts, chunks, placed });
  if (plan.files) await finishFiles(context, output, { plan, splits, placed }, manifest);
  if (!job.settings.indicesOnly) await writeDatasetCard(output, plan, manifest);
  return addSideFiles(context, output, manifest);
}

export const commit = commitStage(async (context) => {
  const { job, scratch } = context;
  const { stage, tasks } = await scratch.get(WRITING);
  const written = (await resume<Written>(context)) ?? { chunks: [], files: [], placed: [] };
  const continuation = await walk(context, {
    count: tasks,
    load: (task) => scratch.get(receiptsFile(context.params.round, task)),
    visit({ chunks, files, placed }) {
      for (const chunk of chunks) written.chunks.push(chunk);
      for (const file of files) written.files.push(file);
      written.placed.push(...placed);
    },
    save: () => written,
  });
  if (continuation) return continuation;
  const receipts = [...written.chunks, ...written.files.splice(0)];
  return {
    receipts,
    subfolders: topFoldersOf(receipts.map(({ file }) => file)),
    rewrite: (params) => [fanOut(stage, tasks, { params }), single(COMMIT, params)],
    finish: (output) => finish(context, output, written),
    hasNoManifest: job.settings.indicesOnly,
  };
});
