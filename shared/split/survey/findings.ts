import { formatCount } from '../../base/wording.js';
import { MemberOrders } from '../../fields/member-orders.js';
import type { Format, PieceWarning } from '../../formats/format.js';
import { LIMITS } from '../../job/limits.js';
import type { Plan, ShardSurvey } from './scratch-files.js';

type Merged = 'inputSchema' | 'fieldNames' | 'foundFields' | 'warnings' | 'keyColumnBytes' | 'seenTypes' | 'seenTimes';
export type Found = Pick<ShardSurvey, Merged | 'memberOrders'>;

/** A warning may name its file, and there may be a million files. */
const WARNINGS_KEPT = 50;

/** Merges what surveys found besides their records: over a shard's pieces, then over the job's shards. */
export class Findings {
  private inputSchema: unknown;
  private readonly fieldNames = new Set<string>();
  readonly foundFields = new Set<string>();
  readonly memberOrders = new MemberOrders();
  private readonly keyColumnBytes: number[] = [];
  private readonly seenTypes: number[] = [];
  private readonly seenTimes: number[] = [];
  private readonly warnings = new Map<string, number>();

  constructor(
    private readonly format: Format,
    private readonly plan: Plan,
  ) {}

  add(found: Partial<Found>): void {
    const {
      inputSchema,
      fieldNames = [],
      foundFields = [],
      warnings = [],
      keyColumnBytes = [],
      seenTypes = [],
    } = found;
    keyColumnBytes.forEach((bytes, field) => (this.keyColumnBytes[field] = (this.keyColumnBytes[field] ?? 0) + bytes));
    seenTypes.forEach((types, field) => (this.seenTypes[field] = (this.seenTypes[field] ?? 0) | types));
    found.seenTimes?.forEach((times, field) => (this.seenTimes[field] = (this.seenTimes[field] ?? 0) | times));
    if (inputSchema !== undefined && !this.plan.ignoresSchemas)
      this.inputSchema =
        this.inputSchema === undefined ? inputSchema : this.format.mergeSchemas(this.inputSchema, inputSchema);
    for (const name of fieldNames) if (this.fieldNames.size < LIMITS.columns) this.fieldNames.add(name);
    if (found.memberOrders) for (const order of found.memberOrders) this.memberOrders.add(order);
    for (const name of foundFields) this.foundFields.add(name);
    for (const { text, count = 0 } of warnings) {
      const before = this.warnings.get(text);
      if (before !== undefined || this.warnings.size < WARNINGS_KEPT) this.warnings.set(text, (before ?? 0) + count);
    }
  }

  merged(): Found {
    const warnings = Array.from(this.warnings, ([text, count]) => ({ text, count }));
    const { inputSchema, keyColumnBytes, seenTypes, seenTimes } = this;
    const [fieldNames, foundFields] = [[...this.fieldNames], [...this.foundFields]];
    const memberOrders = this.memberOrders.list();
    return { inputSchema, fieldNames, foundFields, warnings, keyColumnBytes, seenTypes, seenTimes, memberOrders };
  }
}

export function warningText({ text, count = 0 }: PieceWarning): string {
  return text.replace('{count}', formatCount(count));
}
