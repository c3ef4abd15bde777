import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { absoluteUri } from '../base/uri.js';
import { listSome } from '../base/wording.js';
import type { StoredFile } from '../ports.js';
import * as names from './names.js';
import type { FinishedOutput, OutputFolder } from './folder.js';

export interface ClaimRequest {
  jobId: string;
  overwrite: boolean;
  names: names.OutputNames;
  /** Everything that the job reads. None of it is ever removed. */
  inputs: readonly string[];
  isRunning(jobId: string): Promise<boolean>;
  cancel(jobId: string): Promise<unknown>;
}

/** `done`: this very job's whole output is there. `held`: it had the folder before. `taken`: it has it now, empty. */
export type ClaimOutcome = 'done' | 'held' | 'taken';

function isAsListed(file: StoredFile | undefined, listed?: { bytes: number; crc32c: string }): boolean {
  return !!listed && file?.bytes === listed.bytes && (file.crc32c ?? listed.crc32c) === listed.crc32c;
}

/** Sorts what is in the folder into files that a job of ours wrote, and others that are in this job's way. */
async function sortFiles(output: OutputFolder, finished: FinishedOutput | undefined, own: names.OutputNames) {
  const isInTheWay = (name: string) => name === names.MANIFEST_FILE || own.owns(name);
  const declared = await output.declared();
  const listed = new Map(finished?.files.map((file) => [file.file, file]));
  const hasSubfolders = own.subfolders.length > 0 || [...declared, ...listed.keys()].some((name) => name.includes('/'));
  const files = await output.list(hasSubfolders ? names.PREDICT_FOLDERS : []);
  const ours = new Map<string, StoredFile>();
  const foreign: string[] = [];
  for (const [name, file] of files) {
    const isTagged = file.tag !== undefined && (names.isChunkName(name) || isInTheWay(name));
    // Where the store keeps tags and checksums, a name alone does not show that the file is still the one we wrote.
    const isNamed =
      file.crc32c === undefined || file.tag !== undefined
        ? declared.has(name) || listed.has(name)
        : isAsListed(file, listed.get(name));
    if (isTagged || isNamed || (finished && name === names.MANIFEST_FILE)) {
      ours.set(name, file);
    } else if (isInTheWay(name)) foreign.push(name);
  }
  const damaged = [...listed].filter(([name, entry]) => !isAsListed(files.get(name), entry)).map(([name]) => name);
  return { ours, foreign: foreign.sort(), damaged };
}

/** Makes the output folder this job's, or says why it cannot be. Safe to repeat, and to be cut short at any point. */
export async function claimOutput(output: OutputFolder, request: ClaimRequest): Promise<ClaimOutcome> {
  const { jobId, overwrite } = request;
  const refuse = (problem: string, remedy: string) => new InputError({ file: output.folder, problem, remedy });
  const claimant = await output.claimant();
  const finished = await output.finished();
  if (claimant === jobId && !finished) return 'held';

  const { ours, foreign, damaged } = await sortFiles(output, finished, request.names);
  const holder = claimant ?? finished?.jobId;
  // Another start got in while the folder was being listed, so the files may be those of a running job, even this one.
  if ((await output.holder()) !== holder) return claimOutput(output, request);
  if (holder === jobId && finished?.jobId === jobId && damaged.length === 0) return 'done';
  if (foreign.length > 0) {
    const problem = `the output folder has files that no shardsplit job wrote: ${listSome(foreign)}`;
    throw refuse(problem, 'Move them, or choose another --out. Not even --overwrite removes them.');
  }
  const inputs = new Set(request.inputs.map(absoluteUri));
  const isInput = (file: StoredFile) => inputs.has(absoluteUri(file.uri));
  const reused = [...ours].find(([name, file]) => isInput(file) && name !== names.INDICES_FILE);
  if (reused) throw refuse(`the input ${reused[0]} is part of the output there`, 'Choose another --out.');

  const otherJob = claimant === jobId ? undefined : claimant;
  if (!overwrite && claimant !== jobId) {
    if (finished?.jobId === jobId) {
      throw refuse(`this job's output has been damaged: ${listSome(damaged)}`, 'Add --overwrite to write it again.');
    }
    // A job that failed before it wrote anything leaves nothing to protect.
    if (ours.size > 0 || (otherJob !== undefined && (await request.isRunning(otherJob)))) {
      const whose = `${finished ? 'the output' : 'unfinished output'} of another job${holder ? `, ${holder}` : ''}`;
      throw refuse(`the output folder holds ${whose}`, 'Add --overwrite to replace it, or choose another --out.');
    }
  }

  const stale = [...ours].filter(([, file]) => !isInput(file));
  // Once the manifest is gone, only this says that the files are ours.
  if (stale.length > 0)
    await output.declare(stale.map(([name]) => name).filter((name) => name !== names.MANIFEST_FILE));
  if (otherJob !== undefined) await request.cancel(otherJob);
  const remove = (file: StoredFile) => output.store.remove(file.uri, file.version);
  const manifest = ours.get(names.MANIFEST_FILE);
  if (manifest) await remove(manifest);
  await mapAll(stale, ([, file]) => remove(file));
  if (otherJob !== undefined) await output.unclaim(otherJob);
  if (!(await output.claim(jobId))) {
    throw refuse('another job has just taken the output folder', 'Give each job its own --out.');
  }
  return 'taken';
}
