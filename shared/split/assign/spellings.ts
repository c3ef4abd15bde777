// Warns of keys such as 00007 and 7, or P1 and p1. They stay two keys, but are likely meant as one, and would then leak.
// A first look at which characters the keys have shows, for most data, that there can be no such pair.
import { mapAll, numbers } from '../../base/concurrency.js';
import { withRoom } from '../../base/fast-bytes.js';
import { plural } from '../../base/wording.js';
import { Kind, type Column } from '../../fields/column.js';
import type { Manifest } from '../../job/manifest.js';
import type { Stored } from '../../stage/scratch.js';
import { fanOut, type StageContext, type StageHandler } from '../../stage/stage.js';
import { describeValue, linkColumns, linksOf, visitRecords } from '../exchange/link-keys.js';
import { ENTRY_WORDS, ValueTransfer, readValues } from '../exchange/value-transfer.js';
import { DigestTable, inSlices } from '../methods/links/digest-table.js';
import { LinkValues } from '../methods/links/link-values.js';
import { readFields } from '../survey/key-columns.js';
import { PLAN, type PlacedShard } from '../survey/scratch-files.js';
import { getShard, getStatistics } from '../survey/statistics.js';

/** Longer values are texts, not ids. */
const LONGEST_ID_BYTES = 64;

/** What one link's keys are made of. The letters are a bit each. */
interface Alphabet {
  lower: number;
  upper: number;
  hasOtherLetters: boolean;
  hasLeadingZeros: boolean;
  shortest: number;
  longest: number;
}
const alphabetsFile = (shard: number): Stored<Alphabet[]> => `spellings/alphabets-${shard}.json`;

/** How many keys have several spellings, and two records that differ so: each one's position and digest word. */
interface Respellings {
  keys: number;
  example?: [position: number, word: number][];
}
const respellingsFile = (partition: number): Stored<Respellings> => `spellings/found-${partition}.json`;

async function open({ job, scratch }: StageContext) {
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  // A form such as :folded says how the user wants keys compared.
  const links = linksOf(job.settings).filter(({ fields }) => !fields.some(({ hasForm }) => hasForm));
  const transfer = new ValueTransfer(scratch, 'spellings/values', { job, plan, statistics, links }, 1);
  const read = (shard: PlacedShard) => readFields(scratch, statistics, shard, linkColumns(plan));
  return { statistics, links, transfer, read };
}

const isDigit = (byte: number) => byte >= 0x30 && byte <= 0x39;

/** Looks at four bytes at a time. A digit less '0' is below 10, so adding 6 leaves its high half empty. */
function hasOnlyDigits({ view, byteLength }: Column): boolean {
  let [at, highHalves] = [0, 0];
  for (; at + 4 <= byteLength && highHalves === 0; at += 4) {
    const digits = view.getInt32(at, true) ^ 0x30303030;
    highHalves = (digits | (digits + 0x06060606)) & 0xf0f0f0f0;
  }
  while (at < byteLength && isDigit(view.getUint8(at))) at++;
  return highHalves === 0 && at === byteLength;
}

/** Of a number, only the length and the first digit can tell anything. */
function addNumbers(alphabet: Alphabet, { count, offsets, bytes }: Column): void {
  let { shortest, longest } = alphabet;
  let zeros = 0;
  for (let index = 0, start = 0; index < count; index++) {
    const length = (offsets[index + 1]! - start) | 0;
    if (length > 0 && length < shortest) shortest = length;
    if (length > longest) longest = length;
    if (length > 1 && bytes[start] === 0x30) zeros++;
    start = (start + length) | 0;
  }
  Object.assign(alphabet, { shortest, longest, hasLeadingZeros: alphabet.hasLeadingZeros || zeros > 0 });
}

function addCharacters(alphabet: Alphabet, column: Column): void {
  const { count, kinds, offsets, bytes } = column;
  let { lower, upper, shortest, longest } = alphabet;
  for (let index = 0; index < count; index++) {
    const start = offsets[index]!;
    const end = offsets[index + 1]!;
    if (start === end || kinds[index] === Kind.Digest) continue;
    if (end - start < shortest) shortest = end - start;
    if (end - start > longest) longest = end - start;
    if (longest > LONGEST_ID_BYTES) break;
    for (let at = start; at < end; at++) {
      const byte = bytes[at]!;
      if (byte === 0x30) {
        if (at + 1 < end && isDigit(bytes[at + 1]!) && (at === start || !isDigit(bytes[at - 1]!)))
          alphabet.hasLeadingZeros = true;
      } else if (byte > 0x7f) alphabet.hasOtherLetters = true;
      else if (byte > 0x60 && byte <= 0x7a) lower |= 1 << (byte & 31);
      else if (byte > 0x40 && byte <= 0x5a) upper |= 1 << (byte & 31);
    }
  }
  Object.assign(alphabet, { lower, upper, shortest, longest });
}

export const surveySpellings: StageHandler = async (context) => {
  const { statistics, links, read } = await open(context);
  const alphabets = links.map(() => ({
    lower: 0,
    upper: 0,
    hasOtherLetters: false,
    hasLeadingZeros: false,
    shortest: LONGEST_ID_BYTES,
    longest: 0,
  }));
  for await (const { columns } of read(await getShard(context.scratch, statistics, context.shard))) {
    links.forEach(({ fields }, link) =>
      fields.forEach(({ column }) => {
        const add = hasOnlyDigits(columns[column]!) ? addNumbers : addCharacters;
        add(alphabets[link]!, columns[column]!);
      }),
    );
  }
  await context.scratch.put(alphabetsFile(context.shard), alphabets);
};

