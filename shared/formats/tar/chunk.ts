import { BufferedSink } from '../../base/buffered-sink.js';
import type { ByteSink } from '../../base/bytes.js';
import type { ChunkWriter, OutputPlan } from '../format.js';
import type { JsonEdits } from '../json/editor.js';
import { END_OF_ARCHIVE, encodeHeader, paddingAfter } from './header.js';

export interface TarOutputSchema {
  /** The changes to each sample's `json` member. */
  edits?: JsonEdits;
}

export function tarPlan(schema: TarOutputSchema): OutputPlan<TarOutputSchema> {
  return { extension: '.tar', contentType: 'application/x-tar', schema };
}

/** A tar that is being written. */
export class TarChunk implements ChunkWriter {
  /** Of the key of the sample that was written last. */
  lastKeyHash?: number;
  private readonly sink: BufferedSink;

  constructor(sink: ByteSink) {
    this.sink = new BufferedSink(sink);
  }

  readonly write = (bytes: Uint8Array): Promise<void> => this.sink.write(bytes);

  async addFile(name: string, data: Uint8Array): Promise<void> {
    await this.write(encodeHeader(name, data.length));
    await this.write(data);
    await this.endFile();
  }

  /** Pads to a whole block. */
  endFile(): Promise<void> {
    return this.write(END_OF_ARCHIVE.subarray(0, paddingAfter(this.sink.position)));
  }

  async finish(): Promise<void> {
    await this.write(END_OF_ARCHIVE);
    await this.sink.flush();
  }
}
