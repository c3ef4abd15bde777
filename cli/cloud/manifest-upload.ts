import { InputError, UsageError } from '../../shared/base/errors.js';
import { readWhole } from '../../shared/base/files.js';
import { isCloudUri, nameOf } from '../../shared/base/uri.js';
import { whyNotManifest } from '../../shared/cloud/planner.js';
import { readInputManifest, type ManifestRow } from '../../shared/inputs/input-manifest.js';
import { WHAT_A_MANIFEST_IS } from '../../shared/inputs/manifest-columns.js';
import { requireFile } from '../../shared/inputs/resolve.js';
import type { Settings } from '../../shared/job/settings.js';
import { createLocalStore } from '../../shared/local/store.js';
import type { ObjectStore } from '../../shared/ports.js';
import type { Connection } from './connection.js';

export interface ManifestUpload {
  uri: string;
  content: Uint8Array | string;
  /** The settings that the manifest does not stand for. */
  rest: Settings;
}

function toCsv(rows: Omit<ManifestRow, 'line'>[]): string {
  const names = [...new Set(rows.flatMap(({ fields }) => fields.map(([name]) => name)))];
  const line = (cells: string[]) => `${cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(',')}\n`;
  const cellsOf = (fields: Map<string, string>) => names.map((name) => fields.get(name) ?? '');
  return [
    ['path', ...names],
    ...rows.map((row) => [row.pattern, ...cellsOf(new Map([...row.fields, ...(row.otherPaths ?? [])]))]),
  ]
    .map(line)
    .join('');
}

/** Unlike `run`, `submit` does not take the data itself, which is the likeliest mistake. */
async function readManifest(store: ObjectStore, uri: string, encoding: Settings['encoding']) {
  try {
    const file = await requireFile(store, uri);
    return { file, ...(await readInputManifest(store.open(file), encoding)) };
  } catch (error) {
    // A fault with a cause is the store's refusal, and says nothing of what the file is.
    if (!(error instanceof InputError) || error.cause !== undefined) throw error;
    const advice = 'A manifest is a CSV that lists the data, with a gs:// path on each row.';
    const remedy = `${error.fault.remedy.replace(WHAT_A_MANIFEST_IS, '').trim()} ${advice}`.trim();
    throw new InputError({ ...error.fault, remedy });
  }
}

/** What to put in the manifests bucket for a job that has a `manifest`, or only `inputs`. */
export async function manifestUpload(
  connection: Connection,
  settings: Settings,
  name?: string,
): Promise<ManifestUpload> {
  const { manifest, ...rest } = settings;
  const bucket = `gs://${connection.deployment.manifestsBucket}/`;
  const isInPlace = name === undefined && manifest?.startsWith(bucket);
  const uri =
    isInPlace && manifest ? manifest : `${bucket}${name ?? nameOf(manifest ?? 'job').replace(/\.\w+$/, '')}.csv`;
  const upload = (content: ManifestUpload['content'], rest: Settings) => {
    const reason = whyNotManifest(uri);
    if (!reason) return { uri, content, rest };
    throw new UsageError({ file: uri, problem: `this would start no job: ${reason}`, remedy: 'Rename it.' });
  };

  if (manifest === undefined) {
    const { inputs = [], ...others } = rest;
    return upload(toCsv(inputs.map((pattern) => ({ pattern, fields: [] }))), others);
  }
  const store = isCloudUri(manifest) ? connection.store : createLocalStore();
  // Read first, so that a data file given by mistake is refused before it is held whole.
  const { file, rows } = await readManifest(store, manifest, settings.encoding);
  // Relative paths would lose their meaning in another folder.
  return upload(isCloudUri(manifest) && !isInPlace ? toCsv(rows) : await readWhole(store, file), rest);
}
