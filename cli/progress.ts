import { formatBytes, formatDuration, plural } from '../shared/base/wording.js';
import type { Progress } from '../shared/job/progress.js';
import { logEvent } from './terminal.js';

const BAR_CELLS = 24;
const PLAIN_LINE_EVERY_MS = 10_000;

/** One line that is redrawn on a terminal. Elsewhere, a line as each long stage starts and then one now and then. */
export class ProgressDisplay {
  private stage?: { step: number; startedAtMs: number; startedAt: number };
  private printedAtMs = 0;
  private isDrawn = false;

  constructor(
    private readonly stream: NodeJS.WriteStream = process.stderr,
    private readonly unit = 'shard',
  ) {}

  readonly update = (progress: Progress): void => {
    if (logEvent('progress', progress)) return;
    const now = Date.now();
    const { step, stage, shards, bytes } = progress;
    const fraction = Math.min(1, bytes ? progress.bytesDone / bytes : progress.shardsDone / shards);
    const isNew = this.stage?.step !== step;
    if (!this.stage || isNew) this.stage = { step, startedAtMs: now, startedAt: fraction };

    const perMs = (fraction - this.stage.startedAt) / Math.max(1, now - this.stage.startedAtMs);
    const figures = [
      `${Math.floor(fraction * 100)}%`,
      perMs > 0 && bytes && `${formatBytes(perMs * 1000 * bytes)}/s`,
      perMs > 0 && `${formatDuration((1 - fraction) / perMs)} left`,
      `${progress.shardsDone}/${plural(shards, this.unit)}`,
    ].filter(Boolean);

    if (this.stream.isTTY) {
      const bar = '█'.repeat(Math.round(fraction * BAR_CELLS)).padEnd(BAR_CELLS, '░');
      const line = shards > 1 || bytes ? `${stage.padEnd(8)} ${bar} ${figures.join('  ')}` : `${stage}…`;
      this.stream.write(`\r${line.slice(0, (this.stream.columns || 80) - 1)}\x1b[K`);
      this.isDrawn = true;
    } else if (isNew) {
      this.printedAtMs = now;
      if (shards > 1 || bytes)
        this.stream.write(`${stage}: ${plural(shards, this.unit)}${bytes ? `, ${formatBytes(bytes)}` : ''}\n`);
    } else if (now - this.printedAtMs >= PLAIN_LINE_EVERY_MS) {
      this.printedAtMs = now;
      this.stream.write(`${stage}: ${figures.join(', ')}\n`);
    }
  };

  /** Call before anything else is printed. */
  clear(): void {
    if (this.isDrawn) this.stream.write('\r\x1b[K');
    this.isDrawn = false;
  }
}
