import { UsageError } from '../base/errors.js';
import type { NamedValue } from '../job/spec.js';
import { foldName } from './names.js';

const EXAMPLE = "Write each field in braces, as in --pattern '{label}/{patient}_*'.";

/** A compiled `--pattern`. It is matched against the last levels of a path. */
export class PathPattern {
  readonly names: string[] = [];
  private readonly expression: RegExp;

  constructor(readonly text: string) {
    const parts = text
      .normalize('NFC')
      .replace(/^\.?\//, '')
      .split(/(\{[^{}/]*\}|\*\*\/|\*+)/);
    const source = parts.map((part, index) => (index % 2 ? this.wildcard(part) : this.literal(part))).join('');
    if (this.names.length === 0) throw this.refuse('names no field');
    this.expression = new RegExp(`(?:^|/)${source}$`, 'u');
  }

  /** Undefined if the path does not match. */
  match(path: string): NamedValue[] | undefined {
    const found = this.expression.exec(path.normalize('NFC'));
    return found ? this.names.map((name, index) => [name, found[index + 1]!]) : undefined;
  }

  private wildcard(part: string): string {
    if (part === '**/') return '(?:[^/]+/)*?';
    if (part.startsWith('*')) return '[^/]*?';
    const name = part.slice(1, -1).trim();
    if (name === '' || name.includes(':')) throw this.refuse(`has "${part}", which is not a plain name`);
    // A name that comes twice must have the same value in both places.
    const earlier = this.names.findIndex((other) => foldName(other) === foldName(name));
    if (earlier >= 0) return `(?:\\${earlier + 1})`;
    this.names.push(name);
    return '([^/]+?)';
  }

  private literal(part: string): string {
    if (/[{}]/.test(part)) throw this.refuse('has a brace without its partner');
    return part.replace(/[.+?^$()|[\]\\]/g, '\\$&');
  }

  private refuse(problem: string): UsageError {
    return new UsageError({ problem: `--pattern ${this.text} ${problem}`, remedy: EXAMPLE });
  }
}

let last: PathPattern | undefined;

/** Every file of a job has the same pattern, so it is compiled once. */
export function compilePattern(text: string): PathPattern {
  return (last = last?.text === text ? last : new PathPattern(text));
}
