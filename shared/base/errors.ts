/** Lines and records count from 1, bytes from 0. */
export interface Place {
  line?: number;
  record?: number;
  byte?: number;
  /** A named part of the file: a zip entry, a tar member, a column. */
  part?: string;
}

export interface Fault {
  /** Set where the program must tell this fault from others. Unlike the wording, it never changes. */
  code?: string;
  file?: string;
  place?: Place;
  /** What is wrong, without the contents of any record, since it goes to logs and BigQuery. */
  problem: string;
  /** What the record held. Shown only on the terminal and in error.json. */
  value?: string;
  remedy: string;
}

const VALUE_SHOWN_CHARS = 200;

export function describePlace({ line, record, byte, part }: Place): string {
  const named = (name: string, number?: number) => (number === undefined ? undefined : `${name} ${number}`);
  return [named('line', line), named('record', record), part, named('byte', byte)].filter(Boolean).join(', ');
}

export function describeFault({ file, place, problem, value, remedy }: Fault): string {
  const where = [file, place && describePlace(place)].filter(Boolean).join(', ');
  const found = value === undefined ? '' : ` (found: ${value})`;
  return `${where ? `${where}: ` : ''}${problem}${found}. ${remedy}`;
}

export function shorten(text: string, chars = VALUE_SHOWN_CHARS): string {
  return text.length > chars ? `${text.slice(0, chars)}…` : text;
}

/** A failure that the user must remedy, as trying again will not help. Any other error is temporary, or our bug. */
export abstract class ShardsplitError extends Error {
  readonly fault: Fault;

  constructor(fault: Fault, options?: ErrorOptions) {
    const shown = fault.value === undefined ? fault : { ...fault, value: shorten(fault.value) };
    super(describeFault(shown), options);
    this.fault = shown;
  }
}

/** The settings are wrong in themselves. Exit code 2. */
export class UsageError extends ShardsplitError {
  override readonly name = 'UsageError';
}

/** The data, or the place it is read from or written to, does not allow the job. Exit code 1. */
export class InputError extends ShardsplitError {
  override readonly name = 'InputError';
}

/** A service stayed out of reach. The cloud tries again later; the command says so, without a stack trace. */
export class OutageError extends Error {
  override readonly name = 'OutageError';
}

export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) throw new Error(`Broken invariant: ${invariant}`);
}

/** The item at an index that is known to exist. */
export function at<T>(items: ArrayLike<T>, index: number): T {
  const item = items[index];
  assert(item !== undefined, `index ${index} is within ${items.length} items`);
  return item;
}

/** The `code` of a system or client error, if it has one. */
export function errorCode(error: unknown): unknown {
  return typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
