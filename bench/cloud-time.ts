import { setImmediate as nextTurn } from 'node:timers/promises';

/** Virtual time in whole milliseconds. Events of one millisecond happen together, which large jobs need for speed. */
export class VirtualTime {
  nowMs = 0;
  private readonly events = new Map<number, Set<() => void>>();

  /** Gives the function that calls it off. */
  after(ms: number, happen: () => void): () => void {
    const atMs = Math.floor(this.nowMs) + Math.max(1, Math.round(ms));
    const due = this.events.get(atMs) ?? new Set();
    this.events.set(atMs, due.add(happen));
    return () => {
      if (due.delete(happen) && due.size === 0) this.events.delete(atMs);
    };
  }

  /** Runs until no event is left. Time stands still while `isBusy`, as when a handler is loading a module. */
  async run(isBusy: () => boolean): Promise<void> {
    for (let atMs = 0; this.events.size > 0; atMs++) {
      const due = this.events.get(atMs);
      if (!due) continue;
      this.events.delete(atMs);
      this.nowMs = Math.max(this.nowMs, atMs);
      for (const happen of due) happen();
      do await nextTurn();
      while (isBusy());
    }
  }
}

/** Something that serves so much a second, in the order asked. */
export class Rate {
  private freeAtMs = -Infinity;

  /** What it did not serve in the last `burstMs`, it may serve at once. */
  constructor(
    private readonly time: VirtualTime,
    private readonly perSecond: number,
    private readonly burstMs = 0,
  ) {}

  /** Gives the milliseconds until this amount has been served. */
  take(amount: number): number {
    if (amount === 0) return 0;
    const { nowMs } = this.time;
    this.freeAtMs = Math.max(this.freeAtMs, nowMs - this.burstMs) + (1000 * amount) / this.perSecond;
    return Math.max(0, this.freeAtMs - nowMs);
  }
}