/** The numbers of the links whose keys could differ only in spelling. */
const SUSPECTS: Stored<number[]> = 'spellings/suspects.json';

export const planSpellings: StageHandler = async (context) => {
  const { statistics, links, transfer } = await open(context);
  const shards = await mapAll(numbers(0, statistics.shards), (shard) => context.scratch.get(alphabetsFile(shard)));
  const suspects = [...links.keys()].filter((link) => {
    const all = shards.map((alphabets) => alphabets[link]!);
    const union = (letters: 'lower' | 'upper') => all.reduce((bits, alphabet) => bits | alphabet[letters], 0);
    const longest = all.reduce((most, alphabet) => Math.max(most, alphabet.longest), 0);
    const isPadded =
      all.some(({ hasLeadingZeros }) => hasLeadingZeros) && all.some(({ shortest }) => shortest < longest);
    const hasBothCases = (union('lower') & union('upper')) !== 0 || all.some(({ hasOtherLetters }) => hasOtherLetters);
    return longest <= LONGEST_ID_BYTES && (isPadded || hasBothCases);
  });
  await context.scratch.put(SUSPECTS, suspects);
  if (suspects.length === 0) return [];
  return [
    fanOut('map-spellings', statistics.shards),
    ...transfer.mergeStages(),
    fanOut('match-spellings', transfer.size.readers),
  ];
};

async function openSuspects(context: StageContext) {
  const [opened, suspects] = await Promise.all([open(context), context.scratch.get(SUSPECTS)]);
  return { ...opened, links: opened.links.filter((_, link) => suspects.includes(link)) };
}

export const mapSpellings: StageHandler = async (context) => {
  const { statistics, links, transfer, read } = await openSuspects(context);
  const shard = await getShard(context.scratch, statistics, context.shard);
  const [exact, plain] = [new LinkValues(links), new LinkValues(links, true)];
  await transfer.write(context.shard, async (run) => {
    for await (const block of read(shard)) {
      const spelled = readValues(exact, block);
      for (const some of readValues(plain, block)) {
        spelled.next();
        transfer.pack(run, shard, block, some, (value) => exact.digests[4 * value + 1]!);
        await run.flushFull();
      }
    }
  });
};

export const matchSpellings: StageHandler = async (context) => {
  const { transfer } = await open(context);
  const found: Respellings = { keys: 0 };
  await inSlices(async ({ mask, bits }) => {
    const table = new DigestTable();
    /** Per key: the position and spelling of its first record, and whether it has another spelling. */
    let facts = new Float64Array(3 * 1024);
    let keys = 0;
    for await (const { words, firstPosition } of transfer.entries(context.shard)) {
      for (let entry = 0; entry < words.length; entry += ENTRY_WORDS + 1) {
        if ((words[entry + 2]! & mask) !== bits) continue;
        const [known, position, spelling] = [table.size, firstPosition + (words[entry + 3]! >>> 0), words[entry + 4]!];
        const key = 3 * table.intern(words[entry]!, words[entry + 1]!, words[entry + 2]!);
        if (table.size > known) {
          facts = withRoom(facts, key + 3);
          facts[key] = position;
          facts[key + 1] = spelling;
        } else if (facts[key + 1] !== spelling && facts[key + 2]!++ === 0) {
          keys++;
          if (position < (found.example?.[1]?.[0] ?? Infinity))
            found.example = [
              [facts[key]!, facts[key + 1]!],
              [position, spelling],
            ];
        }
      }
      if (table.isFull) return false;
    }
    found.keys += keys;
    return true;
  });
  await context.scratch.put(respellingsFile(context.shard), found);
};

export async function warnOfSpellings(context: StageContext, { warnings }: Manifest): Promise<void> {
  const { scratch } = context;
  if (!(await scratch.has(SUSPECTS))) return;
  const { statistics, links, transfer, read } = await openSuspects(context);
  const parts = await mapAll(numbers(0, links.length && transfer.size.readers), (partition) =>
    scratch.get(respellingsFile(partition)),
  );
  const [example] = parts.flatMap((part) => (part.example ? [part.example] : [])).sort((a, b) => a[1]![0] - b[1]![0]);
  if (!example) return;
  const spellings: { field: string; value: string }[] = [];
  await visitRecords(
    scratch,
    statistics,
    example.map(([position]) => position),
    read,
    (block, index) => {
      for (const [position, word] of example) {
        if (position === block.position + index)
          spellings.push(describeValue(new LinkValues(links), block, index, word));
      }
    },
  );
  const [first, second] = spellings.map(({ value }) => value);
  const field = spellings[0]?.field;
  const remedy =
    first?.toLowerCase() === second?.toLowerCase() ? `use ${field}:folded` : 'spell them one way in the data';
  const keys = parts.reduce((sum, part) => sum + part.keys, 0);
  warnings.push(
    `${plural(keys, 'key')} of "${field}" ${keys === 1 ? 'has' : 'have'} several spellings, such as "${first}" and "${second}". ` +
      `Each spelling is a key of its own, and may be in another split. If they are meant as one, ${remedy}.`,
  );
}
