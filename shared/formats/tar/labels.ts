import { InputError } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';

/** How many records are nothing but a label, and how many have none. */
export interface LabelCounts {
  labels: number;
  unlabelled: number;
}

export function isLabel(suffix: string): boolean {
  return /(^|\.)(cls|txt|json|xml|lab|caption)$/.test(suffix);
}

/** What Windows and macOS leave in folders, besides the files whose names begin with a dot. */
export function isSystemFile(path: string): boolean {
  return /(?:^|\/)(?:(?:eh)?thumbs\.db|desktop\.ini|Icon\r)$|:Zone\.Identifier$/i.test(path);
}

/** About as many lone labels as unlabelled files means that they were meant as pairs. One README among images is not. */
export function refusePartedLabels({ labels, unlabelled }: LabelCounts, records: number, remedy: string): void {
  const [fewer, more] = [Math.min(labels, unlabelled), Math.max(labels, unlabelled)];
  if (fewer < 3 || 2 * fewer < more || 2 * (labels + unlabelled) < records) return;
  throw new InputError({
    problem: `${formatCount(labels)} records are only a label or caption and ${formatCount(unlabelled)} have none, so a file and its label could land in different splits`,
    remedy,
  });
}
