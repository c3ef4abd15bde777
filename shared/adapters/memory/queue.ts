import type { Message } from '../../job/job-state.js';
import type { Queue } from '../../ports.js';

/** Only keeps what is published. Its user takes from `messages` and delivers them. */
export class MemoryQueue implements Queue {
  readonly messages: Message[] = [];

  async publish(messages: readonly Message[]): Promise<void> {
    for (const message of messages) this.messages.push(message);
  }
}
