// Checks an output's records against what its settings promise: whole groups and links, the order of times, and gaps.
import { InputError, at } from '../../base/errors.js';
import { formatCount, plural } from '../../base/wording.js';
import { Kind, type Column } from '../../fields/column.js';
import type { Settings } from '../../job/settings.js';
import { describeTime, numberAsTime, spanOf } from '../../split/assign/time/read-times.js';
import { linkRequests, linksOf } from '../../split/exchange/link-keys.js';
import { BadValue } from '../../split/methods/keys.js';
import { DigestTable, inSlices } from '../../split/methods/links/digest-table.js';
import { LinkValues, RECORDS_AT_ONCE } from '../../split/methods/links/link-values.js';
import { TimeReader } from '../../split/methods/time-column.js';
import { gapStart } from '../../split/methods/time-cuts.js';
import { parseNumber, parseTime } from '../../split/methods/times.js';
import { readKeys } from './key-fields.js';
import type { ChunkBatch, Output } from './read-chunks.js';
import type { Finding } from './verdict.js';

const LEAKS_KEPT = 1000;

class TableIsFull extends Error {}

/** A value that the job could not have used is a fault of the chunk. */
function asChunkFault<T>({ chunk }: ChunkBatch, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    throw new InputError({
      file: chunk.file,
      problem: `a key ${error.problem}`,
      value: error.value,
      remedy: 'The job did not write that.',
    });
  }
}

/** A CSV has the text `[]` where `--many` found no row, and the job took that as no key. */
function markEmptyLists(column: Column): void {
  for (let index = 0; index < column.count; index++) if (column.text(index) === '[]') column.kinds[index] = Kind.Null;
}

/**
 * Checks one `--link`, or the `--group`. Only digests are held, and those a slice at a time if they are many. The
 * manifest's counts of groups can be checked only if nothing else has joined records.
 */
export async function checkLinks(
  output: Output,
  which: Pick<Settings, 'link'> | { group: readonly string[] },
  checksCounts = false,
): Promise<Finding> {
  const { manifest, traits } = output;
  const names = Object.keys(manifest.splits);
  const [links, isGroup] = [linksOf(which), 'group' in which];
  const fields = Object.values(linkRequests(which)).flat();
  const leaks = new Map<string, string>();
  const groups = names.map(() => 0);
  let unchecked: string | undefined;

  await inSlices(async ({ mask, bits }) => {
    const [table, values, shown] = [new DigestTable(), new LinkValues(links), new LinkValues(links)];
    // Chunks come split by split, so a value's number tells which split had it first.
    const firstValues: number[] = [];
    const counts = names.map(() => 0);
    const noteLeak = ({ columns, chunk, split }: ChunkBatch, value: number, number: number) => {
      const record = values.records[value]!;
      shown.described = [];
      shown.read(columns, record, record + 1);
      const { field, value: text } = at(shown.described, value - values.records.indexOf(record));
      const what = isGroup
        ? `The group "${text}"`
        : text
          ? `The value "${text}" of "${field}"`
          : `A value of "${field}"`;
      const first = at(
        names,
        firstValues.findLastIndex((from) => from <= number),
      );
      leaks.set(
        text ? what : `${what}${number}`,
        `${what} is in "${first}" and in "${at(names, split)}" (${chunk.file}).`,
      );
    };
    const visit = (batch: ChunkBatch) => {
      const { split, count, columns } = batch;
      while (firstValues.length <= split) firstValues.push(table.size);
      if (isGroup && traits.isUntyped && manifest.settings.many) columns.forEach(markEmptyLists);
      for (let from = 0; from < count; from += RECORDS_AT_ONCE) {
        const to = Math.min(count, from + RECORDS_AT_ONCE);
        asChunkFault(batch, () => values.read(columns, from, to));
        // A record without a key is a group of its own.
        if (bits === 0) counts[split]! += to - from - values.count;
        for (let value = 0, { digests } = values; value < values.count; value++) {
          if ((digests[4 * value + 2]! & mask) !== bits) continue;
          const known = table.size;
          const number = table.intern(digests[4 * value]!, digests[4 * value + 1]!, digests[4 * value + 2]!);
          if (number === known) counts[split]!++;
          if (number < firstValues[split]! && leaks.size < LEAKS_KEPT) noteLeak(batch, value, number);
        }
        if (table.isFull) throw new TableIsFull();
      }
    };
    try {
      unchecked = await readKeys(output, isGroup ? 'groups' : 'links', fields, visit);
    } catch (error) {
      if (error instanceof TableIsFull) return false;
      throw error;
    }
    counts.forEach((count, split) => (groups[split]! += count));
    return true;
  });

  if (unchecked !== undefined) return { unchecked };
  if (!checksCounts) {
    return {
      check: `no value of "${fields.map(({ name }) => name).join('", "')}" is in two splits`,
      problems: leaks.values(),
    };
  }
  const miscounts = Object.entries(manifest.splits).map(([name, { groups: stated = 0 }], split) =>
    stated === groups[split]
      ? undefined
      : `"${name}" has ${plural(at(groups, split), 'group')}, not ${formatCount(stated)}.`,
  );
  const check = `${plural(manifest.groups?.count ?? 0, 'group')}: none is in two splits`;
  return { check, problems: leaks.size > 0 ? leaks.values() : miscounts };
}

/** The first split has no start. */
function parseStart(written: string | undefined): number {
  if (written === undefined) return -Infinity;
  return isNaN(parseNumber(written)) ? parseTime(written, 'dmy') : parseNumber(written);
}

export async function checkTimes(output: Output, field: string): Promise<Finding> {
  const { splits, settings, time: { starts = {}, gap, dateOrder, unit } = {} } = output.manifest;
  const reader = new TimeReader({ dateOrder, decimal: (settings as Settings).decimal });
  const spans: ([number, number] | undefined)[] = [];
  let isNumeric = false;
  const unchecked = await readKeys(output, 'times', [{ name: field }], (batch) => {
    const { dmy: times, first } = asChunkFault(batch, () => reader.read(at(batch.columns, 0)));
    isNumeric ||= first.number !== undefined;
    spans[batch.split] = spanOf(unit ? times.map((number) => numberAsTime(number, unit)) : times, spans[batch.split]);
  });
  if (unchecked !== undefined) return { unchecked };

  const text = (time: number) => describeTime({ isNumeric, unit }, time);
  // An object lists keys such as "2021" first, whatever the splits' order was.
  const ordered = Object.keys(splits)
    .map((name, split) => ({ name, start: parseStart(starts[name]), span: spans[split] }))
    .sort((a, b) => a.start - b.start || 0);
  const problems = ordered.flatMap(({ name, start, span }, split) => {
    const next = ordered.slice(split + 1).find((later) => later.start > start);
    return [
      span && span[0] < start && `"${name}" has a record of ${text(span[0])}, and begins at ${text(start)}.`,
      span &&
        next &&
        span[1] >= gapStart(next.start, gap?.length ?? 0) &&
        `"${name}" has a record of ${text(span[1])}, and "${next.name}" begins at ${text(next.start)}${gap ? ', after the gap' : ''}.`,
    ].filter((problem) => typeof problem === 'string');
  });
  return {
    check: `by "${field}", each split ends before the next begins${gap ? ', with the gap between them' : ''}`,
    problems,
  };
}
