// The last stage of every kind of job: check the files that the workers wrote, then publish the manifest.
import { InputError } from '../base/errors.js';
import { listSome } from '../base/wording.js';
import type { Stage } from '../job/job-state.js';
import type { OutputFile } from '../job/manifest.js';
import { JobOutput, type Receipt } from '../output/job-output.js';
import { WORK_FOLDER } from '../output/names.js';
import { RESULT } from './scratch.js';
import type { StageContext, StageHandler } from './stage.js';

const WRITE_ROUNDS = 3;

const UNREMOVABLE = `The working files in ${WORK_FOLDER}/ could not be removed from the output folder, as happens under a retention policy. They do no harm, and can be deleted later.`;

/** Files are written in round 0, and again in a later round if the commit finds them damaged. */
export type Round = Record<'round', number>;

export const listedFile = ({ file, bytes, crc32c }: Receipt): OutputFile => ({ file, bytes, crc32c });

export interface Commit {
  receipts: readonly Receipt[];
  subfolders?: readonly string[];
  /** The stages that write the damaged files again, and commit again. */
  rewrite(round: Round): Stage[];
  /** Writes the remaining files, such as the report, and gives the manifest. */
  finish(output: JobOutput): Promise<{ warnings: string[] }>;
  /** The job gives its result without writing manifest.json. */
  hasNoManifest?: boolean;
}

/** `gather` collects the workers' receipts. If time runs out first, it gives the stages that continue. */
export function commitStage(gather: (context: StageContext<Round>) => Promise<Commit | Stage[]>): StageHandler<Round> {
  return async (context) => {
    const { job, store, scratch, params } = context;
    const output = new JobOutput(store, job);
    if (await output.isFinished()) return output.commit().then(() => []);
    const commit = await gather(context);
    if (Array.isArray(commit)) return commit;

    const damaged = await output.findDamaged(commit.receipts, commit.subfolders);
    if (damaged.length > 0) {
      if (params.round + 1 < WRITE_ROUNDS) return commit.rewrite({ round: params.round + 1 });
      const problem = `files keep changing after they are written: ${listSome(damaged)}`;
      throw new InputError({
        file: job.out,
        problem,
        remedy: 'Make sure that nothing else writes there, and try again.',
      });
    }
    const manifest = await commit.finish(output).catch(async (error: unknown) => {
      // Another try may have finished meanwhile, and removed the working files.
      if (!(await output.isFinished())) throw error;
    });
    if (!manifest) return output.commit().then(() => []);
    if (!(await output.canRemoveFiles())) manifest.warnings.push(UNREMOVABLE);
    await scratch.put(RESULT, manifest);
    await output.commit(commit.hasNoManifest ? undefined : manifest);
    return [];
  };
}
