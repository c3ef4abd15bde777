import { z } from 'zod';
import { UsageError, at, shorten } from '../base/errors.js';
import { nearestNames } from '../base/wording.js';
import { flagOf } from '../job/read-settings.js';
import type { Manifest } from '../job/manifest.js';
import type { Settings, SettingsInput } from '../job/settings.js';

export interface DataflowRequest {
  /** The config file, and its contents. */
  file?: string;
  json?: object;
  /** The Dataflow job's flags, by name. */
  flags?: Record<string, unknown>;
  /** shardsplit's own flags, which override the file. */
  own: Settings;
  /** The job goes to the deployment, whichever runner the file names. */
  isSubmitted?: boolean;
}

export interface Translation {
  /** What the config adds to the request's own. */
  settings: SettingsInput;
  inCloud: boolean;
  /** The start of the job's id. */
  name?: string;
  notes: string[];
  /** The jobs to run once this one is done, given its complete settings and its result. */
  followUps?: (settings: Settings, manifest: Manifest) => Settings[];
}

/** Each key of a kind of config, as a dotted path, under the reason why a job may have no use for it. */
export type Keys = Record<string, string[]>;

export const NOT_DATAFLOW = 'no Dataflow machines are started';

/** Python's spelling too, since that is how these flags were typed. */
export const yesOrNo = z.union([z.boolean(), z.stringbool()], { error: 'must be true or false' });

export const flagNameOf = (key: string) => key.slice(key.lastIndexOf('.') + 1);

const SEE_DOCS = 'See docs/dataflow.md.';

/** A config file, with its flags applied. It knows which values were never read, so that none is ignored in silence. */
export class DataflowConfig {
  private readonly entries = new Map<string, { value: unknown; isFlag: boolean; unusedBecause?: string }>();
  private readonly reasons: Map<string, string>;

  constructor(
    keys: Keys,
    private readonly request: DataflowRequest,
  ) {
    this.reasons = new Map(Object.entries(keys).flatMap(([reason, group]) => group.map((key) => [key, reason])));
    this.addSection(request.json ?? {}, '');
    for (const [key, unusedBecause] of this.reasons) {
      const value = request.flags?.[flagNameOf(key)];
      if (value !== undefined) this.entries.set(key, { value, isFlag: true, unusedBecause });
    }
  }

  /** Whether one of our own flags has made this choice. The keys then have no effect. */
  isOverridden(keys: readonly string[], ...settings: string[]): boolean {
    const { predict, ...own } = this.request.own;
    const rival = settings.find((setting) => setting in own || setting in (predict ?? {}));
    if (rival === undefined) return false;
    const ours = rival === 'inputs' ? 'a list of inputs' : flagOf(rival);
    for (const key of keys) {
      const entry = this.entries.get(key);
      if (entry?.isFlag) throw this.refuse([key], `cannot go with ${ours}`, 'Leave one of them out.');
      if (entry) entry.unusedBecause = `${ours} is given`;
    }
    return true;
  }

  /** Undefined if the key is absent, or is overridden by one of `settings`. */
  read<T>(key: string, schema: z.ZodType<T>, ...settings: string[]): T | undefined {
    const entry = this.entries.get(key);
    if (!entry || this.isOverridden([key], ...settings)) return undefined;
    entry.unusedBecause = undefined;
    return this.check([key], schema, entry.value);
  }

  need<T>(key: string, schema: z.ZodType<T>): T {
    this.expect(key);
    return this.read(key, schema) as T;
  }

  expect(key: string): void {
    if (this.entries.has(key)) return;
    const remedy = `Add it to the config file${this.request.flags ? `, or give --${flagNameOf(key)}` : ''}.`;
    throw new UsageError({ file: this.request.file, problem: `"${key}" is missing`, remedy });
  }

  /** Parses a value that was made from `keys`, and blames them if it is wrong. */
  check<T>(keys: readonly string[], schema: z.ZodType<T>, value: unknown): T {
    const result = schema.safeParse(value);
    if (result.success) return result.data;
    throw this.refuse(keys, `${at(result.error.issues, 0).message} (given: ${shorten(JSON.stringify(value))})`);
  }

  /** A sentence for each reason why some values were not read. */
  unused(): string[] {
    const byReason = new Map<string, string[]>();
    for (const [key, { unusedBecause: reason }] of this.entries) {
      if (reason) byReason.set(reason, [...(byReason.get(reason) ?? []), this.nameOf(key)]);
    }
    return [...byReason].map(
      ([reason, names]) => `${names.join(', ')} ${names.length > 1 ? 'have' : 'has'} no effect: ${reason}.`,
    );
  }

  private addSection(section: object, prefix: string): void {
    const { file } = this.request;
    const known = [...this.reasons.keys()];
    for (const [name, value] of Object.entries(section) as [string, unknown][]) {
      const key = prefix + name;
      if (value === null || /^_*comments?$/.test(name)) continue;
      if (this.reasons.has(key)) {
        this.entries.set(key, { value, isFlag: false, unusedBecause: this.reasons.get(key) });
      } else if (!known.some((other) => other.startsWith(`${key}.`))) {
        const sections = known.map((other) => other.split('.', key.split('.').length).join('.'));
        const remedy = `Did you mean "${nearestNames(key, [...sections, ...known], 1).join()}"? If not, leave it out.`;
        throw new UsageError({ file, problem: `a Dataflow config has no setting "${shorten(key)}"`, remedy });
      } else if (typeof value === 'object' && !Array.isArray(value)) this.addSection(value, `${key}.`);
      else throw this.refuse([key], 'must be an object');
    }
  }

  private nameOf(key: string): string {
    return this.entries.get(key)?.isFlag ? `--${flagNameOf(key)}` : `"${key}"`;
  }

  private refuse(keys: readonly string[], problem: string, remedy = SEE_DOCS): UsageError {
    const file = keys.every((key) => this.entries.get(key)?.isFlag) ? undefined : this.request.file;
    return new UsageError({ file, problem: `${keys.map((key) => this.nameOf(key)).join(', ')} ${problem}`, remedy });
  }
}
