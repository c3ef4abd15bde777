import { asBuffer } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import type { Stratum } from '../methods/strata.js';
import { NO_STRATUM } from '../methods/shares.js';
import type { Scratch } from '../../stage/scratch.js';
import type { Outline } from './outline.js';
import { blocksFile, type Block, type PlacedShard, type ShardSurvey } from './scratch-files.js';

const ALL_ZERO = new Uint8Array(0);

/**
 * Stores each stratum in 1, 2 or 4 bytes, the fewest that fit, or stores nothing if all are 0. The length tells which.
 */
export function encodeStrata(strata: Int32Array): Uint8Array {
  let allBits = 0;
  for (let index = 0; index < strata.length; index++) allBits |= strata[index] === NO_STRATUM ? 1 : strata[index]!;
  if (allBits === 0) return ALL_ZERO;
  return asBuffer(allBits < 2 ** 7 ? new Int8Array(strata) : allBits < 2 ** 15 ? new Int16Array(strata) : strata);
}

function decodeStrata(bytes: Uint8Array, count: number): Int32Array {
  const Numbers = [Int8Array, Int16Array][bytes.length / count - 1] ?? Int32Array;
  return bytes.length === 0 ? new Int32Array(count) : new Int32Array(new Numbers(new Uint8Array(bytes).buffer));
}

function renumber(strata: Int32Array, numbers: Int32Array): void {
  for (let index = 0; index < strata.length; index++) {
    if (strata[index] !== NO_STRATUM) strata[index] = numbers[strata[index]!]!;
  }
}

/** Each shard numbers its strata as it meets them. This translates those numbers into the job's. */
export class StrataTable {
  private readonly numbers: Map<string, number>;

  constructor(strata: readonly Stratum[]) {
    this.numbers = new Map(strata.map(({ key }, number) => [JSON.stringify(key), number]));
  }

  /** Each of the shard's blocks, with the job's number of each record's stratum. */
  async *read(scratch: Scratch, shard: PlacedShard, survey: ShardSurvey): AsyncGenerator<[Block, Int32Array], void> {
    const numbers = this.numbersOf(survey.strata);
    const isSame = numbers.every((number, own) => number === own);
    const blocks = survey.pieces.flatMap((piece) => piece.blocks);
    const ranges = blocks.map((block) => block.strata);
    let next = 0;
    for await (const bytes of scratch.getBlocks(blocksFile(shard.surveyId), ranges)) {
      const block = at(blocks, next++);
      const strata = decodeStrata(bytes, block.count);
      if (!isSame) renumber(strata, numbers);
      yield [block, strata];
    }
  }

  /** The same for a whole shard of loose files. */
  readOutline(outline: Outline): Int32Array {
    const strata = Int32Array.from(outline.numbers);
    renumber(strata, this.numbersOf(outline.strata));
    return strata;
  }

  private numbersOf(strata: readonly Stratum[]): Int32Array {
    return Int32Array.from(strata, ({ key }) => this.numbers.get(JSON.stringify(key)) ?? NO_STRATUM);
  }
}
