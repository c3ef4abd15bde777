// Finds samples whose members lie apart, which would part an image from its label: a key comes back with none of the
// kinds of member that it had before. With the same kinds it is another sample of that name, as in tars that were joined.
import { InputError } from '../../base/errors.js';

/** Only the first keys of a piece are remembered. If a tar is out of order, some of those come back too. */
const KEYS_KEPT = 250_000;

/** To compare the pieces of a large tar, each keeps its lowest hashes for each combination of members. */
const HASHES_COMPARED = 1000;
const COMBINATIONS_COMPARED = 16;

const REMEDY = 'Make the tar again with "tar --sort=name".';

export interface KeySample {
  file: string;
  combinations: [suffixes: readonly string[], keyHashes: number[]][];
}

const areDisjoint = (some: readonly string[], others: readonly string[]) => !some.some((one) => others.includes(one));
const lowest = (hashes: Iterable<number>) => [...Float64Array.from(hashes).sort().subarray(0, HASHES_COMPARED)];

export class ScatterCheck {
  private readonly firstSuffixes = new Map<number, readonly string[]>();
  private readonly combinations = new Map<string, readonly string[]>();

  constructor(private readonly uri: string) {}

  add(key: string, keyHash: number, suffixes: readonly string[]): void {
    const earlier = this.firstSuffixes.get(keyHash);
    if (earlier && areDisjoint(suffixes, earlier)) {
      throw new InputError({
        file: this.uri,
        place: { part: `${key}.${suffixes[0]}` },
        problem: `the member is not next to the .${earlier[0]} of its sample, so the two could be parted`,
        remedy: REMEDY,
      });
    }
    if (earlier || this.firstSuffixes.size >= KEYS_KEPT) return;
    const name = suffixes.join('/');
    if (!this.combinations.has(name)) this.combinations.set(name, suffixes);
    this.firstSuffixes.set(keyHash, this.combinations.get(name)!);
  }

  sample(): KeySample {
    const compared = [...this.combinations.values()].slice(0, COMBINATIONS_COMPARED);
    const hashes = new Map(compared.map((suffixes) => [suffixes, [] as number[]]));
    this.firstSuffixes.forEach((suffixes, hash) => hashes.get(suffixes)?.push(hash));
    return { file: this.uri, combinations: Array.from(hashes, ([suffixes, all]) => [suffixes, lowest(all)]) };
  }
}

/** Throws if two pieces of one tar hold parts of one sample. */
export function mergeKeySamples(earlier?: KeySample, later?: KeySample): KeySample | undefined {
  if (!earlier || earlier.file !== later?.file) return later;
  const merged = new Map(earlier.combinations.map((entry) => [entry[0].join('/'), entry]));
  for (const [suffixes, hashes] of later.combinations) {
    const known = new Set(hashes);
    const [apart] =
      earlier.combinations.find(
        ([others, theirs]) => areDisjoint(suffixes, others) && theirs.some((hash) => known.has(hash)),
      ) ?? [];
    if (apart) {
      const problem = `a sample's .${suffixes[0]} is not next to its .${apart[0]}, so the two could be parted`;
      throw new InputError({ file: later.file, problem, remedy: REMEDY });
    }
    const name = suffixes.join('/');
    merged.set(name, [suffixes, lowest(new Set([...(merged.get(name)?.[1] ?? []), ...hashes]))]);
  }
  return { file: later.file, combinations: [...merged.values()].slice(0, COMBINATIONS_COMPARED) };
}
