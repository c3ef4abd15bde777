import { copyRange } from '../../base/byte-builder.js';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../job/limits.js';
import type { Dtype } from './dtypes.js';

/** Where a storage, the bytes behind one or more arrays, lies in its file. */
export interface Extent {
  start: number;
  bytes: number;
  /** CRC-32, or 0 if the file was saved without one. */
  crc: number;
  /** For errors. */
  name: string;
}

/** An array's elements within some bytes. The offset and the strides are in bytes. */
export interface View {
  /** In the file, or held in memory, as a pickled NumPy array is. */
  data: Extent | Buffer;
  dtype: Dtype;
  offset: number;
  shape: readonly number[];
  strides: readonly number[];
}

export type StoredView = View & { data: Extent };
export type HeldView = View & { data: Buffer };

export type Step = readonly [count: number, strideBytes: number];

/** Runs of bytes at regular distances, to be joined. The last step is taken most often. */
export interface Runs {
  start: number;
  runBytes: number;
  steps: readonly Step[];
}

export function isStored(view: View): view is StoredView {
  return !(view.data instanceof Uint8Array);
}

export function product(numbers: readonly number[]): number {
  return numbers.includes(0) ? 0 : numbers.reduce((result, number) => result * number, 1);
}

export function labelOf({ dtype, shape }: Pick<View, 'dtype' | 'shape'>): string {
  return shape.length === 0 ? dtype.name : `${dtype.name}[${shape.join(',')}]`;
}

export function contiguousStrides(shape: readonly number[], itemBytes: number): number[] {
  const strides = [...shape];
  for (let axis = shape.length - 1, stride = itemBytes; axis >= 0; axis--) {
    strides[axis] = stride;
    stride *= Math.max(1, shape[axis]!);
  }
  return strides;
}

export function rowOf(view: View, row: number): View {
  const { data, dtype, offset, shape, strides } = view;
  return { data, dtype, offset: offset + row * (strides[0] ?? 0), shape: shape.slice(1), strides: strides.slice(1) };
}

export function bytesPerRow({ shape, dtype }: View): number {
  return product(shape.slice(1)) * dtype.bytes;
}

export function rowsOf(view: View, from: number, to: number): View {
  return { ...view, offset: rowOf(view, from).offset, shape: [to - from, ...view.shape.slice(1)] };
}

export function joinedBytes({ runBytes, steps }: Omit<Runs, 'start'>): number {
  return steps.reduce((bytes, [count]) => bytes * count, runBytes);
}

/** From the start of the first run to the end of the last. */
export function spanBytes({ runBytes, steps }: Omit<Runs, 'start'>): number {
  return steps.reduce((bytes, [count, stride]) => bytes + (count - 1) * stride, runBytes);
}

/**
 * The bytes that a view uses and no others, in the order in which they lie, and its strides once they are joined.
 * A transposed, broadcast or overlapping view without gaps is one run, and keeps its strides.
 */
export function pack({ dtype, offset, shape, strides: original }: View): Runs & { strides: readonly number[] } {
  if (shape.includes(0)) return { start: 0, runBytes: 0, steps: [], strides: original };
  const axes = [...shape.keys()].filter((axis) => shape[axis]! > 1).sort((a, b) => original[a]! - original[b]!);
  const strides = [...original];
  const steps: Step[] = [];
  let runBytes = dtype.bytes;
  for (const axis of axes) {
    const [count, stride] = [shape[axis]!, original[axis]!];
    if (steps.length === 0 && stride <= runBytes) {
      runBytes += (count - 1) * stride;
    } else {
      strides[axis] = joinedBytes({ runBytes, steps });
      steps.unshift([count, stride]);
    }
  }
  return { start: offset, runBytes, steps, strides };
}

/** Every element of a view, in row-major order. */
export function inOrder({ dtype, offset, shape, strides }: View): Runs {
  const steps = shape.map((count, axis): Step => [count, strides[axis]!]).filter(([count]) => count !== 1);
  if (shape.includes(0)) return { start: 0, runBytes: 0, steps: [] };
  let runBytes = dtype.bytes;
  while (steps.at(-1)?.[1] === runBytes) runBytes *= steps.pop()![0];
  return { start: offset, runBytes, steps };
}

/** Joins the runs that begin at `start` of `from` into `to`, and says where they end there. */
export function joinRuns(
  runs: Omit<Runs, 'start'>,
  from: Uint8Array,
  start: number,
  to: Uint8Array,
  at: number,
  level = 0,
): number {
  const step = runs.steps[level];
  if (step === undefined) {
    copyRange(from, start, start + runs.runBytes, to, at);
    return at + runs.runBytes;
  }
  const [count, stride] = step;
  if (level + 1 < runs.steps.length) {
    for (let index = 0; index < count; index++) at = joinRuns(runs, from, start + index * stride, to, at, level + 1);
    return at;
  }
  const { runBytes } = runs;
  for (let index = 0; index < count; index++, start += stride, at += runBytes)
    copyRange(from, start, start + runBytes, to, at);
  return at;
}

/** Strides that overlap can describe far more than the file holds. */
export function checkGrowth(writtenBytes: number, storedBytes: number): void {
  if (writtenBytes <= LIMITS.repeatedTensorBytes + LIMITS.decompressionRatio * storedBytes) return;
  throw new InputError({
    problem: `a tensor repeats the elements of its storage more than ${LIMITS.decompressionRatio} times`,
    remedy: 'Save it without expand() or unfold(), or make it contiguous.',
  });
}
