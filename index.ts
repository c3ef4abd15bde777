export { InputError, UsageError } from './shared/base/errors.js';
export type { Progress } from './shared/engine/progress-view.js';
export type { Manifest } from './shared/job/manifest.js';
export { split, verify, type Settings, type Verification } from './shared/local/api.js';
export type { RunOptions } from './shared/local/run-shards.js';
