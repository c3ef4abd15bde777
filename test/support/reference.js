import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, split } from '#dist/index.js';
import { ROOT } from './command.js';
import { tempFolder } from './folders.js';
import { python } from './python.js';
import { byRank } from './shuffle.js';

/** Splits a file 80/10/10. Gives each split's chunks and positions, or the refusal. */
async function splitCase({ input, ...settings }) {
  const out = join(tempFolder(), 'out');
  try {
    const manifest = await split({ inputs: [input], out, ratios: '80/10/10', writeIndices: true, ...settings });
    const indices = JSON.parse(readFileSync(join(out, 'stratification_indices.json'), 'utf8'));
    const splits = Object.entries(manifest.splits).map(([name, { chunks }]) => ({
      files: chunks.map(({ file }) => join(out, file)),
      indices: settings.shuffle ? byRank(indices[`${name}_indices`]) : indices[`${name}_indices`],
    }));
    return { input, splits };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { input, splits: [], refusal: error.message };
  }
}

/**
 * From `{ name: { input, …settings } }` to `{ name: { refusal, difference } }`, with what the format's own reader
 * finds different between the input and the chunks.
 */
export async function splitAndCompare(format, cases) {
  const results = {};
  for (const [name, settings] of Object.entries(cases)) results[name] = await splitCase(settings);
  const list = join(tempFolder({ 'cases.json': JSON.stringify(results) }), 'cases.json');
  const differences = JSON.parse(await python([join(ROOT, 'test/interop', format, 'compare.py'), list]));
  return Object.fromEntries(
    Object.entries(results).map(([name, { refusal }]) => [name, { refusal, difference: differences[name] }]),
  );
}

/** Has the format's own library write its cases, and splits and compares each. */
export async function compareWritten(format, settingsOf = () => ({})) {
  const folder = tempFolder();
  const names = JSON.parse(await python([join(ROOT, 'test/interop', format, 'write_cases.py'), folder]));
  const cases = names.map((name) => [name, { input: join(folder, name), ...settingsOf(name) }]);
  return splitAndCompare(format, Object.fromEntries(cases));
}

export const faultsIn = (results) =>
  Object.entries(results).filter(([, { refusal, difference }]) => refusal ?? difference);
