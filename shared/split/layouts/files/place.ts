// The fan-out of `folders` and `lists`. A task puts its files in place, and leaves their lines for the side files.
import path from 'node:path';
import { mapAll } from '../../../base/concurrency.js';
import { assert, at } from '../../../base/errors.js';
import { absoluteUri, isCloudUri, safeFileName } from '../../../base/uri.js';
import type { Column } from '../../../fields/column.js';
import { CLASSES_FIELD, membersOf, pathOf, stemOf } from '../../../fields/file-fields.js';
import { isAmong } from '../../../fields/names.js';
import { readClasses, readSmallText } from '../../../formats/files/classes.js';
import type { Stage } from '../../../job/job-state.js';
import { targetFields } from '../../../job/read-settings.js';
import type { DatasetFile, InputFile } from '../../../job/spec.js';
import { JobOutput, type Receipt } from '../../../output/job-output.js';
import { topFoldersOf } from '../../../output/names.js';
import { listedFile } from '../../../stage/commit.js';
import type { StoredList } from '../../../stage/scratch.js';
import { meter, type StageContext } from '../../../stage/stage.js';
import { DerivedReader } from '../../derive/derived-reader.js';
import { EXCLUDED } from '../../methods/shares.js';
import { PLANNED_SHARDS, assignmentFile, type PlacedShard } from '../../survey/scratch-files.js';
import { CHUNK_PLAN, linesFile, type ChunkPlan, type PlacedFiles } from '../scratch-files.js';
import { scheduleWriting, totalBytes, writeStage, type Arrangement } from '../write-round.js';
import { Metadata, contentsLine, valuesOf, type Value } from './lines.js';
import { sideFileNames } from './side-files.js';

interface PlaceTask {
  /** The number of its shard in the plan. */
  index: number;
  shard: PlacedShard;
  bytes: number;
  /** Of each split. */
  folders: string[];
}
const PLACE_TASKS: StoredList<PlaceTask> = 'place-tasks.list';

const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

/**
 * Neighbouring shards write to the same folders, and a disk creates one file of a folder at a time. In this order, the
 * tasks that run together are far apart in the inputs.
 */
const spreadOut = (tasks: readonly PlaceTask[]) =>
  tasks.toSorted((a, b) => ((a.index * GOLDEN_RATIO) % 1) - ((b.index * GOLDEN_RATIO) % 1));

export async function schedulePlacing(
  { job, store, scratch }: StageContext,
  arrangement: Arrangement,
): Promise<Stage[]> {
  const { plan, splits, segments, shards, chunks } = arrangement;
  const folders = splits.map(({ name }) => safeFileName(name));
  const filled = splits.filter((_, split) => chunks.some((chunk) => chunk.split === split)).map(({ name }) => name);
  await new JobOutput(store, job).reserve(sideFileNames(job, plan, filled), plan.layout === 'folders' ? folders : []);
  // A loose file is one block, so the segments are the shards, and none is empty.
  const tasks = shards.map((shard, index) => ({ index, shard, bytes: at(segments, index).bytes, folders }));
  await scratch.putList(PLACE_TASKS, spreadOut(tasks));
  return scheduleWriting(scratch, 'place-files', tasks);
}

interface Sample {
  file: InputFile;
  members: DatasetFile[];
  split: number;
  added: Column[];
  classes?: string;
}

async function readSamples({ scratch }: StageContext, task: PlaceTask, plan: ChunkPlan): Promise<Sample[]> {
  const { shard } = task;
  const [{ inputs, files }, assignment] = await Promise.all([
    scratch.getItem(PLANNED_SHARDS, task.index),
    scratch.open(assignmentFile(shard)),
  ]);
  assert(files.length === shard.records && at(inputs, 0) === shard.firstPosition, 'a loose file is one record');
  const splits = await assignment.read(0, shard.records);
  const derived = new DerivedReader(scratch, shard, plan.added, [0, files.length]);
  const samples: Sample[] = [];
  try {
    for (const [index, file] of files.entries()) {
      const added = plan.added.length > 0 ? (await derived.read(0, 1)).columns : [];
      const split = at(splits, index);
      if (split !== EXCLUDED) samples.push({ file, members: membersOf(file), split, added });
    }
  } finally {
    await derived.close();
  }
  return samples;
}

/** Made when they are needed, since holding those of a whole task costs more than making them twice. */
function sampleValues(plan: ChunkPlan, { file, added, classes }: Sample): Map<string, Value> {
  const values = valuesOf(plan, file, added);
  return classes === undefined ? values : values.set(CLASSES_FIELD, { text: classes, isJson: true });
}

const nameIn = (task: PlaceTask, { split }: Sample, member: DatasetFile) => `${at(task.folders, split)}/${member.path}`;

