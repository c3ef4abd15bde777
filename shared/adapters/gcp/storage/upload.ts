import { randomUUID } from 'node:crypto';
import { OutageError } from '../../../base/errors.js';
import type { CreateOptions, StoredFile } from '../../../ports.js';
import type { ApiRequest, Attempt, StorageApi } from './api.js';
import type { HttpResponse } from './http.js';
import { metadataOf, parseUri, removeObject, statObject, toStoredFile, type ObjectResource } from './objects.js';

const INCOMPLETE = 308;
const NAME_TAKEN = 412;
const SESSION_GONE = [404, 410];

export interface Totals {
  bytes: number;
  crc32c: string;
}

function withoutFirst(pieces: readonly Uint8Array[], bytes: number): Uint8Array[] {
  return pieces.flatMap((piece) => {
    const rest = piece.subarray(Math.max(bytes, 0));
    bytes -= piece.length;
    return rest.length > 0 ? [rest] : [];
  });
}

/** The requests that create one object: a single one if `finish` is given all the bytes, else a resumable session. */
export class Upload {
  private readonly cancelled = new AbortController();
  private session: string | undefined;
  private isNameTaken = false;
  /** What earlier calls were given, and what the service says that it has. */
  private givenBytes = 0;
  private storedBytes = 0;

  constructor(
    private readonly api: StorageApi,
    private readonly uri: string,
    private readonly options: CreateOptions,
  ) {}

  /** The pieces must add up to a multiple of 256 KiB. */
  async append(pieces: readonly Uint8Array[]): Promise<void> {
    if (!this.isNameTaken) this.session ??= await this.call((attempt) => this.openSession(attempt));
    if (!this.isNameTaken) await this.put(pieces);
  }

  /** Gives the new object, or undefined if the name was taken. */
  async finish(pieces: readonly Uint8Array[], totals: Totals): Promise<StoredFile | undefined> {
    if (this.isNameTaken) return undefined;
    const file = await (this.session === undefined ? this.post(pieces, totals) : this.put(pieces, totals));
    this.session = undefined;
    if (file && !matches(file, totals)) {
      await removeObject(this.api, this.uri, file.version).catch(() => undefined);
      throw new OutageError(`${this.uri} was damaged on its way to Cloud Storage`);
    }
    return file;
  }

  /** A session that cannot be closed expires by itself, and is never seen as an object. */
  async cancel(): Promise<void> {
    this.cancelled.abort();
    const url = this.session;
    this.session = undefined;
    if (url === undefined) return;
    const close = ({ send }: Attempt) => send({ method: 'DELETE', url, body: [] }).catch(() => undefined);
    await this.api.call({ uri: this.uri, verb: 'write', signal: AbortSignal.timeout(2000) }, close).catch(() => null);
  }

  private call<T>(run: (attempt: Attempt) => Promise<T>): Promise<T> {
    return this.api.call({ uri: this.uri, verb: 'write', signal: this.cancelled.signal }, run);
  }

  private insertion(uploadType: string, contentType: string, body: Uint8Array[]): ApiRequest {
    return {
      method: 'POST',
      url: `/upload/storage/v1/b/${parseUri(this.uri).bucket}/o`,
      query: { uploadType, ifGenerationMatch: 0 },
      headers: { 'Content-Type': contentType },
      body,
      expect: [NAME_TAKEN],
    };
  }

  private resource(crc32c?: string): string {
    return JSON.stringify({ name: parseUri(this.uri).name, ...metadataOf(this.options), crc32c });
  }

  private post(pieces: readonly Uint8Array[], totals: Totals): Promise<StoredFile | undefined> {
    const boundary = randomUUID();
    const part = (type: string) => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n`;
    const head = `${part('application/json; charset=UTF-8')}${this.resource(totals.crc32c)}\r\n${part(metadataOf(this.options).contentType)}`;
    const body = [Buffer.from(head), ...pieces, Buffer.from(`\r\n--${boundary}--\r\n`)];
    const request = this.insertion('multipart', `multipart/related; boundary=${boundary}`, body);
    return this.call(async (attempt) => this.outcome(attempt, await attempt.send(request), totals));
  }

  private async openSession({ send }: Attempt): Promise<string | undefined> {
    const response = await send(this.insertion('resumable', 'application/json', [Buffer.from(this.resource())]));
    this.isNameTaken = response.status === NAME_TAKEN;
    const session = response.headers.get('location');
    if (session === undefined && !this.isNameTaken) throw new Error('the answer names no upload session');
    return session;
  }

  /** A cut request is simply sent again, since the service skips the bytes that it already has. */
  private async put(pieces: readonly Uint8Array[], totals?: Totals): Promise<StoredFile | undefined> {
    const start = this.givenBytes;
    const end = (this.givenBytes += pieces.reduce((sum, piece) => sum + piece.length, 0));
    const file = await this.call(async (attempt) => {
      for (;;) {
        const range = this.storedBytes < end ? `${this.storedBytes}-${end - 1}` : '*';
        const response = await attempt.send({
          method: 'PUT',
          url: this.session ?? '',
          headers: {
            'Content-Range': `bytes ${range}/${totals?.bytes ?? '*'}`,
            ...(totals && { 'X-Goog-Hash': `crc32c=${totals.crc32c}` }),
          },
          body: withoutFirst(pieces, this.storedBytes - start),
          expect: [INCOMPLETE, NAME_TAKEN, ...SESSION_GONE],
        });
        if (SESSION_GONE.includes(response.status)) return 'gone';
        if (response.status !== INCOMPLETE) return this.outcome(attempt, response, totals);
        const stored = Number(/-(\d+)$/.exec(response.headers.get('range') ?? '')?.[1] ?? -1) + 1;
        if (stored <= this.storedBytes) throw new Error('none of the bytes were kept');
        this.storedBytes = stored;
        attempt.progressed();
        if (stored >= end && !totals) return undefined;
      }
    });
    if (file === 'gone') throw new OutageError(`Cloud Storage lost the upload of ${this.uri}`);
    return file;
  }

  private async outcome(attempt: Attempt, response: HttpResponse, totals?: Totals): Promise<StoredFile | undefined> {
    if (response.status !== NAME_TAKEN)
      return toStoredFile(parseUri(this.uri).bucket, JSON.parse(response.text) as ObjectResource);
    this.isNameTaken = true;
    if (!attempt.isRepeat || !totals) return undefined;
    // The name may have been taken by our own try, whose answer was lost.
    const file = await statObject(attempt, this.uri);
    return file && matches(file, totals) && file.tag === this.options.tag ? file : undefined;
  }
}

function matches(file: StoredFile, { bytes, crc32c }: Totals): boolean {
  return file.bytes === bytes && file.crc32c === crc32c;
}
