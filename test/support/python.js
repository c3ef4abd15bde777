import { join } from 'node:path';
import { cacheFolder } from '#dist/tools/cache.js';
import { REFERENCE_PACKAGES, pythonEnvironment } from '#dist/tools/python/environment.js';
import { succeed } from './command.js';

/** Runs Python with the reference readers installed, and gives its stdout. */
export function python(args, options) {
  // Compiling PyTorch's modules takes longer than most tests, so the result is kept, outside the checkout.
  const env = { PYTHONDONTWRITEBYTECODE: '', PYTHONPYCACHEPREFIX: cacheFolder('bytecode'), ...options?.env };
  return succeed(join(pythonEnvironment(REFERENCE_PACKAGES), 'python'), args, { ...options, env });
}