/** Gives the receipts by name. Samples may share a file, such as one mask. */
async function putInFolders(context: StageContext, output: JobOutput, task: PlaceTask, samples: readonly Sample[]) {
  const { copyAs = 'copy' } = context.job.settings;
  const sources = new Map<string, DatasetFile>();
  for (const sample of samples) for (const member of sample.members) sources.set(nameIn(task, sample, member), member);
  await output.assertInside(sources.keys());
  await output.declare([...sources.keys()]);
  const progress = meter(context, task.bytes);
  const receipts = await mapAll(sources, ([name, source]) => {
    progress.add(source.bytes);
    return copyAs === 'copy' ? output.copy(source, name) : output.link(source, name, copyAs);
  });
  progress.finish();
  await output.confirm(receipts);
  return new Map(receipts.map((receipt) => [receipt.file, receipt]));
}

/** Gives the way to write an input's path so that it opens from the output folder. */
async function pathsFrom({ store, folder }: JobOutput): Promise<(uri: string) => string> {
  const root = isCloudUri(folder) ? undefined : await store.realPath?.(folder);
  return (uri) =>
    root === undefined || isCloudUri(uri) ? absoluteUri(uri) : path.relative(root, uri).replaceAll(path.sep, '/');
}

/** Ultralytics takes a line to be relative to the list only if it starts with `./`, and may replace each `./` in it. */
function yoloPath(uri: string, relative: string): string {
  return relative.includes('./') || relative === absoluteUri(uri) ? absoluteUri(uri) : `./${relative}`;
}

export function vocStem(file: Pick<InputFile, 'uri' | 'path'>): string {
  const [, subfolder = ''] = /(?:^|\/)JPEGImages\/(.*\/)/.exec(pathOf(file)) ?? [];
  return subfolder + stemOf(pathOf(file));
}

/** One more than the highest class id in the samples' YOLO labels. */
async function countClasses({ store }: StageContext, samples: readonly Sample[]): Promise<number> {
  const labels = samples.flatMap(({ members }) => members.filter((member) => /\.txt$/i.test(member.path)));
  let classes = 0;
  await mapAll(labels, async (label) => {
    const text = await readSmallText(store.open(label));
    for (const [id] of text.matchAll(/^[ \t]*\d+/gm)) classes = Math.max(classes, Number(id) + 1);
  });
  return classes;
}

/** `verify` counts the classes again from the contents file, so that has them if the split went by them. */
async function addClasses({ job, store }: StageContext, plan: ChunkPlan, samples: readonly Sample[]): Promise<void> {
  const { dataset, settings } = job;
  if (!isAmong(CLASSES_FIELD, targetFields(settings))) return;
  await mapAll(samples, async (sample) => {
    if (sampleValues(plan, sample).has(CLASSES_FIELD)) return;
    sample.classes = await readClasses({ file: sample.file, dataset, open: store.open.bind(store) });
  });
}

export const placeFiles = writeStage(async (context, output) => {
  const { job, scratch, shard } = context;
  const [task, plan] = await Promise.all([scratch.getItem(PLACE_TASKS, shard), scratch.get(CHUNK_PLAN)]);
  const samples = await readSamples(context, task, plan);
  await addClasses(context, plan, samples);
  const receipts = plan.layout === 'folders' ? await putInFolders(context, output, task, samples) : undefined;

  const { kind, classNames } = job.dataset ?? {};
  const relative = await pathsFrom(output);
  const metadata = plan.files?.metadata && new Metadata(plan.files, plan);
  const filesOf = (sample: Sample) =>
    receipts
      ? { _files: sample.members.map((member) => listedFile(receipts.get(nameIn(task, sample, member)) as Receipt)) }
      : { _listed: sample.members.map(({ uri, bytes }) => ({ file: relative(uri), bytes })) };
  const listLine = ({ file }: Sample) => {
    if (kind === 'voc') return `${vocStem(file)}\n`;
    if (receipts) return '';
    return `${kind === 'yolo' ? yoloPath(file.uri, relative(file.uri)) : relative(file.uri)}\n`;
  };
  const hasMask = ({ members }: Sample) => members.some((member) => /(^|\/)SegmentationClass\//.test(member.path));

  const placed: PlacedFiles[] = [];
  await scratch.putBlocks(linesFile(task.index), async (add) => {
    for (const split of new Set(samples.map((sample) => sample.split))) {
      const own = samples.filter((sample) => sample.split === split);
      const addLines = (lineOf: (sample: Sample) => string) => add(Buffer.from(own.map(lineOf).join('')));
      placed.push({
        task: task.index,
        split,
        records: own.length,
        bytes: totalBytes(own.flatMap(({ members }) => members)),
        classFolders: topFoldersOf(own.map(({ file }) => pathOf(file))),
        classIds: kind === 'yolo' && !classNames ? await countClasses(context, own) : 0,
        lines: {
          contents: await addLines((sample) => contentsLine(filesOf(sample), sampleValues(plan, sample))),
          metadata: await addLines((sample) =>
            metadata ? metadata.line(sample.file, sampleValues(plan, sample)) : '',
          ),
          list: await addLines(listLine),
          masked: await addLines((sample) => (kind === 'voc' && hasMask(sample) ? listLine(sample) : '')),
        },
      });
    }
  });
  return { files: [...(receipts?.values() ?? [])], placed };
});
