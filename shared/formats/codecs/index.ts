import type { ByteSink } from '../../base/bytes.js';
import { GzipSink } from './gzip-sink.js';

/** A way to compress a whole file. Each is turned on by the setting of its name. */
interface Codec {
  extension: string;
  contentType: string;
  compress(sink: ByteSink): ByteSink & { finish(): Promise<void> };
}

export const CODECS = {
  gzip: { extension: '.gz', contentType: 'application/gzip', compress: (sink) => new GzipSink(sink) },
} satisfies Record<string, Codec>;
export type CodecName = keyof typeof CODECS;

export function codecOf(settings: Partial<Record<CodecName, boolean>>): CodecName | undefined {
  return (Object.keys(CODECS) as CodecName[]).find((name) => settings[name]);
}
