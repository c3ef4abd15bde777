import { checksumOf } from '../../base/checksum.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { readJson } from '../../base/files.js';
import { formatCount, plural } from '../../base/wording.js';
import { loadFormat } from '../../formats/registry.js';
import { manifestBaseSchema, manifestSchema, type Manifest, type OutputFile } from '../../job/manifest.js';
import { chunkName, isChunkName, MANIFEST_FILE, PREDICT_FOLDERS } from '../../output/names.js';
import { OutputFolder } from '../../output/folder.js';
import type { ObjectStore, StoredFile } from '../../ports.js';
import { checkRecords } from './check-records.js';
import { chunksOf } from './read-chunks.js';
import { ReadingProgress, type Reading } from './reading-progress.js';
import { Verdict } from './verdict.js';

interface Audit {
  output: OutputFolder;
  verdict: Verdict;
  progress: ReadingProgress;
}

/** A file manager leaves `.DS_Store` and `._NAME` behind, and loaders skip them. */
const looksLikeOutput = (name: string) => !/(^|\/)\./.test(name) && (isChunkName(name) || name.includes('/'));

async function readManifest(output: OutputFolder): Promise<unknown> {
  const file = await output.stat(MANIFEST_FILE);
  if (!file) {
    const remedy = 'Name the folder of a finished job. A job that was cut short, or had --indices-only, has none.';
    throw new InputError({ file: output.folder, problem: `there is no ${MANIFEST_FILE}`, remedy });
  }
  const json = await readJson(output.store, file).catch((error: unknown) => {
    if (!(error instanceof SyntaxError)) throw error;
  });
  const isPredict = manifestBaseSchema.safeParse(json).data?.kind === 'predict';
  if (isPredict || manifestSchema.safeParse(json).success) return json;
  const problem = 'the file is damaged, or is not a manifest that this release of shardsplit knows';
  throw new InputError({ file: file.uri, problem, remedy: 'Restore it, or upgrade shardsplit.' });
}

/** Gives the files that are there and whole. */
async function checkFiles({ output, verdict, progress }: Audit, listed: readonly OutputFile[], subfolders: string[]) {
  const stored = await output.list(subfolders);
  const names = new Set(listed.map(({ file }) => file));
  const finished = progress.start('checksums', listed);
  const whole = new Map<string, StoredFile>();
  const problemOf = async ({ file: name, bytes, crc32c }: OutputFile) => {
    const file = stored.get(name);
    if (!file) return `${name} is missing.`;
    if (file.bytes !== bytes) return `${name} has ${plural(file.bytes, 'byte')}, not ${formatCount(bytes)}.`;
    const found = await checksumOf(output.store.open(file).scan([{ start: 0, end: bytes }]));
    if (found !== crc32c) return `${name} has changed: its checksum is ${found}, not ${crc32c}.`;
    whole.set(name, file);
    return undefined;
  };
  const problems = await mapAll(listed, (file) => problemOf(file).finally(() => finished(file)), 4);
  verdict.add(`${plural(listed.length, 'file')}: each is there, with its size and checksum`, problems);
  const strays = [...stored.keys()].filter((name) => !names.has(name) && looksLikeOutput(name));
  verdict.add(
    subfolders.length > 0 ? 'no stray file' : 'no stray chunk',
    strays.sort().map((name) => `${name} is not in the manifest.`),
  );
  return whole;
}

function* bookkeepingProblems(manifest: Manifest): Generator<string> {
  const { inputs, splits, strata, records, rejected, dropped, settings } = manifest;
  const sum = (items: readonly { records: number }[]) => items.reduce((total, item) => total + item.records, 0);
  if (sum(inputs) !== records + rejected + dropped || sum(Object.values(splits)) !== records) {
    yield `${MANIFEST_FILE} does not account for the ${plural(sum(inputs), 'record')} of the inputs.`;
  }
  for (const [name, { chunks, records: stated }] of Object.entries(splits)) {
    if (sum(chunks) !== stated) yield `The chunks of "${name}" are listed with ${sum(chunks)} records, not ${stated}.`;
    const inStrata = strata.reduce((total, { counts }) => total + (counts[name] ?? 0), 0);
    if (inStrata !== stated) yield `The strata of "${name}" are listed with ${inStrata} records, not ${stated}.`;
    for (const [number, { file, records: held }] of chunks.entries()) {
      if (!file.startsWith(chunkName(name, number, '.'))) yield `${file} is listed as chunk ${number} of "${name}".`;
      const isFull = settings.chunkRecords === undefined || held === settings.chunkRecords;
      if (!isFull && number < chunks.length - 1) yield `${file} is not a full chunk.`;
    }
  }
}

/** Reads a finished output again, and compares it with its manifest. */
export async function verify(
  store: ObjectStore,
  folder: string,
  onProgress?: (reading: Reading) => void,
): Promise<Verdict> {
  const audit = {
    output: new OutputFolder(store, folder),
    verdict: new Verdict(),
    progress: new ReadingProgress(onProgress),
  };
  const { output, verdict, progress } = audit;
  const json = await readManifest(output);
  const manifest = manifestSchema.safeParse(json).data;
  if (!manifest) {
    await checkFiles(audit, manifestBaseSchema.parse(json).files, PREDICT_FOLDERS);
    return verdict;
  }
  const chunks = chunksOf(manifest);
  const files = await checkFiles(audit, [...chunks, ...manifest.files], []);
  verdict.add("the manifest accounts for every one of the inputs' records", bookkeepingProblems(manifest));
  const { traits } = await loadFormat(manifest.format);
  if (chunks.every(({ file }) => files.has(file)))
    await checkRecords({ store, manifest, traits, files, progress }, verdict);
  else verdict.skip('records, strata and groups', 'some chunks are missing or damaged');
  return verdict;
}
