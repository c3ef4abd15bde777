// The files that the readers of `folders` and `lists` need beside the data, and what the manifest says of these layouts.
import type { ByteSink } from '../../../base/bytes.js';
import { mapAhead, mapAll } from '../../../base/concurrency.js';
import { safeFileName } from '../../../base/uri.js';
import { listSome } from '../../../base/wording.js';
import { isSplitFolder } from '../../../inputs/file-roles.js';
import type { Manifest } from '../../../job/manifest.js';
import type { Dataset, JobSpec } from '../../../job/spec.js';
import type { JobOutput, Receipt } from '../../../output/job-output.js';
import { contentsName } from '../../../output/names.js';
import { listedFile } from '../../../stage/commit.js';
import type { Scratch } from '../../../stage/scratch.js';
import type { StageContext } from '../../../stage/stage.js';
import type { NamedSplit } from '../../assign/assigner.js';
import { usualName } from '../dataset-card.js';
import { listName } from '../layout.js';
import { linesFile, type ChunkPlan, type PlacedFiles } from '../scratch-files.js';
import { totalBytes } from '../write-round.js';
import { Metadata } from './lines.js';
import { metadataName } from './plan.js';

const YOLO_CONFIG = 'data.yaml';
/** torchvision opens no others, so the folder of any other split lists its images as `val` too. */
const VOC_IMAGE_SETS = ['train', 'val', 'trainval'];
const READS_AHEAD = 8;

interface SideFile {
  name: string;
  lines: keyof PlacedFiles['lines'];
  header?: string;
}

function sideFilesOf({ dataset }: JobSpec, plan: ChunkPlan, split: string): SideFile[] {
  const { files, layout } = plan;
  const sideFiles: SideFile[] = [{ name: contentsName(split), lines: 'contents' }];
  if (layout === 'lists') return [...sideFiles, { name: listName(split), lines: 'list' }];
  const folder = safeFileName(split);
  if (files?.metadata) {
    sideFiles.push({
      name: `${folder}/${metadataName(files)}`,
      lines: 'metadata',
      header: new Metadata(files, plan).header,
    });
  }
  const [, root] = /^(|.*\/)JPEGImages\//.exec(files?.commonFolder ?? '') ?? [];
  if (dataset?.kind === 'voc' && root !== undefined) {
    for (const imageSet of VOC_IMAGE_SETS.includes(split) ? [split] : [split, 'val']) {
      sideFiles.push(
        { name: `${folder}/${root}ImageSets/Main/${listName(imageSet)}`, lines: 'list' },
        { name: `${folder}/${root}ImageSets/Segmentation/${listName(imageSet)}`, lines: 'masked' },
      );
    }
  }
  return sideFiles;
}

/** Every side file that these splits may get. */
export function sideFileNames(job: JobSpec, plan: ChunkPlan, splits: readonly string[]): string[] {
  const names = splits.flatMap((split) => sideFilesOf(job, plan, split).map(({ name }) => name));
  return job.dataset?.kind === 'yolo' ? [...names, YOLO_CONFIG] : names;
}

/** Puts together the lines that the tasks left. Undefined if there are none. */
async function writeLines(scratch: Scratch, output: JobOutput, file: SideFile, parts: readonly PlacedFiles[]) {
  const filled = parts.filter(({ lines }) => lines[file.lines].end > lines[file.lines].start);
  if (filled.length === 0) return undefined;
  const read = async ({ task, lines }: PlacedFiles) =>
    (await scratch.open(linesFile(task))).read(lines[file.lines].start, lines[file.lines].end);
  const fill = async (sink: ByteSink) => {
    if (file.header) await sink.write(Buffer.from(file.header));
    for await (const bytes of mapAhead(filled, READS_AHEAD, read)) await sink.write(bytes);
  };
  return output.publish(file.name, fill, 'text/plain; charset=utf-8');
}

