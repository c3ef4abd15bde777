/** Links to an object or a folder. Each gives the bucket and the name, still percent-encoded. */
const STORAGE_LINKS = [
  /^https?:\/\/console\.(?:cloud|developers)\.google\.com\/storage\/browser\/(?:_details\/)?([^/;?#]+)([^;?#]*)/i,
  /^https?:\/\/(?:storage|www)\.googleapis\.com\/(?:download\/)?storage\/v1\/b\/([^/?#]+)\/o(\/[^?#]*)/i,
  /^https?:\/\/storage\.(?:mtls\.)?(?:googleapis|cloud\.google)\.com\/([^/?#]+)([^?#]*)/i,
  /^https?:\/\/([^/?#]+)\.storage\.googleapis\.com([^?#]*)/i,
];

/** A path as people paste it (padded, quoted, with backslashes, or a link to Cloud Storage) as a path or `gs://` URI. */
export function cleanUri(text: string): string {
  const uri = text
    .trim()
    .replace(/^(?:"(.*)"|'(.*)'|“(.*)”|‘(.*)’)$/s, '$1$2$3$4')
    .trim();
  for (const link of STORAGE_LINKS) {
    const [, bucket, name = ''] = link.exec(uri) ?? [];
    if (bucket !== undefined) return `gs://${bucket}${decodeLeniently(name)}`;
  }
  if (/^file:\/\/\//i.test(uri)) return decodeLeniently(uri.replace(/^file:\/\/(\/(?=[a-z]:))?/i, ''));
  return uri.replaceAll('\\', '/').replace(/^gs:\/\//i, 'gs://');
}

export function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // A bare % is part of the name.
  }
}

/** The two parts of an input written as NAME=PATH, such as `train=a.csv`. */
export function splitNamedInput(text: string): { split: string; path: string } | undefined {
  const [, split, path] = /^([\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*)=(.+)$/su.exec(text.trim()) ?? [];
  return split === undefined || path === undefined ? undefined : { split, path: cleanUri(path) };
}

export function hasScheme(uri: string): boolean {
  return /^\w{2,}:\/\//.test(uri);
}
