import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { absoluteUri, folderOf, isCloudUri, joinUri, nameOf } from '../base/uri.js';
import { listSome } from '../base/wording.js';
import type { StoredFile } from '../ports.js';
import * as names from './names.js';
import type { FinishedOutput, OutputFolder } from './folder.js';

export interface ClaimRequest {
  jobId: string;
  overwrite: boolean;
  /** A failed job whose unfinished output this one takes over without `overwrite`. */
  predecessor?: string;
  names: names.OutputNames;
  /** Everything that the job reads. None of it is ever removed. */
  inputs: readonly string[];
  isRunning(jobId: string): Promise<boolean>;
  cancel(jobId: string): Promise<unknown>;
}

/** `done`: this very job's whole output is there. `held`: it had the folder before. `taken`: it has it now, empty. */
export type ClaimOutcome = 'done' | 'held' | 'taken';

export function foreignFilesError(output: OutputFolder, foreign: readonly string[]): InputError {
  return new InputError({
    file: output.folder,
    problem: `the output folder has files that no shardsplit job wrote: ${listSome([...foreign].sort())}`,
    remedy: 'Move them, or choose another --out. Not even --overwrite removes them.',
  });
}

/** Sorts what is in the folder into files that a job of ours wrote, and others that are in this job's way. */
async function sortFiles(output: OutputFolder, finished: FinishedOutput | undefined, request: ClaimRequest) {
  const own = request.names;
  const [declared, listed] = [await output.declared(), await output.listedFiles(finished)];
  const written = [...declared, ...listed.keys()];
  const files = await output.list([...own.subfolders, ...names.topFoldersOf(written)]);
  const keepsTags = isCloudUri(output.folder);

  // People edit a README.md, and it is then theirs.
  const readme = files.get(names.README_FILE);
  if (listed.has(names.README_FILE) && readme && !(await output.isAsListed(readme, listed.get(names.README_FILE)))) {
    for (const known of [declared, listed, files]) known.delete(names.README_FILE);
  }

  const ours = new Map<string, StoredFile>();
  const foreign: string[] = [];
  for (const [name, file] of files) {
    const isInTheWay = name === names.MANIFEST_FILE || names.isOwnedBy(own, name);
    // A file that we put in a bucket has a tag. One without is ours only if it is an exact copy of what we wrote.
    const isOurs =
      keepsTags && file.tag === undefined
        ? await output.isAsListed(file, listed.get(name))
        : declared.has(name) || listed.has(name) || (keepsTags && (isInTheWay || names.isChunkName(name)));
    if (isOurs || (finished && name === names.MANIFEST_FILE)) ours.set(name, file);
    else if (isInTheWay) foreign.push(name);
  }

  // Reading every file takes long, so only --overwrite does, which is what `verify` advises for a damaged one.
  const readsAll = request.overwrite && finished?.jobId === request.jobId;
  const damaged: string[] = [];
  for (const [name, entry] of listed) {
    const file = files.get(name);
    const isChecked = readsAll || file?.crc32c !== undefined;
    if (isChecked ? !(await output.isAsListed(file, entry)) : file?.bytes !== entry.bytes) damaged.push(name);
  }
  // A listing leaves out a symbolic link whose target is gone.
  const unseen = keepsTags ? [] : written.filter((name) => name.includes('/') && !files.has(name));
  return { ours, foreign, damaged, unseen };
}

/** Tells whether removing a file of the output would remove an input, by whatever links that input was named. */
async function inputFinder(output: OutputFolder, inputs: readonly string[]): Promise<(name: string) => boolean> {
  const real = async (uri: string) => (await output.store.realPath?.(uri)) ?? absoluteUri(uri);
  const realFolders = new Map<string, string>();
  const places = new Set<string>();
  for (const uri of inputs) {
    const folder = folderOf(uri);
    const realFolder = realFolders.get(folder) ?? (await real(folder));
    realFolders.set(folder, realFolder);
    places.add(joinUri(realFolder, nameOf(uri))).add(await real(uri));
  }
  const root = await real(output.folder);
  return (name) => places.has(joinUri(root, name));
}

/** A loader would take an empty folder for a class. */
async function removeEmptyFolders(output: OutputFolder, removed: readonly string[]): Promise<void> {
  const folders = new Set<string>();
  for (const name of removed) {
    for (let end = name.indexOf('/'); end > 0; end = name.indexOf('/', end + 1)) folders.add(name.slice(0, end));
  }
  for (const folder of [...folders].sort().reverse()) await output.store.removeFolder?.(output.uri(folder));
}

/** Makes the output folder this job's, or says why it cannot be. Safe to repeat, and to be cut short at any point. */
export async function claimOutput(output: OutputFolder, request: ClaimRequest): Promise<ClaimOutcome> {
  const { jobId } = request;
  const refuse = (problem: string, remedy: string) => new InputError({ file: output.folder, problem, remedy });
  const claimant = await output.claimant();
  const finished = await output.finished();
  if (claimant === jobId && !finished) return 'held';

  const { ours, foreign, damaged, unseen } = await sortFiles(output, finished, request);
  const holder = claimant ?? finished?.jobId;
  // Another start got in while the folder was being listed, so the files may be those of a running job, even this one.
  if ((await output.holder()) !== holder) return claimOutput(output, request);
  if (holder === jobId && finished?.jobId === jobId && damaged.length === 0) return 'done';
  await output.assertInside([...ours.keys(), ...unseen, ...foreign]);
  if (foreign.length > 0) throw foreignFilesError(output, foreign);
  const isInput = await inputFinder(output, ours.size > 0 ? request.inputs : []);
  const reused = [...ours.keys()].find((name) => isInput(name) && name !== names.INDICES_FILE);
  if (reused) throw refuse(`the input ${reused} is part of the output there`, 'Choose another --out.');

  const mayReplace = request.overwrite || (!finished && claimant !== undefined && claimant === request.predecessor);
  const otherJob = claimant === jobId ? undefined : claimant;
  if (!mayReplace && claimant !== jobId) {
    if (finished?.jobId === jobId) {
      throw refuse(`this job's output has been damaged: ${listSome(damaged)}`, 'Add --overwrite to write it again.');
    }
    // A job that failed before it wrote anything leaves nothing to protect.
    if (ours.size > 0 || (otherJob !== undefined && (await request.isRunning(otherJob)))) {
      const whose = `${finished ? 'the output' : 'unfinished output'} of another job${holder ? `, ${holder}` : ''}`;
      throw refuse(`the output folder holds ${whose}`, 'Add --overwrite to replace it, or choose another --out.');
    }
  }

  const stale = [...ours].filter(([name]) => !isInput(name));
  // Once the manifest is gone, only this says that the files are ours.
  const removed = [...stale.map(([name]) => name).filter((name) => name !== names.MANIFEST_FILE), ...unseen];
  if (stale.length > 0) await output.declare(removed);
  if (otherJob !== undefined) await request.cancel(otherJob);
  const remove = (file: StoredFile) => output.store.remove(file.uri, file.version);
  const manifest = ours.get(names.MANIFEST_FILE);
  if (manifest) await remove(manifest);
  await mapAll(stale, ([, file]) => remove(file));
  await mapAll(unseen, (name) => output.store.remove(output.uri(name)));
  await removeEmptyFolders(output, removed);
  if (otherJob !== undefined) await output.unclaim(otherJob);
  if (!(await output.claim(jobId))) {
    throw refuse('another job has just taken the output folder', 'Give each job its own --out.');
  }
  return 'taken';
}
