import { InputError, type Fault } from '../../base/errors.js';
import { listSome, plural } from '../../base/wording.js';
import { effectiveSettings } from '../../job/identity.js';
import type { PredictManifest, SlideResult } from '../manifest.js';
import type { JobSpec } from '../../job/spec.js';
import { JobOutput, type Content, type Receipt } from '../../output/job-output.js';
import { PREDICT_FOLDERS, REJECTED_FILE, REPORT_FILE, TILES_FILE } from '../../output/names.js';
import { predictReport } from '../report.js';
import { INPUTS, RESULT } from '../../stage/job-files.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { noGoodSlide } from './faults.js';
import { CLASSES, PLAN, outcomeOf, type Plan, type SlideOutcome } from './scratch-files.js';
import { slideFiles } from './names.js';
import { tilesHeader } from './tables.js';

const WRITE_ROUNDS = 3;

type Finished = Exclude<SlideOutcome, { rejection: Fault }>;

const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);

function warningsOf(job: JobSpec, plan: Plan, finished: readonly Finished[], rejections: readonly Fault[]): string[] {
  const named = (test: (result: SlideResult) => boolean) =>
    listSome(finished.flatMap(({ result }) => (test(result) ? [result.slide] : [])));
  const blank = named(({ tiles }) => tiles === 0);
  const unsure = named(({ tiles, label }) => tiles > 0 && label === null);
  const reduced = sum(finished.map((slide) => slide.reduced));
  const skipped = listSome(rejections.map(({ file = '' }) => file));
  const warnings = [
    skipped && `${plural(rejections.length, 'bad slide')} skipped, and listed in ${REJECTED_FILE}: ${skipped}.`,
    plan.readInPart.length > 0 &&
      `Only one image is read of ${listSome(plan.readInPart)}: further regions, focal planes or channels are left out.`,
    blank && `Every tile is blank in ${blank}.`,
    unsure && `Every tile is uncertain in ${unsure}, so there is no label.`,
    reduced > 0 && `${plural(reduced, 'tile')} had to be sent at a lower JPEG quality, to fit in a request.`,
  ];
  return [...job.warnings, ...warnings.filter((warning): warning is string => !!warning)];
}

async function buildManifest({ job, scratch }: StageContext, finished: Finished[], rejections: Fault[]) {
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
    files: finished.flatMap(({ receipts }) => receipts.map(listed)),
    warnings: warningsOf(job, await scratch.get(PLAN), finished, rejections),
  };
  return manifest;
}

function listed({ file, bytes, crc32c }: Receipt) {
  return { file, bytes, crc32c };
}

function rejectedLine({ file, place, problem, remedy }: Fault): string {
  return `${JSON.stringify({ file, ...place, reason: problem, remedy })}\n`;
}

/** Checks every file against its receipt, then publishes the result. The stage's subject is the round of writing. */
export const commit: StageHandler = async (context) => {
  const { job, scratch, store, stage, usage } = context;
  const output = new JobOutput(store, job);
  if (await output.isFinished()) return output.commit().then(() => []);
  const { endpoint, storeTiles } = job.settings.predict ?? {};
  const plan = await scratch.get(PLAN);

  const outcomes = (await resume<SlideOutcome[]>(context)) ?? [];
  const handOver = await walk(context, {
    count: plan.slides,
    load: (slide) => scratch.get(outcomeOf(slide)),
    visit: (outcome) => void outcomes.push(outcome),
    save: () => outcomes,
  });
  if (handOver) return handOver;
  const finished = outcomes.filter((outcome) => 'result' in outcome);
  const rejections = [
    ...plan.rejections,
    ...outcomes.flatMap((found) => ('rejection' in found ? found.rejection : [])),
  ];
  if (finished.length === 0) throw noGoodSlide(rejections);

  const damaged = await output.audit(
    finished.flatMap(({ receipts }) => receipts),
    PREDICT_FOLDERS,
  );
  if (damaged.length > 0) {
    const subject = (stage.subject ?? 0) + 1;
    if (subject < WRITE_ROUNDS) {
      const tiles = fanOut('predict-tiles', storeTiles ? plan.shards : 0, { subject });
      return [tiles, fanOut('predict-slides', plan.slides), single('predict-commit', { subject })];
    }
    const problem = `files keep changing after they are written: ${listSome(damaged)}`;
    throw new InputError({
      file: job.out,
      problem,
      remedy: 'Make sure that nothing else writes there, and try again.',
    });
  }

  const manifest = await buildManifest(context, finished, rejections);
  const publish = async (name: string, content: Content, contentType: string) =>
    manifest.files.push(listed(await output.publish(name, content, contentType)));
  if (storeTiles) {
    const rows = [tilesHeader(plan.fieldNames, endpoint !== undefined), ...finished.map(({ tileRows }) => tileRows)];
    await publish(TILES_FILE, rows.join(''), 'text/csv; charset=utf-8');
  }
  if (rejections.length > 0) await publish(REJECTED_FILE, rejections.map(rejectedLine).join(''), 'application/jsonl');
  const shown = finished.map(({ result, preview }) => ({ ...result, preview, files: slideFiles(result.slide) }));
  const shaping = effectiveSettings(job.settings);
  const settings = { ...shaping, out: job.out, predict: { ...shaping.predict, ...job.settings.predict } };
  const report = predictReport(manifest, { slides: shown, rejections, settings, usage });
  manifest.files.push(listed(await output.publishFirst(REPORT_FILE, report, 'text/html; charset=utf-8')));
  await scratch.put(RESULT, manifest);
  await output.commit(manifest);
  return [];
};
