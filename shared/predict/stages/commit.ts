import { sum } from '../../base/collections.js';
import type { Fault } from '../../base/errors.js';
import { effectiveSettings } from '../../job/identity.js';
import { INPUTS } from '../../stage/scratch.js';
import type { PredictManifest } from '../manifest.js';
import type { Content } from '../../output/job-output.js';
import { PREDICT_FOLDERS, REJECTED_FILE, REPORT_FILE, TILES_FILE } from '../../output/names.js';
import { predictReport } from '../report.js';
import { commitStage, listedFile } from '../../stage/commit.js';
import { fanOut, single, type StageContext } from '../../stage/stage.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { noGoodSlide } from './faults.js';
import {
  CLASSES,
  COMMIT_STAGE,
  PLAN,
  TILES_STAGE,
  outcomeOf,
  type FinishedSlide,
  type SlideOutcome,
} from './scratch-files.js';
import { slideFiles } from './names.js';
import { tilesHeader } from './tables.js';
import { warningsOf } from './warnings.js';

async function buildManifest({ job, scratch }: StageContext, finished: FinishedSlide[], rejections: Fault[]) {
  const slides = finished.map(({ result }) => result);
  const inputs = await scratch.get(INPUTS);
  const manifest: PredictManifest = {
    formatVersion: 1,
    kind: 'predict',
    jobId: job.id,
    settings: effectiveSettings(job.settings),
    inputs: inputs.map(({ uri, bytes, fields }) => ({
      uri,
      bytes,
      ...(fields && { fields: Object.fromEntries(fields) }),
    })),
    tiles: sum(slides.map(({ tiles }) => tiles)),
    blankTiles: sum(slides.map(({ blankTiles }) => blankTiles)),
    rejected: rejections.length,
    classes: await scratch.get(CLASSES),
    slides,
    files: finished.flatMap(({ receipts }) => receipts.map(listedFile)),
    warnings: warningsOf(job, await scratch.get(PLAN), finished, rejections),
  };
  return manifest;
}

function rejectedLine({ file, place, problem, remedy }: Fault): string {
  return `${JSON.stringify({ file, ...place, reason: problem, remedy })}\n`;
}

export const commit = commitStage(async (context) => {
  const { job, scratch, usage } = context;
  const { endpoint, storeTiles } = job.settings.predict ?? {};
  const plan = await scratch.get(PLAN);

  const outcomes = (await resume<SlideOutcome[]>(context)) ?? [];
  const continuation = await walk(context, {
    count: plan.slides,
    load: (slide) => scratch.get(outcomeOf(slide)),
    visit: (outcome) => void outcomes.push(outcome),
    save: () => outcomes,
  });
  if (continuation) return continuation;
  const finished = outcomes.filter((outcome) => 'result' in outcome);
  const rejections = [
    ...plan.rejections,
    ...outcomes.flatMap((found) => ('rejection' in found ? found.rejection : [])),
  ];
  if (finished.length === 0) throw noGoodSlide(rejections);

  return {
    receipts: finished.flatMap(({ receipts }) => receipts),
    subfolders: PREDICT_FOLDERS,
    rewrite: (params) => [
      fanOut(TILES_STAGE, storeTiles ? plan.shards : 0, { params }),
      fanOut('predict-slides', plan.slides),
      single(COMMIT_STAGE, params),
    ],
    async finish(output) {
      const manifest = await buildManifest(context, finished, rejections);
      const publish = async (name: string, content: Content, contentType: string) =>
        manifest.files.push(listedFile(await output.publish(name, content, contentType)));
      if (storeTiles) {
        const rows = [
          tilesHeader(plan.fieldNames, endpoint !== undefined),
          ...finished.map(({ tileRows }) => tileRows),
        ];
        await publish(TILES_FILE, rows.join(''), 'text/csv; charset=utf-8');
      }
      if (rejections.length > 0)
        await publish(REJECTED_FILE, rejections.map(rejectedLine).join(''), 'application/jsonl');
      const shown = finished.map(({ result, preview }) => ({ ...result, preview, files: slideFiles(result.slide) }));
      const effective = effectiveSettings(job.settings);
      const settings = { ...effective, out: job.out, predict: { ...effective.predict, ...job.settings.predict } };
      const report = predictReport(manifest, { slides: shown, rejections, settings, usage });
      manifest.files.push(listedFile(await output.publishFirst(REPORT_FILE, report, 'text/html; charset=utf-8')));
      return manifest;
    },
  };
});
