// Makes a clone ready for any npm script: installs the locked dependencies and compiles, unless that is done already.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';

const root = new URL('..', import.meta.url);
const read = (/** @type {string} */ path) => readFileSync(new URL(path, root), 'utf8');

/**
 * Runs a command, unless it last ran for the same `inputs`. The file `stamp` keeps their hash.
 * @param {string} command
 * @param {string} stamp
 * @param {string} inputs
 */
function runIfStale(command, stamp, inputs) {
  const hash = createHash('sha256').update(inputs).digest('hex');
  if (existsSync(new URL(stamp, root)) && read(stamp) === hash) return;
  try {
    execSync(command, { cwd: root, stdio: ['ignore', process.stderr, process.stderr] });
  } catch {
    process.exit(1); // The command has said why.
  }
  writeFileSync(new URL(stamp, root), hash);
}

/** The name and time of change of each source file. Even with nothing to do, the compiler takes several seconds. */
function listSources() {
  const config = /** @type {unknown} */ (JSON.parse(read('tsconfig.json')));
  return ['package.json', 'tsconfig.json', .../** @type {{ include: string[] }} */ (config).include]
    .flatMap((path) =>
      statSync(new URL(path, root)).isDirectory()
        ? readdirSync(new URL(path, root), { recursive: true, encoding: 'utf8' }).map((name) => `${path}/${name}`)
        : [path],
    )
    .filter((path) => /\.(ts|js|json)$/.test(path))
    .map((path) => `${path} ${statSync(new URL(path, root)).mtimeMs}`);
}

const lock = read('package-lock.json');
runIfStale('npm ci --include=dev --ignore-scripts --loglevel=error', 'node_modules/.shardsplit-lock-hash', lock);
runIfStale('npm run --silent build', 'dist/.sources-hash', [process.version, lock, ...listSources()].join('\n'));
