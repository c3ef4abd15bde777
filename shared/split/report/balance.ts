// What the summary and the report say of `--balance`.
import { formatCount, plural } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';
import { html, type Content } from '../../output/html.js';
import { dataTable, section } from '../../output/report-page.js';
import { bar, folding, legend, text } from './parts.js';

export function balanceLines({ balance }: Manifest): string[] {
  if (!balance) return [];
  const fields = balance.fields.map(({ field, values }) => `${plural(values.length, 'value')} of ${field}`).join(', ');
  const { deviation } = balance;
  const distance = deviation < 1 ? 'less than 1 record' : `at most ${plural(Math.ceil(10 * deviation) / 10, 'record')}`;
  return [`Balanced ${fields}. In every split, each is ${distance} from its share.`];
}

export function balanceSection(manifest: Manifest): Content {
  if (!manifest.balance) return null;
  const names = Object.keys(manifest.splits);
  const tables = manifest.balance.fields.map(({ field, values }) => {
    const rows = values
      .map(({ value, counts }) => ({ value, counts: names.map((name) => counts[name] ?? 0) }))
      .map((row) => ({ ...row, records: row.counts.reduce((sum, count) => sum + count) }))
      .sort((a, b) => b.records - a.records);
    return folding(rows, (some) =>
      dataTable(
        [text(field), 'Shares', ...names.map(text)],
        some.map(({ value, counts }) => [
          text(value ?? '(missing)'),
          bar(manifest, counts),
          ...counts.map(formatCount),
        ]),
        2,
      ),
    );
  });
  return section('Balance', html`<p class="soft">${balanceLines(manifest).map(text)}</p>`, legend(manifest), ...tables);
}