/**
 * Ultralytics resolves these paths from the file's own folder, and needs `train` and `val`. Of folds, it is given the
 * first to validate on and the others to train on.
 */
async function yoloConfig(dataset: Dataset, plan: ChunkPlan, manifest: Manifest, classIds: number): Promise<string> {
  const [images = ''] = /^(.*\/)?images(?=\/)/.exec(plan.files?.commonFolder ?? '') ?? [];
  const paths = new Map<string, string | string[]>();
  for (const [name, { path }] of Object.entries(manifest.splits)) {
    if (path === undefined) continue;
    const usual = usualName(name) ?? name;
    paths.set(
      paths.has(usual) || usual in manifest.splits ? name : usual,
      plan.layout === 'folders' && images ? `${path}/${images}` : path,
    );
  }
  const [first, ...others] = [...paths.values()].flat();
  if (manifest.settings.folds !== undefined && first !== undefined) paths.set('train', others).set('val', first);
  const test = paths.get('test');
  if (!paths.has('val') && test !== undefined) {
    paths.set('val', test);
    manifest.warnings.push(
      `Ultralytics needs a validation split and there is none, so ${YOLO_CONFIG} names the test split as "val".`,
    );
  }
  const names = dataset.classNames ?? Array.from({ length: classIds }, (_, id) => String(id));
  const { stringify } = await import('yaml');
  // Ultralytics reads YAML 1.1, in which a class named "no" or "on" needs quotes.
  return stringify(
    { ...dataset.yoloConfig, ...Object.fromEntries(paths), nc: names.length, names },
    { version: '1.1' },
  );
}

/** `ImageFolder` numbers the classes that it finds in each split by itself. */
function missingClassWarnings(classes: ReadonlyMap<string, ReadonlySet<string>>, keepsGroups: boolean): string[] {
  const all = new Set([...classes.values()].flatMap((own) => [...own]));
  if ([...all].every(isSplitFolder)) return [];
  // Folders that a grouped job kept whole are patients or the like, and not classes.
  if (keepsGroups && all.size === [...classes.values()].reduce((sum, { size }) => sum + size, 0)) return [];
  return [...classes].flatMap(([split, own]) => {
    const missing = [...all].filter((name) => !own.has(name)).sort();
    if (missing.length === 0) return [];
    return `Some class folders are missing from "${split}", so ImageFolder would number its classes differently from the other splits': ${listSome(missing)}.`;
  });
}

/** Writes the side files, and completes the manifest. */
export async function finishFiles(
  { job, scratch }: StageContext,
  output: JobOutput,
  { plan, splits, placed }: { plan: ChunkPlan; splits: readonly NamedSplit[]; placed: readonly PlacedFiles[] },
  manifest: Manifest,
): Promise<void> {
  const list = (receipt?: Receipt) => receipt && manifest.files.push(listedFile(receipt));
  const classes = new Map<string, Set<string>>();
  for (const [split, { name }] of splits.entries()) {
    const [entry, own] = [manifest.splits[name], placed.filter((part) => part.split === split)];
    if (!entry || own.length === 0) continue;
    (await mapAll(sideFilesOf(job, plan, name), (file) => writeLines(scratch, output, file, own))).forEach(list);
    entry.path = plan.layout === 'lists' ? listName(name) : safeFileName(name);
    entry.bytes = totalBytes(own);
    entry.contents = contentsName(name);
    classes.set(name, new Set(own.flatMap(({ classFolders }) => classFolders)));
  }
  const { dataset } = job;
  if (dataset?.kind === 'yolo') {
    const classIds = placed.reduce((most, part) => Math.max(most, part.classIds), 0);
    list(await output.publish(YOLO_CONFIG, await yoloConfig(dataset, plan, manifest, classIds), 'application/yaml'));
  } else if (plan.layout === 'folders' && !dataset?.kind) {
    manifest.warnings.push(...missingClassWarnings(classes, manifest.groups !== undefined));
  }
  manifest.warnings.push(...(plan.files?.warnings ?? []));
}
