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
    const values = new Values(plain, count, this.leaf.width);
    const bounds = findBounds(values, this.order);
    const isUnfit = (index: number) =>
      this.order === 'float' ? Number.isNaN(readFloat(values, index)) : values.at(index).length > MAX_BOUND_BYTES;
    if (!bounds || bounds.some(isUnfit)) this.order = undefined;
    else values.gather(Uint32Array.from(bounds), this.candidates);
    this.count += 2;
  }

  bounds(): { min: Uint8Array; max: Uint8Array } | undefined {
    if (!this.order || this.count === 0) return undefined;
    const values = new Values(this.candidates.content(), this.count, this.leaf.width);
    const found = findBounds(values, this.order);
    // A float bound of zero must cover both zeros.
    const bound = (index: number, signByte: number) => {
      const bytes = Buffer.from(values.at(index));
      if (this.leaf.scalar.is === 'float' && readFloat(values, index) === 0) bytes[bytes.length - 1] = signByte;
      return bytes;
    };
    return found && { min: bound(found[0], 0x80), max: bound(found[1], 0) };
  }
}
