// npm run bench [-- CASE… --rounds N --memory FOLDER]. It prints Markdown tables, and draws build/performance.svg.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { at } from '../shared/base/errors.js';
import { formatBytes } from '../shared/base/wording.js';
import { cacheFolder } from '../tools/cache.js';
import { listen } from '../tools/emulators/loopback.js';
import { CASES, HEADLINE_CASES } from './cases.js';
import { chart } from './chart.js';
import { runContest, US, type Result } from './contest.js';
import { output, script } from './workloads.js';

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '3' }, memory: { type: 'string', default: '/dev/shm' } },
  allowPositionals: true,
});
const known = [...Object.keys(CASES), 'python', 'quality', 'cloud'];
const chosen = positionals.length > 0 ? positionals : known;
const rounds = Number(values.rounds);
if (!chosen.every((name) => known.includes(name)) || !(rounds >= 3)) {
  console.error(`The cases are ${known.join(', ')}. --rounds is 3 or more.`);
  process.exit(2);
}

/** A model that costs next to nothing, so that the cores are left to the job. */
const model = createServer((request, response) => {
  void json(request).then((body) => {
    const { instances } = body as { instances: { key: string }[] };
    response.end(
      JSON.stringify({ predictions: instances.map(({ key }) => ({ key, labels: ['tissue'], scores: [1] })) }),
    );
  });
}).unref();
const endpoint = new URL('/v1/models/default:predict', await listen(model)).href;

console.log(
  `${cpus().length} × ${cpus()[0]?.model}, ${formatBytes(totalmem())}, Node ${process.version}, median of ${rounds}`,
);
const [onDisk, inMemory] = [cacheFolder('bench'), mkdtempSync(join(values.memory, 'shardsplit-bench-'))];
process.on('exit', () => rmSync(inMemory, { recursive: true, force: true }));
const row = (...cells: string[]) => `| ${cells.join(' | ')} |`;

const cases = Object.entries(CASES).filter(([name]) => chosen.includes(name));
const HEADER =
  '\n| Case | Output | Tool | Wall s | Range | CPU s | Peak memory | Time ÷ ours |\n|---|---|---|--:|--:|--:|--:|--:|';
const firstOfTable = [true, false].map((isHeadline) => cases.find(([name]) => name in HEADLINE_CASES === isHeadline));
const results: Record<string, Record<string, Result>> = {};
const growth: string[] = [];
for (const [name, prepare] of cases) {
  if (firstOfTable.some((first) => first?.[0] === name)) console.log(HEADER);
  const settings = await runContest(
    await prepare(1, endpoint),
    rounds,
    name in HEADLINE_CASES ? [onDisk, inMemory] : [onDisk],
  );
  for (const [setting, tools] of settings.entries()) {
    for (const [tool, { seconds, range, runs, cpuSeconds, peakBytes }] of Object.entries(tools)) {
      const ratio = tool === US ? '' : (seconds / (tools[US]?.seconds ?? NaN)).toFixed(2);
      const spread = runs > 1 ? range.map((time) => time.toFixed(1)).join('–') : 'one run';
      const title = tool === US ? [setting === 0 ? `\`${name}\`` : '', setting === 0 ? 'disk' : 'memory'] : ['', ''];
      console.log(
        row(...title, tool, seconds.toFixed(2), spread, cpuSeconds.toFixed(1), formatBytes(peakBytes), ratio),
      );
    }
  }
  if (name in HEADLINE_CASES) results[name] = at(settings, 1);
  if (name === 'small') continue;
  const [tenth, full] = [
    at(await runContest({ ...(await prepare(0.1, endpoint)), others: {} }, rounds, [onDisk]), 0)[US]!,
    at(settings, 0)[US]!,
  ];
  const factors = (['seconds', 'peakBytes'] as const).map((key) => `× ${(full[key] / tenth[key]).toFixed(1)}`);
  growth.push(row(`\`${name}\``, tenth.seconds.toFixed(2), formatBytes(tenth.peakBytes), ...factors));
}
if (growth.length > 0)
  console.log(
    [
      '\n| Case | Wall s at a tenth | Peak memory at a tenth | Time at full size | Memory at full size |',
      '|---|--:|--:|--:|--:|',
      ...growth,
    ].join('\n'),
  );
if (Object.keys(results).length > 0) {
  mkdirSync('build', { recursive: true });
  writeFileSync('build/performance.svg', chart(results));
}

if (chosen.includes('python')) console.log(`\n${output(script('table_indices.py'))}`);
if (chosen.includes('quality')) {
  const corpus = process.env.SHARDSPLIT_CORPUS;
  if (corpus)
    for (const name of ['group_quality.py', 'balance_quality.py']) console.log(`\n${output(script(name, corpus))}`);
  else {
    console.error('The case "quality" needs SHARDSPLIT_CORPUS: see CONTRIBUTING.md.');
    process.exitCode = 1;
  }
}
if (chosen.includes('cloud')) await (await import('./cloud-counts.js')).reportCloud();
