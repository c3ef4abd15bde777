import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { numbers } from '../../shared/base/concurrency.js';
import { torchSave } from './torch-save.js';
import { xray } from './xrays.js';

const FOLDER = 'demo-output';
const BATCHES = 8;
const BATCH_RECORDS = 50;
const CLI = fileURLToPath(new URL('../../bin/shardsplit.js', import.meta.url));

async function makeDataset(manifest: string): Promise<void> {
  mkdirSync(join(FOLDER, 'batches'), { recursive: true });
  const rows = ['path'];
  for (const batch of numbers(0, BATCHES)) {
    const path = `batches/batch_${String(batch).padStart(5, '0')}.pt`;
    const records = Array.from(numbers(batch * BATCH_RECORDS, (batch + 1) * BATCH_RECORDS), xray);
    writeFileSync(join(FOLDER, path), await torchSave(records));
    rows.push(path);
  }
  writeFileSync(manifest, `${rows.join('\n')}\n`);
}

const manifest = join(FOLDER, 'inputs.csv');
for (const made of ['batches', 'by-record', 'audit', 'splits'])
  rmSync(join(FOLDER, made), { recursive: true, force: true });
await makeDataset(manifest);
console.log(`Made ${BATCHES * BATCH_RECORDS} chest X-ray-like records in ${BATCHES} .pt files, listed in ${manifest}.`);

/** Runs the command as a user would type it, and stops the demo unless it exits as expected. */
function show(title: string, command: string, expectedStatus = 0): void {
  console.log(`\n== ${title}\n$ shardsplit ${command}\n`);
  const { status } = spawnSync(process.execPath, [CLI, ...command.split(' ')], { stdio: 'inherit', cwd: FOLDER });
  if (status !== expectedStatus) process.exit(1);
}

const split = 'run --manifest inputs.csv --stratify labels.view_position,clinical_features:present';
show('Split the records, keeping the mix of views', `${split} --out by-record`);
show('Look for patients on both sides of that split', 'audit by-record --group subject_id --out audit', 1);
show('Split again, with each patient kept whole', `${split} --group subject_id --out splits`);
show('Look again', 'audit splits --group subject_id');
console.log(`\nOpen audit/report.html and splits/report.html in ${resolve(FOLDER)}`);
console.log(`Or load a chunk: torch.load("${join(FOLDER, 'splits', 'train_chunk_00000.pt')}")`);
