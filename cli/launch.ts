#!/usr/bin/env node
// The build copies this file into dist/bin twice, as the command and as its worker thread. Each copy runs the bundle of
// its own name through V8's code cache, which saves a fifth of a small job's time.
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
