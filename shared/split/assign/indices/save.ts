import { asBuffer, type ByteSink } from '../../../base/bytes.js';
import { mapAhead } from '../../../base/concurrency.js';
import { InputError } from '../../../base/errors.js';
import { absoluteUri } from '../../../base/uri.js';
import { formatCount } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { JobOutput, type Receipt } from '../../../output/job-output.js';
import { INDICES_FILE } from '../../../output/names.js';
import { EXCLUDED } from '../../methods/shares.js';
import type { Scratch, Stored } from '../../../stage/scratch.js';
import { TALLY, assignmentFile, type Tally } from '../../survey/scratch-files.js';
import { SPLITS } from '../assigner.js';
import type { StageContext, StageHandler } from '../../../stage/stage.js';
import { EXCLUDED_LIST, INDICES_OPENING, TOTAL_COUNT, countKey, listKey } from './saved-splits.js';

export const INDICES_RECEIPT: Stored<Receipt> = 'indices-receipt.json';

const POSITIONS_AT_ONCE = 16_384;
const LOOKUPS_AHEAD = 8;

/** Writes the positions of one split with commas between, and says how many there were. */
async function writeList(scratch: Scratch, { shards }: Tally, split: number, sink: ByteSink): Promise<number> {
  let [position, count] = [0, 0];
  for await (const source of mapAhead(shards, LOOKUPS_AHEAD, (shard) => scratch.open(assignmentFile(shard)))) {
    for await (const piece of source.scan([{ start: 0, end: source.sizeBytes }])) {
      for (let from = 0; from < piece.length; from += POSITIONS_AT_ONCE) {
        const found: number[] = [];
        const to = Math.min(piece.length, from + POSITIONS_AT_ONCE);
        for (let index = from; index < to; index++) if (piece[index] === split) found.push(position + index);
        if (found.length > 0) await sink.write(Buffer.from(`${count > 0 ? ',' : ''}${found.join()}`, 'latin1'));
        count += found.length;
      }
      position += piece.length;
    }
  }
  return count;
}

async function writeIndices(scratch: Scratch, tally: Tally, names: readonly string[], sink: ByteSink): Promise<void> {
  const write = (text: string) => sink.write(Buffer.from(text));
  const counts = [`"${TOTAL_COUNT}": ${tally.records}`];
  await write(INDICES_OPENING);
  for (const [split, name] of [...names.entries(), [EXCLUDED, EXCLUDED_LIST] as const]) {
    await write(`${JSON.stringify(listKey(name))}: [`);
    counts.push(`${JSON.stringify(countKey(name))}: ${await writeList(scratch, tally, split, sink)}`);
    await write('],\n');
  }
  await write(`${counts.join(',\n')}\n}\n`);
}

function checkCanSave({ job }: StageContext, { records }: Tally, names: readonly string[]): void {
  const taken = names.find((name) => name === EXCLUDED_LIST || countKey(name) === TOTAL_COUNT);
  if (taken !== undefined) {
    throw new InputError({ problem: `${INDICES_FILE} cannot hold a split named "${taken}"`, remedy: 'Rename it.' });
  }
  if (job.timeLimited && records * (String(records).length + 1) > LIMITS.cloudChunkBytes) {
    const problem = `one function cannot write the indices of ${formatCount(records)} records`;
    throw new InputError({ problem, remedy: 'Do without them, or use "shardsplit run".' });
  }
}

/** Saved indices are how people keep a split, so other ones go only on request, and only if we wrote them. */
async function checkMayReplace({ job, store }: StageContext, output: JobOutput): Promise<void> {
  const stored = await output.stat(INDICES_FILE);
  if (!stored) return;
  const opening = await store.open(stored).read(0, Math.min(stored.bytes, INDICES_OPENING.length));
  const isInput = job.indicesFile && absoluteUri(job.indicesFile.uri) === absoluteUri(stored.uri);
  const isOurs = asBuffer(opening).toString() === INDICES_OPENING && !isInput;
  if (isOurs && job.settings.overwrite) return;
  throw new InputError({
    file: stored.uri,
    problem: 'other indices are saved here',
    remedy: `${isOurs ? 'Add --overwrite to replace them' : 'Move the file'}, or choose another --out.`,
  });
}

/** Writes stratification_indices.json: a pass over the assignment per list. */
export const saveIndices: StageHandler = async (context) => {
  const { job, scratch, store } = context;
  const [tally, splits] = await Promise.all([scratch.get(TALLY), scratch.get(SPLITS)]);
  const names = splits.map(({ name }) => name);
  checkCanSave(context, tally, names);
  const output = new JobOutput(store, job);
  const content = (sink: ByteSink) => writeIndices(scratch, tally, names, sink);
  const receipt = await output.publish(INDICES_FILE, content, 'application/json', () =>
    checkMayReplace(context, output),
  );
  await scratch.put(INDICES_RECEIPT, receipt);
};
