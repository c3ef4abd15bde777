import { InputError, UsageError } from '../base/errors.js';
import { absoluteUri, folderOf, nameOf, resolveUri } from '../base/uri.js';
import { listSome } from '../base/wording.js';
import { prepareJob, type PreparedJob } from '../engine/prepare.js';
import { cleanUri, hasScheme, splitNamedInput } from '../inputs/clean-uri.js';
import { readSettingsFile } from '../inputs/settings-file.js';
import { parseEndpoint } from '../job/predict/endpoint.js';
import { parseEachSetting, parseSettings } from '../job/parse-settings.js';
import type { Settings } from '../job/settings.js';
import type { FileVersion, ObjectStore } from '../ports.js';
import { defaultOut } from './cloud.js';
import type { Deployment } from './deployment.js';
import { checkAccess, guardStore } from './guarded-store.js';
import { jobNameOf } from './settings-lookup.js';
import type { TableName } from './tables.js';

// Turns an upload into a job. The upload is an input manifest, a CSV that lists the inputs, and may have a settings
// file. `submit` runs the same code beforehand, so that it refuses what the planner would.

async function readSettings(store: ObjectStore, file: FileVersion): Promise<Settings> {
  const json = await readSettingsFile(store.open(file));
  const command = (await import('../dataflow/index.js')).dataflowCommandOf(json);
  if (command === undefined) return parseEachSetting(json, file.uri);
  throw new UsageError({
    file: file.uri,
    problem: "this is a Dataflow job's config, not a shardsplit settings file",
    remedy: `Remove it from the bucket, and give it to "shardsplit ${command} --config ${nameOf(file.uri)}".`,
  });
}

export async function settingsOfUpload(store: ObjectStore, manifest: string, file?: FileVersion): Promise<Settings> {
  const given = file ? await readSettings(store, file) : {};
  // A function has no working folder, so relative paths start beside the manifest, as its own do.
  const resolve = (uri: string) => resolveUri(folderOf(manifest), cleanUri(uri));
  if (given.manifest !== undefined && resolve(given.manifest) !== manifest) {
    const problem = `"manifest" names another file than the one uploaded, ${manifest}`;
    throw new UsageError({
      file: file?.uri,
      problem,
      remedy: 'Leave it out: in the cloud the upload is the manifest.',
    });
  }
  // `year=2024/a.csv` may be a relative path, so only an input with a whole address is taken for NAME=PATH.
  const resolveInput = (input: string) => (hasScheme(splitNamedInput(input)?.path ?? '') ? input : resolve(input));
  const { inputs, lookup, indices, out } = given;
  const places = {
    inputs: inputs?.map(resolveInput),
    lookup: lookup?.map(resolve),
    indices: indices && resolve(indices),
  };
  return parseSettings({ ...given, ...places, manifest, out: out && cleanUri(out) }, file?.uri);
}

function listedEndpoints({ modelEndpoints }: Deployment): string[] {
  return modelEndpoints.flatMap((endpoint) => {
    try {
      return parseEndpoint(endpoint);
    } catch {
      return []; // No job can name it either.
    }
  });
}

/** Throws unless the deployment lists all that the settings would have a function write to or call. */
export function checkTrust(deployment: Deployment, { out, predict, billingProject }: Settings, file?: string): void {
  const refuse = (action: string, allowed: string[]) => {
    const choice = allowed.length > 0 ? `Use ${listSome(allowed)}, or have` : 'Have';
    const problem = `a cloud job may not ${action}`;
    return new InputError({ file, problem, remedy: `${choice} it added to those that the deployment lists.` });
  };
  if (out !== undefined) checkAccess(deployment, 'write', out);
  if (billingProject !== undefined && billingProject !== deployment.billingProject) {
    const remedy = 'Set it as billing_project in the deployment, which then uses it for every job.';
    throw new InputError({ file, problem: `a cloud job may not bill the project ${billingProject}`, remedy });
  }
  const endpoints = listedEndpoints(deployment);
  if (predict?.endpoint !== undefined && !endpoints.includes(predict.endpoint)) {
    throw refuse(`call ${predict.endpoint}`, endpoints);
  }

  const inFull = (table: string) => {
    const parts = table.replace(':', '.').split('.');
    return [...[deployment.project, deployment.dataset].slice(0, 3 - parts.length), ...parts].join('.');
  };
  // BigQuery would refuse tile rows in a slide table, or the reverse, only once all the work is done.
  for (const rows of ['tile', 'slide'] as const) {
    const table = predict?.[`${rows}Table`];
    const own: TableName = `${rows}_predictions`;
    const allowed = [own, ...deployment[`${rows}Tables`]];
    if (table !== undefined && !allowed.map(inFull).includes(inFull(table))) {
      throw refuse(`write ${rows} rows to the table ${table}`, allowed);
    }
  }
}

export async function prepareUpload(
  store: ObjectStore,
  deployment: Deployment,
  {
    manifest,
    settings,
    settingsUri,
    warnings,
  }: { manifest: string; settings: Settings; settingsUri?: string; warnings?: string[] },
): Promise<PreparedJob> {
  checkTrust(deployment, settings, settingsUri);
  const out = settings.out === undefined ? undefined : absoluteUri(settings.out);
  return prepareJob(guardStore(store, deployment), {
    name: jobNameOf(manifest),
    settings,
    outFor: (jobId) => out ?? defaultOut(deployment, jobId),
    identity: out,
    timeLimited: true,
    warnings,
  });
}
