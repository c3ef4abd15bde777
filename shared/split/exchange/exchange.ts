import { mapAll } from '../../base/concurrency.js';
import type { Scratch } from '../../stage/scratch.js';
import { Cursor, RunWriter, readSections } from './runs.js';

interface SentBlock {
  run: number;
  block: Buffer;
}

/** How one exchange is cut. It changes no result. */
export interface ExchangeSize {
  senders: number;
  /** 0 where all keys fit in one worker's memory, and nothing is shuffled. */
  partitions: number;
  /** A sender holds a block for each partition, on the way out and on the way back. */
  blockBytes: number;
}

/**
 * Brings the entries of one key together, and their answers back. Each sender writes one run with a section per
 * partition. Each partition reads its section of every run, and writes one run with a section per sender, which holds
 * the answers in the order of that sender's entries. So nothing needs a position, and no reader holds more than blocks.
 */
export class Exchange {
  constructor(
    private readonly scratch: Scratch,
    private readonly folder: string,
    readonly size: ExchangeSize,
  ) {}

  /** Partitions are ranges of the 32-bit hash, so that taking them in turn takes keys in the order of their hashes. */
  partitionOf(hash: number): number {
    return Math.floor(((hash >>> 0) * this.size.partitions) / 2 ** 32);
  }

  /** The section after the partitions' is for what the sender will need when the answers come. */
  get notesSection(): number {
    return this.size.partitions;
  }

  private file(kind: string, number: number): string {
    return `${this.folder}/${kind}-${number}`;
  }

  private files(kind: string, count: number): string[] {
    return Array.from({ length: count }, (_, number) => this.file(kind, number));
  }

  send<R>(sender: number, fill: (run: RunWriter) => Promise<R>): Promise<R> {
    const { partitions, blockBytes } = this.size;
    return RunWriter.write(this.scratch, this.file('sent', sender), { sections: partitions + 1, blockBytes }, fill);
  }

  /** In the order of the senders, whose number is `run`. */
  receive(partition: number): AsyncGenerator<SentBlock, void> {
    return readSections(this.scratch, this.files('sent', this.size.senders), partition);
  }

  /** Turns each of `blocks` into answers for its sender. `answer` flushes the sender's section whenever it is full. */
  async answer(
    partition: number,
    blocks: AsyncIterable<SentBlock> | Iterable<SentBlock>,
    answer: (block: Buffer, run: RunWriter, sender: number) => Promise<void>,
  ): Promise<void> {
    const { senders, blockBytes } = this.size;
    await RunWriter.write(
      this.scratch,
      this.file('answers', partition),
      { sections: senders, blockBytes },
      async (run) => {
        let last = 0;
        for await (const { run: sender, block } of blocks) {
          if (sender !== last) await run.close(last);
          await answer(block, run, (last = sender));
        }
      },
    );
  }

  async *notes(sender: number): AsyncGenerator<Buffer, void> {
    for await (const { block } of readSections(this.scratch, [this.file('sent', sender)], this.notesSection))
      yield block;
  }

  /** One cursor per partition. */
  answers(sender: number): Promise<Cursor[]> {
    return mapAll(this.files('answers', this.size.partitions), (name) => Cursor.open(this.scratch, name, sender));
  }
}
