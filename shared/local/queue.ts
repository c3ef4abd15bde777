import type { Message } from '../job/job-state.js';
import type { Queue } from '../ports.js';

/** Delivers within this process. It need not last: a new run releases again what the journal shows to be undone. */
export class LocalQueue implements Queue {
  /** Latest first. */
  private messages: Message[] = [];

  async publish(messages: readonly Message[]): Promise<void> {
    this.messages = [...messages.toReversed(), ...this.messages];
  }

  /** Handles messages, `limit` at once, until there are none. After an error, those in hand end and it is thrown. */
  async drain(limit: number, handle: (message: Message) => Promise<void>): Promise<void> {
    const inHand = new Set<Promise<void>>();
    const errors: unknown[] = [];
    do {
      for (let message; errors.length === 0 && inHand.size < limit && (message = this.messages.pop());) {
        const handling: Promise<void> = handle(message)
          .catch((error: unknown) => void errors.push(error))
          .finally(() => inHand.delete(handling));
        inHand.add(handling);
      }
      if (inHand.size > 0) await Promise.race(inHand);
    } while (inHand.size > 0 || (errors.length === 0 && this.messages.length > 0));
    if (errors.length > 0) throw errors[0];
  }
}
