import { InputError } from '../../base/errors.js';
import { viewOf } from '../../base/fast-bytes.js';
import { MiB } from '../../base/bytes.js';
import { Interner } from '../../fields/interner.js';

/** Only the first keys are remembered. If a tar is out of order, some of those come back too. */
const KEYS_KEPT = 250_000;
const KEY_BYTES_KEPT = 8 * MiB;

/**
 * Finds samples whose members lie apart, which would part an image from its label. A key that comes back with the same
 * kinds of member is another sample of that name, as in tars that were joined.
 */
export class ScatterCheck {
  private readonly keys = new Interner();
  private readonly firstSuffixes: (readonly string[])[] = [];
  private readonly suffixLists = new Map<string, readonly string[]>();

  constructor(private readonly uri: string) {}

  add(key: string, suffixes: readonly string[]): void {
    const bytes = viewOf(Buffer.from(key));
    const earlier = this.firstSuffixes[this.keys.find(bytes, 0, bytes.byteLength)];
    if (earlier && !suffixes.some((suffix) => earlier.includes(suffix))) {
      throw new InputError({
        file: this.uri,
        place: { part: `${key}.${suffixes[0]}` },
        problem: `the member is not next to the .${earlier[0]} of its sample, so the two could be parted`,
        remedy: 'Make the tar again with "tar --sort=name".',
      });
    }
    if (earlier || this.keys.size >= KEYS_KEPT || this.keys.byteLength >= KEY_BYTES_KEPT) return;
    const list = suffixes.join('/');
    if (!this.suffixLists.has(list)) this.suffixLists.set(list, suffixes);
    this.firstSuffixes[this.keys.intern(bytes, 0, bytes.byteLength)] = this.suffixLists.get(list) ?? suffixes;
  }
}
