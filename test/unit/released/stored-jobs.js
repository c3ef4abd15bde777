// A local job's id is a hash of its settings and of its inputs' absolute paths and modification times, and its working
// folder is named by a hash of that id and the current folder. So a stored job is valid only where it was run. To move
// one, the release's two formulas are repeated here. record.js checks them against what the release really wrote.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';

export const VERSION_1 = join(ROOT, 'test/fixtures/version-1');
export const readFixture = (name) => JSON.parse(fs.readFileSync(join(VERSION_1, name), 'utf8'));

const MODIFIED = new Date('2020-01-01T00:00:00Z');
const digest = (text) => createHash('sha256').update(text).digest('hex');

/** `identity` is the text that the release hashed, with FOLDER in place of the current folder. */
export function releaseNames({ name, identity }, folder) {
  const id = `${name}-${digest(identity.replaceAll('FOLDER', folder)).slice(0, 8)}`;
  return { id, workFolder: digest(`${id} ${folder}`).slice(0, 12), folder };
}

export function filesBelow(folder) {
  const names = fs.readdirSync(folder, { recursive: true }).sort();
  return names.filter((name) => fs.statSync(join(folder, name)).isFile());
}

/** A new folder that holds the stored jobs' `inputs/`, with the modification time that they had for the release. */
export function folderWithInputs() {
  const folder = fs.realpathSync(tempFolder());
  fs.cpSync(join(VERSION_1, 'inputs'), join(folder, 'inputs'), { recursive: true });
  for (const name of filesBelow(folder)) fs.utimesSync(join(folder, name), MODIFIED, MODIFIED);
  return folder;
}

/** A new folder with `inputs/` and `out/` as they would be had the release run this stored job there. */
export function restoreJob(key) {
  const job = readFixture('jobs.json')[key];
  const now = releaseNames(job, folderWithInputs());
  const rename = (text) =>
    Object.keys(now).reduce((renamed, part) => renamed.replaceAll(job.recorded[part], now[part]), text);
  const stored = join(VERSION_1, 'jobs', key);
  for (const name of filesBelow(stored)) {
    const bytes = fs.readFileSync(join(stored, name));
    const namesTheJob = /(^manifest\.json|claim\.json|spec\.json|journal\.jsonl)$/.test(name);
    const target = join(now.folder, 'out', rename(name));
    fs.mkdirSync(join(target, '..'), { recursive: true });
    fs.writeFileSync(target, namesTheJob ? rename(bytes.toString()) : bytes);
  }
  return { ...now, settings: job.settings };
}

/** Puts a stored cloud job's objects and records into a `World`, and gives the job's record. */
export async function restoreCloudJob(world, { objects, job, shards }) {
  // The store numbers its generations in the order of writing, and a job's id depends on those of its inputs.
  let generation = 0;
  const write = async (uri, base64, tag) => {
    const writer = world.store.create(uri, { tag });
    await writer.write(Buffer.from(base64, 'base64'));
    generation = Number((await writer.finish()).version);
  };
  for (const { uri, version, base64, tag } of objects) {
    while (generation + 1 < Number(version)) await write('gs://gap/a', '').then(() => world.store.remove('gs://gap/a'));
    await write(uri, base64, tag);
  }
  for (const { step, record } of shards) {
    await world.progress.updateShard({ jobId: job.id, step }, record.shard, () => record);
  }
  world.timeline.nowMs = job.updatedAtMs + 60_000;
  return world.progress.updateJob(job.id, () => job);
}
