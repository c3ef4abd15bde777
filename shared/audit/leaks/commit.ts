// Adds up the shards' counts, and writes the audit's result, its report and the list of leaked records.
import type { ByteSink } from '../../base/bytes.js';
import { lastWhere } from '../../base/collections.js';
import { mapAhead, mapAll, numbers } from '../../base/concurrency.js';
import { InputError, at } from '../../base/errors.js';
import { plural } from '../../base/wording.js';
import { CONTENT_FIELD } from '../../formats/format.js';
import { REPORT_FILE } from '../../output/names.js';
import { describeTime } from '../../split/assign/time/read-times.js';
import { numbersOf } from '../../split/exchange/runs.js';
import { TALLIED_INPUTS, TALLY } from '../../split/survey/scratch-files.js';
import { commitStage, listedFile } from '../../stage/commit.js';
import type { StageContext } from '../../stage/stage.js';
import { Row, addExample, countsFile, listFile, type PairCounts, type ShardCounts } from './count.js';
import { showExamples } from './examples.js';
import { openAudit, presenceFile, type OpenAudit } from './open-audit.js';
import { planRepair } from './repair.js';
import { auditReport, readThumbnails } from './report.js';
import { LEAKED_FILE, type Audit } from './result.js';
import { SCALE, SPANS } from './spans.js';
import { sumUncompared } from './uncompared.js';

/** For each pair of splits, up to this many of the examples are twins whose labels differ. */
const CONFLICTS_SHOWN = 2;

async function sumCounts({ scratch }: StageContext, { statistics }: OpenAudit): Promise<ShardCounts['splits']> {
  let total: ShardCounts['splits'] | undefined;
  for await (const { splits } of mapAhead(numbers(0, statistics.shards), 6, (shard) =>
    scratch.get(countsFile(shard)),
  )) {
    total?.forEach((sum, split) => {
      const { records, leaked, labels, pairs } = at(splits, split);
      sum.records += records;
      sum.leaked += leaked;
      labels.forEach((count, label) => (sum.labels[label]! += count));
      pairs.forEach((pair, from) => {
        const both = at(sum.pairs, from);
        for (const key of ['records', 'shared', 'tooEarly', 'conflicting'] as const) both[key] += pair[key];
        for (const key of ['examples', 'conflicts'] as const)
          for (const example of pair[key]) addExample(both[key], example);
      });
    });
    total ??= splits;
  }
  return total ?? [];
}

function chooseExamples({ examples, conflicts }: PairCounts) {
  const chosen = conflicts.slice(0, CONFLICTS_SHOWN);
  for (const example of examples) addExample(chosen, example);
  return chosen;
}

/** A split with no value in a linked field cannot be compared by it. That must not be reported as having no leak. */
async function checkCompared({ scratch }: StageContext, audit: OpenAudit, splits: Audit['splits']): Promise<string[]> {
  const shards = await mapAll(numbers(0, audit.statistics.shards), (shard) => scratch.get(presenceFile(shard)));
  return audit.names.flatMap((name, split) => {
    const asked = audit.links.filter(({ fields }) => fields[0]?.name !== CONTENT_FIELD);
    const unused = asked.filter(
      ({ fields }) => !fields.some(({ column }) => shards.some((each) => each[split]?.[column])),
    );
    if (unused.length === 0 || splits[name]?.records === 0) return [];
    const fields = unused.flatMap((link) => link.fields.map((field) => `"${field.name}"`)).join(' or ');
    const problem = `no record of "${name}" has a value in ${fields}`;
    if (unused.length < asked.length) return [`Not everything could be compared: ${problem}.`];
    const remedy = 'If the field has another name there, give both names, as in --link text,sentence.';
    throw new InputError({ problem: `${problem}, so it cannot be compared`, remedy });
  });
}

function compareLabels(
  { statistics, names }: OpenAudit,
  counts: ShardCounts['splits'],
): Pick<Audit, 'labels' | 'labelShift'> {
  const labels = statistics.strata
    .map(({ key, count }, label) => ({
      label: key[0] ?? null,
      count,
      counts: Object.fromEntries(names.map((name, split) => [name, at(counts, split).labels[label]!])),
    }))
    .sort((a, b) => b.count - a.count)
    .map(({ count, ...label }) => label);
  const shareOf = (split: number, label: number) => at(counts, split).labels[label]! / (at(counts, split).records || 1);
  const shiftOf = (split: number) =>
    statistics.strata.reduce((sum, _, label) => sum + Math.abs(shareOf(split, label) - shareOf(0, label)), 0) / 2;
  return {
    labels,
    labelShift: Object.fromEntries(names.slice(1).map((name, later) => [name, Number(shiftOf(later + 1).toFixed(6))])),
  };
}

