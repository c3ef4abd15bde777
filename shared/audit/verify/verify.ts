import { checksumOf } from '../../base/checksum.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { readJson } from '../../base/files.js';
import { resolveUri, safeFileName } from '../../base/uri.js';
import { formatCount, plural } from '../../base/wording.js';
import { loadFormat } from '../../formats/registry.js';
import { manifestBaseSchema, manifestSchema, type Manifest, type OutputFile } from '../../job/manifest.js';
import { readContents } from '../../output/contents.js';
import {
  MANIFEST_FILE,
  PREDICT_FOLDERS,
  README_FILE,
  chunkName,
  isChunkName,
  isHidden,
  topFoldersOf,
} from '../../output/names.js';
import { OutputFolder } from '../../output/folder.js';
import type { ObjectStore, StoredFile } from '../../ports.js';
import type { Progress } from '../../job/progress.js';
import { checkRecords } from './check-records.js';
import { ReadingProgress, chunksOf } from './read-chunks.js';
import { Verdict } from './verdict.js';

interface Verification {
  output: OutputFolder;
  verdict: Verdict;
  progress: ReadingProgress;
}

const looksLikeOutput = (name: string) => !isHidden(name) && (isChunkName(name) || name.includes('/'));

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
async function checkFiles(
  { output, verdict, progress }: Verification,
  listed: readonly OutputFile[],
  subfolders: string[],
) {
  const names = new Set(listed.map(({ file }) => file));
  const stored = await output.list([...subfolders, ...topFoldersOf(names)]);
  const finished = progress.start('checksums', listed);
  const whole = new Map<string, StoredFile>();
  const problemOf = async ({ file: name, bytes, crc32c }: OutputFile) => {
    const file = stored.get(name);
    if (!file) return `${name} is missing.`;
    if (name === README_FILE) return undefined; // It is there to be edited.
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
  for (const [name, { chunks, contents, records: stated }] of Object.entries(splits)) {
    if (sum(chunks) !== stated) yield `The chunks of "${name}" are listed with ${sum(chunks)} records, not ${stated}.`;
    const inStrata = strata.reduce((total, { counts }) => total + (counts[name] ?? 0), 0);
    if (inStrata !== stated) yield `The strata of "${name}" are listed with ${inStrata} records, not ${stated}.`;
    for (const [number, { file, records: held }] of chunks.entries()) {
      if (
        !file.startsWith(manifest.layout ? `${safeFileName(name)}.` : chunkName(name, number, '.')) &&
        file !== contents
      )
        yield `${file} is listed as chunk ${number} of "${name}".`;
      const isFull = settings.chunkRecords === undefined || held === settings.chunkRecords;
      if (!isFull && number < chunks.length - 1) yield `${file} is not a full chunk.`;
    }
  }
}

/** Checks that the inputs which the lists point to are still there. */
async function checkListed({ output, verdict }: Verification, contents: readonly StoredFile[]): Promise<void> {
  const { store } = output;
  const folder = (await store.realPath?.(output.folder)) ?? output.folder;
  const problems: string[] = [];
  let count = 0;
  for (const source of contents) {
    for await (const lines of readContents(store.open(source))) {
      await mapAll(
        lines.flatMap((line) => line._listed ?? []),
        async ({ file, bytes }) => {
          const found = await store.stat(file.startsWith('/') ? file : resolveUri(folder, file));
          count++;
          if (!found) problems.push(`${file} is listed, and is missing.`);
          else if (found.bytes !== bytes)
            problems.push(`${file} has ${plural(found.bytes, 'byte')}, not ${formatCount(bytes)}.`);
        },
      );
    }
  }
  verdict.add(`${plural(count, 'listed file')}: each is there, with its size`, problems.sort());
}

/** A split of loose files has no chunks. Its contents file has a line per record, and is checked as its one chunk. */
function withContentsAsChunks(manifest: Manifest): Manifest {
  const splits = Object.entries(manifest.splits).map(([name, split]) => {
    const contents = manifest.files.find(({ file }) => file === split.contents);
    return [name, contents ? { ...split, chunks: [{ ...contents, records: split.records }] } : split] as const;
  });
  return { ...manifest, splits: Object.fromEntries(splits) };
}

/** Reads a finished output again, and compares it with its manifest. */
export async function verify(
  store: ObjectStore,
  folder: string,
  onProgress?: (progress: Progress) => void,
): Promise<Verdict> {
  const verification = {
    output: new OutputFolder(store, folder),
    verdict: new Verdict(),
    progress: new ReadingProgress(onProgress),
  };
  const { output, verdict, progress } = verification;
  const json = await readManifest(output);
  const stored = manifestSchema.safeParse(json).data;
  if (!stored) {
    await checkFiles(verification, manifestBaseSchema.parse(json).files, PREDICT_FOLDERS);
    return verdict;
  }
  const manifest = withContentsAsChunks(stored);
  const chunks = chunksOf(manifest);
  const folders = manifest.layout === 'folders' ? Object.keys(manifest.splits).map(safeFileName) : [];
  const listed = await output.listedFiles(await output.finished());
  const files = await checkFiles(verification, [...listed.values()], folders);
  if (manifest.layout === 'lists')
    await checkListed(
      verification,
      chunks.flatMap(({ file }) => files.get(file) ?? []),
    );
  verdict.add("the manifest accounts for every one of the inputs' records", bookkeepingProblems(manifest));
  const { traits } = await loadFormat(manifest.format);
  if (chunks.every(({ file }) => files.has(file)))
    await checkRecords({ store, manifest, traits, files, progress }, verdict);
  else verdict.skip('records, strata and groups', 'some chunks are missing or damaged');
  return verdict;
}
