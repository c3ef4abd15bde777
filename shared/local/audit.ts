import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { findSplits } from '../audit/leaks/find-splits.js';
import type { Audit } from '../audit/leaks/result.js';
import { parseAuditSettings } from '../job/audit-settings.js';
import { runJob, type RunHooks } from './run-job.js';
import { createLocalStore } from './store.js';

/** Audits a split on this machine. Without `out`, the job works in a temporary folder. */
export async function runAudit(input: unknown, hooks: RunHooks = {}): Promise<Audit> {
  const given = parseAuditSettings(input);
  const settings = await findSplits(createLocalStore(undefined, given.billingProject), given);
  const out = settings.out ?? mkdtempSync(path.join(tmpdir(), 'shardsplit-audit-'));
  try {
    return (await runJob({ ...settings, out }, hooks)).manifest as Audit;
  } finally {
    if (settings.out === undefined) rmSync(out, { recursive: true, force: true });
  }
}
