// Bundles the command into one file and its worker thread into another, because loading a few hundred modules on each
// thread takes longer than a small job. The bundles are CommonJS, which loads an outside package only on first use.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { build, type Plugin } from 'esbuild';
import { bundleScript, codeCacheOf } from '../cli/bundle-script.js';

/** Bundled are the packages that every run loads, and hyparquet, which CommonJS cannot load from node_modules. */
const LINKED_IN_THREADS = ['fastest-levenshtein', 'hyparquet'];
const LINKED = [...LINKED_IN_THREADS, 'commander', 'zod'];

const root = fileURLToPath(new URL('../..', import.meta.url));
const folder = join(root, 'dist/bin');
const read = (path: string) => readFileSync(join(root, path), 'utf8');
const holds = (path: string, text: string) => existsSync(path) && readFileSync(path, 'utf8') === text;

/** Writes only a file that has changed, as another test suite may be running it. */
function update(path: string, text: string): void {
  if (!holds(path, text)) writeFileSync(path, text, { mode: 0o755 });
}

function licenceOf(name: string): string {
  const file = ['LICENSE', 'LICENSE.md'].find((file) => existsSync(join(root, 'node_modules', name, file)));
  return `${name}\n\n${read(`node_modules/${name}/${file}`)}\n`;
}

const { dependencies } = JSON.parse(read('package.json')) as { dependencies: Record<string, string> };

/** zod's messages in sixty other languages are a fifth of the code, and nothing of ours asks for them. */
const englishOnly: Plugin = {
  name: 'english-only',
  setup: (linker) => linker.onLoad({ filter: /zod.v4.locales.index\.js$/ }, () => ({ contents: 'export {};' })),
};

async function bundleOf(entry: string, linked: readonly string[] = []): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [entry],
    bundle: true,
    external: Object.keys(dependencies).filter((other) => !linked.includes(other)),
    plugins: [englishOnly],
    platform: 'node',
    format: 'cjs',
    banner: { js: `'use strict';\nconst moduleUrl = require('node:url').pathToFileURL(__filename).href;` },
    define: { 'import.meta.url': 'moduleUrl' },
    write: false,
  });
  return outputFiles[0]!.text;
}

/** Compiles every function now. V8 would otherwise leave each one until its first call, and out of the cache. */
function writeCodeCache(bundle: string): void {
  setFlagsFromString('--no-lazy');
  const script = bundleScript(bundle);
  setFlagsFromString('--lazy');
  const partial = `${bundle}.${process.pid}`;
  writeFileSync(partial, script.createCachedData());
  renameSync(partial, codeCacheOf(bundle));
}

async function link(name: string, entry: string, linked: readonly string[]): Promise<void> {
  const bundle = join(folder, `${name}.bundle.js`);
  const text = (await bundleOf(entry, linked))
    .replaceAll('import("', 'importPackage("')
    // One character beyond ASCII, in a comment or a pattern, would double the memory that each thread's copy takes.
    .replace(/[\u0080-\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
  if (!holds(bundle, text)) {
    // V8 checks only the length of the source, so it might take the cache of an older bundle for this one's.
    for (const file of readdirSync(folder)) if (file.startsWith(`${name}.bundle.js.`)) rmSync(join(folder, file));
    writeFileSync(bundle, text);
  }
  if (!existsSync(codeCacheOf(bundle))) writeCodeCache(bundle);
  update(join(folder, `${name}.js`), await bundleOf('dist/cli/launch.js'));
}

mkdirSync(folder, { recursive: true });
await link('shardsplit', 'dist/cli/main.js', LINKED);
await link('worker-thread', 'dist/shared/local/worker-thread.js', LINKED_IN_THREADS);
update(join(folder, 'package.json'), '{ "type": "commonjs" }\n');
update(join(folder, 'LICENSES.txt'), LINKED.map(licenceOf).join('\n'));
