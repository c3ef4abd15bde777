#!/usr/bin/env node
// Is built into dist/bin twice, as the command and as its worker thread, and runs the bundle of the same name. Loading
// it through V8's code cache saves a fifth of a small job's time.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { bundleScript, codeCacheOf, type BundleFunction } from './bundle-script.js';

const bundle = fileURLToPath(import.meta.url).replace(/\.js$/, '.bundle.js');
const cache = codeCacheOf(bundle);
const run = bundleScript(
  bundle,
  existsSync(cache) ? readFileSync(cache) : undefined,
).runInThisContext() as BundleFunction;
run(createRequire(bundle), bundle, (name) => import(name));
