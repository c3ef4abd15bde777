import type { Message } from '../job/job-state.js';
import type { Queue } from '../ports.js';

/** A queue in memory. Nothing is stored: a later run queues again the shards that the journal shows as unfinished. */
export class LocalQueue implements Queue {
  /** Latest first. */
  private messages: Message[] = [];

  async publish(messages: readonly Message[]): Promise<void> {
    this.messages = [...messages.toReversed(), ...this.messages];
  }

  /** Handles all messages, `limit` at a time. An error is thrown once the running ones have ended. */
  async drain(limit: number, handle: (message: Message) => Promise<void>): Promise<void> {
    const running = new Set<Promise<void>>();
    const errors: unknown[] = [];
    do {
      for (let message; errors.length === 0 && running.size < limit && (message = this.messages.pop());) {
        const handling: Promise<void> = handle(message)
          .catch((error: unknown) => void errors.push(error))
          .finally(() => running.delete(handling));
        running.add(handling);
      }
      if (running.size > 0) await Promise.race(running);
    } while (running.size > 0 || (errors.length === 0 && this.messages.length > 0));
    if (errors.length > 0) throw errors[0];
  }
}
