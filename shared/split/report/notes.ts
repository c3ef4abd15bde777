// The sentences about a split that the summary and the report share.
import { sumOf } from '../../base/collections.js';
import { formatCount, listSome, plural } from '../../base/wording.js';
import { listChoices } from '../../job/list-choices.js';
import type { Manifest } from '../../job/manifest.js';
import { assignerFor } from '../assign/index.js';

/** Rounded up, since it is a bound. */
const records = (count: number) => plural(Math.ceil(Number((10 * count).toFixed(5))) / 10, 'record');

/** Undefined if no shares were asked for. */
export function describeDeviation({ deviation, strata, settings }: Manifest): string | undefined {
  if (!deviation) return undefined;
  const ofStrata = strata.length > 1 ? `, and each stratum's part of it within ${records(deviation.cell)}` : '';
  const ofSplits = deviation.total === 0 ? 'on' : `within ${records(deviation.total)} of`;
  const { adviceOnTotals } = assignerFor(settings);
  const advice = adviceOnTotals && deviation.total >= 1 ? ` ${adviceOnTotals}` : '';
  return `Each split is ${ofSplits} its target${ofStrata}.${advice}`;
}

/** Such as "A record is a row of a float32[3,8,8] tensor, 3 in each of 20 files." A misreading shows at a glance. */
export function describeRecord({ record, inputs }: Manifest): string | undefined {
  if (record === undefined) return undefined;
  const files = sumOf(inputs, (input) => input.files ?? 1);
  const total = sumOf(inputs, (input) => input.records);
  const [fewest, most] = inputs.reduce(
    ([low, high], input) => [Math.min(low, input.records), Math.max(high, input.records)],
    [Infinity, 0],
  );
  const each = fewest === most ? formatCount(most) : `${formatCount(fewest)} to ${formatCount(most)}`;
  const spread =
    files === 1 || files === total ? `${formatCount(total)} in all` : `${each} in each of ${plural(files, 'file')}`;
  return `A record is ${record}, ${spread}.`;
}

/** The records that are in no split, and why. */
export function describeLeftOut({ rejected, dropped, lookups = [], leaks, time, settings }: Manifest): string[] {
  const { whyDropped = '', guarantees } = assignerFor(settings);
  const [one, many] = guarantees.links ? ['set of linked records', 'sets of linked records'] : ['group', 'groups'];
  const cut = leaks && plural(leaks.groups, one, many);
  const reasons: [number, string][] = [
    [sumOf(lookups, (lookup) => lookup.dropped), 'matched no row of a lookup table'],
    [time?.gap?.dropped ?? 0, 'fell in a gap between splits'],
    [
      leaks?.dropped ?? 0,
      `would have leaked from ${cut}, which stayed in the ${settings.leaks === 'keep-last' ? 'last' : 'first'} of their splits`,
    ],
  ];
  const others = dropped - sumOf(reasons, ([count]) => count);
  reasons.push([others, whyDropped]);
  const why = reasons
    .filter(([count]) => count > 0)
    .map(([count, reason]) => `${count === dropped && count > 1 ? 'They' : formatCount(count)} ${reason}`);
  return [
    ...(rejected > 0 ? [`${plural(rejected, 'record')} rejected.`] : []),
    ...(dropped > 0 ? [`${plural(dropped, 'record')} dropped. ${why.join('; ')}.`] : []),
  ];
}

export function describeGrouping({ groups, settings }: Manifest): string | undefined {
  const { group, links = [] } = assignerFor(settings).guarantees;
  if (!groups) return undefined;
  const lead = group && group.length > 1 && links.length > 0 ? 'the combination of ' : '';
  const keys = [...links.flatMap((fields) => fields.split(',')), ...(group ? [lead + group.join(' and ')] : [])];
  return `Records that share ${listChoices(keys)} stay in one split. The largest such group has ${plural(groups.largest, 'record')}.`;
}

export function describeOrder({ settings }: Manifest): string | undefined {
  return settings.shuffle ? "Each split's records are shuffled." : undefined;
}

export function describeQuantiles(manifest: Manifest): string[] {
  const { quantiles = [] } = manifest;
  return quantiles.map(({ field, edges }) => `The edges of ${field} are ${listSome(edges.map(String), 20)}.`);
}

export function balanceLines({ balance }: Manifest): string[] {
  if (!balance) return [];
  const fields = balance.fields.map(({ field, values }) => `${plural(values.length, 'value')} of ${field}`).join(', ');
  const { deviation } = balance;
  const distance = deviation < 1 ? 'less than 1 record' : `at most ${plural(Math.ceil(10 * deviation) / 10, 'record')}`;
  return [`Balanced ${fields}. In every split, each is ${distance} from its share.`];
}
