import { KiB } from './bytes.js';

/** Node has these, and its type declarations do not. */
declare const WebAssembly: {
  Memory: new (limits: { initial: number }) => { buffer: ArrayBuffer };
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: object };
};

export const PAGE_BYTES = 64 * KiB;

/** The routines of a kernel.wat, whose arguments are all whole numbers, and two views of its memory. */
export type Kernel<Name extends string> = Record<Name, (...numbers: number[]) => number> & {
  bytes: Buffer;
  numbers: Int32Array;
};

/** Compiles a kernel, and gives a function that makes instances of it, each with its own memory. */
export function compileKernel<Name extends string>(base64: string): (memoryBytes: number) => Kernel<Name> {
  const module = new WebAssembly.Module(Buffer.from(base64, 'base64'));
  return (memoryBytes) => {
    const memory = new WebAssembly.Memory({ initial: Math.ceil(memoryBytes / PAGE_BYTES) });
    const { exports } = new WebAssembly.Instance(module, { host: { memory } });
    return { ...exports, bytes: Buffer.from(memory.buffer), numbers: new Int32Array(memory.buffer) } as Kernel<Name>;
  };
}
