import { InputError, at } from '../../base/errors.js';
import { statedFields } from '../../fields/file-fields.js';
import { StrataSum } from '../methods/strata.js';
import { loadFormat } from '../../formats/registry.js';
import type { Manifest } from '../../job/manifest.js';
import type { Stage } from '../../job/job-state.js';
import type { InputFile } from '../../job/spec.js';
import { Findings, warningText, type Found } from './findings.js';
import { outlineFile, type Outline } from './outline.js';
import { PLAN, getPieces, placeInFile, surveyFile, surveyId } from './scratch-files.js';
import type { Plan, ShardSurvey, Tally } from './scratch-files.js';
import type { StageContext } from '../../stage/stage.js';
import { surveyShard } from './survey.js';
import { resume, walk } from '../../stage/checkpoints.js';

export type Tallied = Tally & Omit<Found, 'warnings'>;
type WithInputs = Pick<Manifest, 'inputs'>;

interface Running extends Omit<Tally, 'warnings'>, WithInputs {
  /** Where the last piece ended, and what its file held up to there. */
  previous: { end: number; records: number; lines: number };
}

/** The survey that starts where the piece before it ended, or undefined if that piece's last record covers this one. */
async function adjoiningSurvey(
  context: StageContext,
  plan: Plan,
  shard: number,
  survey: ShardSurvey | Outline,
  { previous }: Running,
) {
  if (!('pieces' in survey)) return { id: surveyId(shard), survey };
  const [first] = survey.pieces;
  if (first && (first.range.start === 0 || first.start === previous.end)) return { id: surveyId(shard), survey };
  const { range } = first ?? at(await getPieces(context.scratch, shard), 0);
  if (previous.end >= range.end) return undefined;
  try {
    const quiet = { ...context, advance: () => undefined };
    return { id: surveyId(shard, previous.end), survey: await surveyShard(quiet, plan, shard, previous.end) };
  } catch (error) {
    if (!(error instanceof InputError) || !error.fault.place) throw error;
    throw new InputError({ ...error.fault, place: placeInFile(error.fault.place, previous) });
  }
}

/** A loose file is one record, so its position is its number among the inputs. */
function placeOutline(running: Running, id: string, { numbers, rejected }: Outline): void {
  const [firstPosition, records] = [running.records, numbers.length];
  for (let input = firstPosition; input < firstPosition + records; input++) at(running.inputs, input).records = 1;
  running.records += records;
  running.rejected += rejected;
  const before = { records: 0, lines: 0 };
  running.shards.push({ surveyId: id, firstPosition, records, rejected, before, hasOutline: true });
}

function placePieces(running: Running, id: string, { pieces, rejected }: ShardSurvey): void {
  const fresh = { records: 0, lines: 0 };
  const before =
    at(pieces, 0).range.start === 0 ? fresh : { records: running.previous.records, lines: running.previous.lines };
  const firstPosition = running.records;
  for (const { input, range, end, records, lines = 0, detected } of pieces) {
    const earlier = range.start === 0 ? fresh : running.previous;
    running.previous = { end, records: earlier.records + records, lines: earlier.lines + lines };
    running.records += records;
    const entry = at(running.inputs, input);
    entry.records += records;
    if (detected) entry.detected ??= detected;
  }
  running.rejected += rejected;
  const records = running.records - firstPosition;
  if (records > 0) running.shards.push({ surveyId: id, firstPosition, records, rejected, before });
}

function start(files: readonly InputFile[]): Running {
  const inputs = files.map((file) => {
    const fields = statedFields(file);
    return {
      uri: file.uri,
      bytes: file.bytes,
      records: 0,
      ...(fields.length > 0 && { fields: Object.fromEntries(fields) }),
    };
  });
  return { shards: [], inputs, records: 0, rejected: 0, strata: [], previous: { end: 0, records: 0, lines: 0 } };
}

/**
 * Checks that each survey starts where the one before it ended, gives each shard its position, and merges their strata
 * and fields. If time runs out, it gives the stage that continues instead.
 */
export async function tallySurveys(
  context: StageContext,
  files: readonly InputFile[],
): Promise<(Tallied & WithInputs) | Stage[]> {
  const { scratch } = context;
  const plan = await scratch.get(PLAN);
  const format = await loadFormat(plan.format);
  const findings = new Findings(format, plan);
  const saved = await resume<{ running: Running; found: Found }>(context);
  if (saved) findings.add(saved.found);
  const running = saved?.running ?? start(files);
  const strata = new StrataSum(running.strata);

  const continuation = await walk(context, {
    count: plan.shards,
    load: (shard): Promise<ShardSurvey | Outline> =>
      format.traits.recordIsFile ? scratch.get(outlineFile(surveyId(shard))) : scratch.get(surveyFile(surveyId(shard))),
    async visit(guessed, shard) {
      const adjoining = await adjoiningSurvey(context, plan, shard, guessed, running);
      if (!adjoining) return;
      const { id, survey } = adjoining;
      if ('pieces' in survey) placePieces(running, id, survey);
      else placeOutline(running, id, survey);
      findings.add(survey);
      strata.add(survey.strata);
    },
    save: () => ({ running: { ...running, strata: strata.sorted() }, found: findings.merged() }),
  });
  if (continuation) return continuation;
  const { previous, ...placed } = running;
  const found = findings.merged();
  return { ...placed, ...found, strata: strata.sorted(), warnings: found.warnings.map(warningText) };
}
