import path from 'node:path';

// A URI here is a `gs://bucket/name` or a local path. Folders are written without a trailing slash.

export function isCloudUri(uri: string): boolean {
  return uri.startsWith('gs://');
}

/** `bq://project.dataset.table` */
export function isTableUri(uri: string): boolean {
  return uri.startsWith('bq://');
}

/** Whether `path` would leave this as it is. It builds its results from many small strings, which is slow. */
const isNormal = (uri: string) => path.sep === '/' && !/^\.{1,2}(?:\/|$)|\/\.{0,2}(?:\/|$)|^$/.test(uri);

export function joinUri(folder: string, ...names: string[]): string {
  if (isCloudUri(folder)) return [folder.replace(/\/+$/, ''), ...names].join('/');
  const joined = [folder, ...names].join('/');
  return folder !== '' && isNormal(joined) ? joined : path.join(folder, ...names);
}

export function folderOf(uri: string): string {
  return isCloudUri(uri) ? uri.slice(0, Math.max(uri.lastIndexOf('/'), 'gs://'.length)) : path.dirname(uri);
}

export function nameOf(uri: string): string {
  return isCloudUri(uri) ? uri.slice(uri.lastIndexOf('/') + 1) : path.basename(uri);
}

/** Where `uri` points when it is written in a file that lies in `folder`. A trailing slash is kept. */
export function resolveUri(folder: string, uri: string): string {
  if (isCloudUri(uri) || isTableUri(uri) || path.isAbsolute(uri)) return uri;
  if (!isCloudUri(folder)) return path.join(folder, uri);
  const [bucket, ...names] = folder.slice('gs://'.length).split('/');
  return `gs://${bucket}${path.posix.join('/', ...names, uri)}`;
}

/** A canonical form, to tell whether two URIs name the same file. */
export function absoluteUri(uri: string): string {
  if (isCloudUri(uri) || isTableUri(uri)) return uri.replace(/\/+$/, '');
  if (!isNormal(uri)) return path.resolve(uri);
  return uri.startsWith('/') ? uri : `${process.cwd().replace(/\/$/, '')}/${uri}`;
}

/** The `/`-separated name of `uri` below `folder`, or undefined if it lies elsewhere. */
export function nameWithin(folder: string, uri: string): string | undefined {
  const separator = isCloudUri(folder) ? '/' : path.sep;
  const [base, whole] = [absoluteUri(folder), absoluteUri(uri)];
  const prefix = base.endsWith(separator) ? base : base + separator;
  return whole.startsWith(prefix) ? whole.slice(prefix.length).replaceAll(separator, '/') : undefined;
}

/** A user's text as part of a file name: it cannot leave its folder, hide the file or upset a shell. */
export function safeFileName(text: string): string {
  const safe = text.normalize('NFC').replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '_');
  let name = '';
  for (const character of safe.replace(/^[._-]+/, '')) {
    if (Buffer.byteLength(name + character) > 100) break;
    name += character;
  }
  return name || 'unnamed';
}

/** Names that differ only in case would share a file on macOS and Windows. */
export function findFileNameClash(names: readonly string[]): [string, string] | undefined {
  const seen = new Map<string, string>();
  for (const name of names) {
    const file = safeFileName(name).toLowerCase();
    const rival = seen.get(file);
    if (rival !== undefined) return [rival, name];
    seen.set(file, name);
  }
  return undefined;
}
