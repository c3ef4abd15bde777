import { distance } from 'fastest-levenshtein';

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

/** With one decimal. A tiny share is `<0.1%`, so that it is not mistaken for none. */
export function formatPercent(share: number): string {
  return share > 0 && share < 0.0005 ? '<0.1%' : `${(100 * share).toFixed(1)}%`;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'KB', 'MB', 'GB', 'TB', 'PB'];
  let unit = 0;
  for (; bytes >= 999.5 && unit < units.length - 1; unit++) bytes /= 1000;
  return `${bytes.toFixed(unit > 0 && bytes < 9.95 ? 1 : 0)} ${units[unit]}`;
}

export function formatDuration(ms: number): string {
  if (ms < 59_500) return `${(ms / 1000).toFixed(ms < 9950 ? 1 : 0)} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
}

/** "a, b, c and 4 more" */
export function listSome(items: readonly string[], shown = 5): string {
  const more = items.length > shown ? ` and ${formatCount(items.length - shown)} more` : '';
  return items.slice(0, shown).join(', ') + more;
}

export function describeStratum(key: readonly (string | null)[]): string {
  return key.map((item) => item ?? '(missing)').join(' | ');
}

/** The names most like `wanted`, best first. Case and punctuation do not count, and a path's last part may match. */
export function nearestNames(wanted: string, names: Iterable<string>, count = 3): string[] {
  const bare = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
  const target = bare(wanted);
  const score = (name: string) =>
    Math.min(distance(target, bare(name)), distance(target, bare(name.slice(name.lastIndexOf('.') + 1))) + 0.5);
  return [...new Set(names)]
    .map((name) => ({ name, score: score(name) }))
    .sort((a, b) => a.score - b.score)
    .slice(0, count)
    .map(({ name }) => name);
}

/** Shows control and direction characters as escapes, so that a user's text cannot drive the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
