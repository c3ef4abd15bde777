import type { Range } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { StreamDigest } from '../../fields/digest.js';
import { LIMITS } from '../../job/limits.js';
import type { Cursor } from './cursor.js';
import { MemberReader, cutShort, readExactly, type Member } from './members.js';

export interface SampleMember extends Pick<Member, 'name' | 'size' | 'linksTo' | 'dataStart'> {
  /** In lower case, as WebDataset gives it. */
  suffix: string;
  /** Each only if it was asked for. */
  data: Buffer | undefined;
  digest: Buffer | undefined;
}

/** Neighbouring members with one key. */
export interface Sample extends Range {
  key: string;
  members: SampleMember[];
  /** Something else, such as a folder's entry, lies between two of its members. */
  hasGaps: boolean;
}

export interface SampleOptions {
  wantsData(suffix: string, size: number): boolean;
  wantsDigest(suffix: string): boolean;
}

/** A number that stands for a key. It has 53 bits, so two keys of a job hardly ever share one. */
export function hashOfKey(key: string): number {
  let [low, high] = [0x811c9dc5 | 0, 0x2545f491];
  for (let at = 0; at < key.length; at++) {
    low = Math.imul(low ^ key.charCodeAt(at), 0x01000193);
    high = Math.imul((high >>> 15) ^ high ^ low, 0x5bd1e995);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

function tooLarge({ uri }: Cursor, name: string): InputError {
  return new InputError({
    file: uri,
    place: { part: name },
    problem: `the sample has more than ${formatCount(LIMITS.tarMembers)} members, or too much JSON`,
    remedy:
      "A sample's key ends at the first dot of a member's name. If they are many samples, unpack the tar and split the folder.",
  });
}

export class SampleReader {
  /** Files that belong to no sample, such as a README, up to the end of the last sample that was given. */
  strays = 0;
  private straysAhead = 0;
  private readonly members: MemberReader;
  /** A sample is known to have ended only once the first header of the next has been read. */
  private ahead: Member | undefined;
  private hasEnded = false;

  constructor(
    private readonly cursor: Cursor,
    private readonly options: SampleOptions,
  ) {
    this.members = new MemberReader(cursor);
  }

  async next(): Promise<Sample | undefined> {
    let sample: Sample | undefined;
    let heldBytes = 0;
    while (!this.hasEnded) {
      const member = (this.ahead ??= await this.members.next());
      if (!member?.part) {
        this.ahead = undefined;
        if (member) this.straysAhead++;
        else this.hasEnded = true;
        continue;
      }
      const { name, size, linksTo, start, dataStart, end, part } = member;
      const suffix = part.suffix.toLowerCase();
      // A suffix that comes again starts another sample of that name, as in tars that were joined.
      if (sample && (sample.key !== part.key || sample.members.some((other) => other.suffix === suffix))) return sample;
      this.ahead = undefined;
      this.countStrays();
      sample ??= { key: part.key, start, end: start, members: [], hasGaps: false };
      sample.hasGaps ||= start !== sample.end;
      sample.end = end;
      const data = this.options.wantsData(suffix, size) ? await readExactly(this.cursor, size) : undefined;
      const digest = this.options.wantsDigest(suffix) ? await this.digest(size, data) : undefined;
      sample.members.push({ name, suffix, size, linksTo, dataStart, data, digest });
      heldBytes += name.length + (linksTo?.length ?? 0) + (data?.length ?? 0);
      if (sample.members.length > LIMITS.tarMembers || heldBytes > 2 * LIMITS.tarFieldBytes) {
        throw tooLarge(this.cursor, name);
      }
    }
    if (!sample) this.countStrays();
    return sample;
  }

  private countStrays(): void {
    this.strays += this.straysAhead;
    this.straysAhead = 0;
  }

  private async digest(size: number, data: Buffer | undefined): Promise<Buffer> {
    const digest = new StreamDigest();
    if (data) digest.update(data);
    else if (!(await this.cursor.pipe(size, (piece) => digest.update(piece)))) throw cutShort(this.cursor);
    return digest.finish();
  }
}
