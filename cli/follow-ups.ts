import { readJson } from '../shared/base/files.js';
import { joinUri, nameOf } from '../shared/base/uri.js';
import { plural } from '../shared/base/wording.js';
import type { Translation } from '../shared/dataflow/config.js';
import { cleanUri } from '../shared/inputs/clean-uri.js';
import { requireFile } from '../shared/inputs/resolve.js';
import { manifestSchema } from '../shared/job/manifest.js';
import { parseSettings } from '../shared/job/parse-settings.js';
import type { Settings } from '../shared/job/settings.js';
import { runJob } from '../shared/local/run-job.js';
import { createLocalStore } from '../shared/local/store.js';
import { MANIFEST_FILE } from '../shared/output/names.js';
import { note } from './terminal.js';

type FinishedJob = Pick<Translation, 'followUps' | 'name'> & { settings: Settings; inCloud?: boolean };

/** Runs the jobs that a Dataflow config asks for after its split, where the split ran. They print nothing to stdout. */
export async function runFollowUps({ settings, followUps, inCloud, name = 'job' }: FinishedJob): Promise<void> {
  if (!followUps || settings.out === undefined) return;
  const store = createLocalStore();
  const file = await requireFile(store, joinUri(cleanUri(settings.out), MANIFEST_FILE));
  for (const given of followUps(settings, manifestSchema.parse(await readJson(store, file)))) {
    const { out = '', sizes = {} } = given;
    const next = parseSettings(given);
    const options = { name: `${name}-sample-${nameOf(out)}`, isQuiet: true };
    await (inCloud ? (await import('./cloud/submit.js')).submit(next, options) : runJob(next, {}));
    note(`A sample of ${plural(Number(Object.values(sizes)[0]), 'record')}: ${out}`);
  }
}
