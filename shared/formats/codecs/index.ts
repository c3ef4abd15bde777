import type { ByteSource } from '../../base/bytes.js';
import { gzip } from './gzip.js';
import { zstd } from './zstd.js';

/** Each is turned on by the setting of its name. */
export const CODECS = { gzip, zstd };
export type CodecName = keyof typeof CODECS;

const NAMES = Object.keys(CODECS) as CodecName[];

export function codecOf(settings: Partial<Record<CodecName, boolean>>): CodecName | undefined {
  return NAMES.find((name) => settings[name]);
}

/** How a file that begins with `head` is compressed, if it is. */
export function codecOfHead(head: Uint8Array): CodecName | undefined {
  return NAMES.find((name) => CODECS[name].matches(head));
}

export async function detectCodec(source: ByteSource): Promise<CodecName | undefined> {
  return codecOfHead(await source.read(0, Math.min(4, source.sizeBytes)));
}
