import { z } from 'zod';
import { dictionary } from './setting-values.js';

const count = z.number().int().nonnegative();

/** The keys of a split's manifest that depend on how its records were assigned. */
export const assignmentShape = {
  /**
   * The largest distance from an exact share, in records: of one stratum in one split (a cell), and of a split's total.
   */
  deviation: z.object({ cell: z.number(), total: z.number() }).optional(),
  /** With `link`, a group is a connected component. */
  groups: z
    .object({
      count,
      largest: count,
      missingKeys: count,
      /** How many groups have 1 record, 2 or 3, 4 to 7, and so on. */
      sizes: z.array(count).optional(),
      /** If the largest is too large for the shares: the values in it that most records have. */
      joinedBy: z.array(z.object({ field: z.string(), value: z.string(), records: count })).optional(),
    })
    .optional(),
  /** The groups that `leaks` kept in one split, and the records that this dropped. */
  leaks: z.object({ groups: count, dropped: count }).optional(),
  /** Times are ISO 8601 text in UTC, or the digits of a numeric field. */
  time: z
    .object({
      /** The first and last time of each split that has records. */
      spans: dictionary(z.object({ first: z.string(), last: z.string() })),
      /** Where each split after the first begins. The gap is before this. */
      starts: dictionary(z.string()),
      /** The gap in microseconds, or in a numeric field's own unit, and the records that fell into gaps. */
      gap: z.object({ length: z.number(), dropped: count }).optional(),
      /** The unit of a numeric field, if `cut` or `gap` was written as a date or a length of time. */
      unit: z.enum(['yyyymmdd', 'seconds', 'milliseconds', 'microseconds', 'nanoseconds']).optional(),
      dateOrder: z.enum(['dmy', 'mdy']).optional(),
      /** Each split's records in equal steps from `first` to `last`. */
      histogram: z.object({ first: z.string(), last: z.string(), counts: dictionary(z.array(count)) }),
    })
    .optional(),
};