async function buildResult(context: StageContext, audit: OpenAudit): Promise<Audit> {
  const { job, scratch } = context;
  const { audit: asked, stratify, out, workers, overwrite, ...settings } = job.settings;
  const [counts, tally] = await Promise.all([sumCounts(context, audit), scratch.get(TALLY)]);
  const timing =
    settings.time === undefined ? undefined : { scale: await scratch.get(SCALE), spans: await scratch.get(SPANS) };
  const splits = Object.fromEntries(
    audit.names.map((name, split) => {
      const { records, leaked } = at(counts, split);
      const [first, last] = timing?.spans[split]?.map((time) => describeTime(timing.scale, time)) ?? [];
      return [name, { records, leaked, ...(first !== undefined && last !== undefined && { span: { first, last } }) }];
    }),
  );
  const leaking = audit.names.flatMap((from, earlier) =>
    audit.names
      .map((to, later) => ({ from, to, pair: at(at(counts, later).pairs, earlier) }))
      .filter(({ pair }) => pair.records > 0),
  );
  const chosen = leaking.flatMap(({ pair }) => chooseExamples(pair));
  const examples = await showExamples(context, audit, chosen);
  const leaks = leaking.map(({ from, to, pair }) => ({
    from,
    to,
    records: pair.records,
    shared: pair.shared,
    ...(timing && { tooEarly: pair.tooEarly }),
    ...(stratify && { conflictingLabels: pair.conflicting }),
    examples: chooseExamples(pair).map((twins) => examples.get(twins)!),
  }));
  const aboutEmptySplits = await checkCompared(context, audit, splits);
  const { repair, whyNone } = leaks.length > 0 ? await planRepair(context, audit, { splits, leaks }) : {};
  return {
    formatVersion: 1,
    kind: 'audit',
    jobId: job.id,
    settings: { ...settings, ...(stratify && { label: stratify[0] }) },
    splits,
    leaks,
    uncompared: await sumUncompared(context, audit),
    ...(stratify && compareLabels(audit, counts)),
    ...(repair !== undefined && { repair }),
    files: [],
    warnings: [
      ...(asked?.warnings ?? []),
      ...aboutEmptySplits,
      ...(whyNone === undefined ? [] : [whyNone]),
      ...job.warnings,
      ...(tally.rejected > 0 ? [`${plural(tally.rejected, 'bad record')} left out.`] : []),
      ...tally.warnings,
    ],
  };
}

/** A line for each leaked record and each earlier split that it leaks from. */
async function writeLeaked(
  { job, scratch }: StageContext,
  { statistics, names }: OpenAudit,
  sink: ByteSink,
): Promise<void> {
  const inputs = await scratch.get(TALLIED_INPUTS);
  let total = 0;
  const ends = inputs.map(({ records }) => (total += records));
  const locate = (position: number) => {
    const input = lastWhere(ends, (end) => end <= position) + 1;
    return { file: at(inputs, input).uri, record: position - (ends[input - 1] ?? 0) + 1 };
  };
  for (const shard of numbers(0, statistics.shards)) {
    for await (const bytes of scratch.getBlocks(listFile(shard), (await scratch.get(countsFile(shard))).listed)) {
      const rows = numbersOf(Float64Array, bytes);
      const lines = Array.from(numbers(0, rows.length, Row.Length), (row) => {
        const twin = rows[row + Row.Twin]!;
        const line = {
          split: names[rows[row + Row.Split]!],
          ...locate(rows[row + Row.Position]!),
          from: names[rows[row + Row.From]!],
          twin: twin < 0 ? null : locate(twin),
          ...(job.settings.stratify && { conflictingLabel: rows[row + Row.IsConflict] === 1 }),
          ...(job.settings.time !== undefined && { tooEarly: rows[row + Row.IsTooEarly] === 1 }),
        };
        return `${JSON.stringify(line)}\n`;
      });
      await sink.write(Buffer.from(lines.join('')));
    }
  }
}

export const commit = commitStage(async (context) => ({
  receipts: [],
  rewrite: () => [],
  async finish(output) {
    const audit = await openAudit(context);
    const result = await buildResult(context, audit);
    if (!context.job.settings.audit?.listsRecords) return result;
    await output.declare([LEAKED_FILE, REPORT_FILE]);
    const report = auditReport(result, await readThumbnails(context.store, result));
    result.files.push(
      listedFile(await output.publish(LEAKED_FILE, (sink) => writeLeaked(context, audit, sink), 'application/jsonl')),
      listedFile(await output.publishFirst(REPORT_FILE, report, 'text/html; charset=utf-8')),
    );
    return result;
  },
}));
