export type { Audit } from './shared/audit/leaks/result.js';
export { InputError, UsageError } from './shared/base/errors.js';
export type { Progress, RunOptions } from './shared/job/progress.js';
export type { AuditSettingsInput as AuditSettings } from './shared/job/audit-settings.js';
export type { Manifest } from './shared/job/manifest.js';
export { audit, split, verify, type Settings, type Verification } from './shared/local/api.js';
