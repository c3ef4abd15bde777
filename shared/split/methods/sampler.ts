import { at } from '../../base/errors.js';
import { compileKernel, type Kernel } from '../../base/wasm.js';
import { EXCLUDED, drawOrder, type SplitShare } from './shares.js';
import { KERNEL_BASE64 } from './kernel/binary.js';
import { quotasFor } from './quotas.js';
import { Random, Stream } from './random.js';

const newKernel = compileKernel<'assign'>(KERNEL_BASE64);

const RECORDS_AT_ONCE = 8192;
/** Where things lie in the kernel's memory. See kernel.wat. */
const STRATA = 256;
const SPLITS = STRATA + 4 * RECORDS_AT_ONCE;
const TABLE = SPLITS + RECORDS_AT_ONCE;

/**
 * Selection sampling: a record takes a split with the odds that the split's unfilled quota has among its stratum's.
 * Every way to fill the quotas is equally likely, and only the counters are held.
 */
export class Sampler {
  private readonly key: Int32Array;
  private readonly splitCount: number;
  private readonly kernel: Kernel<'assign'>;
  private readonly table: BigInt64Array;

  /** `unfilled` is from `Sampler.quotas`, or from an earlier sampler's `unfilled()`. */
  constructor(shares: readonly SplitShare[], seed: number, unfilled: readonly number[]) {
    this.key = Random.from(seed, Stream.records).key;
    this.splitCount = shares.length;
    this.kernel = newKernel(TABLE + 8 * unfilled.length);
    this.kernel.bytes.set([...drawOrder(shares), EXCLUDED]);
    this.table = new BigInt64Array(this.kernel.bytes.buffer, TABLE, unfilled.length);
    unfilled.forEach((quota, cell) => (this.table[cell] = this.before(cell) + BigInt(quota)));
  }

  /** `sizes` are of the strata in the order of their keys. */
  static quotas(shares: readonly SplitShare[], seed: number, sizes: readonly number[]): number[] {
    const weights = drawOrder(shares).map((split) => at(shares, split).weight);
    return quotasFor(sizes, weights, seed);
  }

  unfilled(): number[] {
    return Array.from(this.table, (sum, cell) => Number(sum - this.before(cell)));
  }

  /** The split of each of the next records, given their strata. */
  assign(strata: Int32Array, firstPosition: number): Uint8Array {
    const { bytes, numbers, assign } = this.kernel;
    const splits = new Uint8Array(strata.length);
    for (let from = 0; from < strata.length; from += RECORDS_AT_ONCE) {
      const part = strata.subarray(from, from + RECORDS_AT_ONCE);
      const position = firstPosition + from;
      numbers.set(part, STRATA / 4);
      assign(STRATA, SPLITS, SPLITS + part.length, TABLE, this.splitCount, ...this.key, position, position / 2 ** 32);
      splits.set(bytes.subarray(SPLITS, SPLITS + part.length), from);
    }
    return splits;
  }

  /** The sum of the stratum's unfilled quotas before this cell. */
  private before(cell: number): bigint {
    return cell % this.splitCount === 0 ? 0n : this.table[cell - 1]!;
  }
}
