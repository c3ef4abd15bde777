import { ByteBuilder } from '../../../base/byte-builder.js';
import { readFloat } from '../cells/numbers.js';
import { Physical } from '../encoding/constants.js';
import { Values } from '../encoding/values.js';
import { findBounds, type Order } from '../kernel/index.js';
import type { Leaf } from '../schema/tree.js';

/** Longer bounds would swell the footer. */
const MAX_BOUND_BYTES = 128;

function orderOf({ scalar, physical, field, maxRepetition }: Leaf): Order | undefined {
  // No reader filters on a list's items, and a categorical's dictionary holds other splits' values too.
  if (maxRepetition > 0 || field.arrow?.dictionary || scalar.is === 'null') return undefined;
  if (physical === Physical.Float || physical === Physical.Double) return 'float';
  if (physical === Physical.Int32 || physical === Physical.Int64) {
    return scalar.is === 'integer' && !scalar.signed ? 'unsigned' : 'signed';
  }
  return scalar.is === 'text' && physical === Physical.Bytes ? 'text' : undefined;
}

/** The least and greatest of the values that were written to one column of one row group. */
export class Statistics {
  /** Undefined if there are no bounds to give. */
  private order: Order | undefined;
  /** The bounds of every page so far, as PLAIN values. */
  private readonly candidates = new ByteBuilder();
  private count = 0;

  constructor(private readonly leaf: Leaf) {
    this.order = orderOf(leaf);
  }

  add(plain: Uint8Array, count: number): void {
    if (!this.order || count === 0) return;
    const bounds = this.boundsIn(plain, count, this.order);
    const isUnfit = (value: Values) =>
      this.order === 'float' ? Number.isNaN(readFloat(value, 0)) : value.at(0).length > MAX_BOUND_BYTES;
    if (!bounds || bounds.some(isUnfit)) this.order = undefined;
    else for (const value of bounds) this.candidates.append(value.bytes, 0, value.offset(1));
    this.count += 2;
  }

  bounds(): { min: Uint8Array; max: Uint8Array } | undefined {
    if (!this.order || this.count === 0) return undefined;
    const [min, max] = this.boundsIn(this.candidates.content(), this.count, this.order) ?? [];
    // A float bound of zero must cover both zeros.
    const bound = (value: Values, signByte: number) => {
      const bytes = Buffer.from(value.at(0));
      if (this.leaf.scalar.is === 'float' && readFloat(value, 0) === 0) bytes[bytes.length - 1] = signByte;
      return bytes;
    };
    return min && max && { min: bound(min, 0x80), max: bound(max, 0) };
  }

  private boundsIn(plain: Uint8Array, count: number, order: Order): Values[] | undefined {
    const { width } = this.leaf;
    return findBounds(plain, count, width, order)?.map((start) => new Values(plain.subarray(start), 1, width));
  }
}
