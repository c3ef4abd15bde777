import { Readable } from 'node:stream';
import type { Storage } from '@google-cloud/storage';
import { InputError, OutageError, ShardsplitError, errorCode, errorMessage } from '../../../base/errors.js';
import { backOff } from '../backoff.js';
import { credentialsFor, isSignInFailure, refusedToken, signInError } from '../credentials.js';
import { lazy, type Lazy } from '../lazy.js';

/** With the pauses between them, about half a minute without progress. */
const TRIES = 10;

/** For the transport's fetch, which would otherwise ask for compressed answers and unpack them. */
const AS_STORED = { compress: false };

export interface ApiSettings {
  endpoint?: string;
  /** A request that moves no byte for this long is cut and made again. */
  idleMs: number;
  /** Failures in a row that make an outage. */
  tries?: number;
}

export interface Call {
  /** What errors name. */
  uri: string;
  verb: 'read' | 'list' | 'write' | 'remove';
  signal?: AbortSignal;
}

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  url: string;
  query?: Record<string, string | number | undefined>;
  headers?: Record<string, string>;
  body?: readonly Uint8Array[];
  /** Failure statuses that are answers to this request, not errors. */
  expect?: readonly number[];
}

export interface ApiResponse {
  status: number;
  headers: Headers;
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** One try of a call. Its requests are cut when it ends. */
export interface Attempt {
  /** An earlier try failed, and may have had its effect all the same. */
  isRepeat: boolean;
  send: (request: ApiRequest) => Promise<ApiResponse>;
  /** Says that the call has come nearer to its end, so that earlier failures are forgiven. */
  progressed: () => void;
}

export async function textOf({ body }: ApiResponse): Promise<string> {
  const pieces: Uint8Array[] = [];
  for await (const piece of body) pieces.push(piece);
  return Buffer.concat(pieces).toString();
}

/** The address of an upload is a secret: whoever has it can write the object. */
function reasonOf(error: unknown): string {
  // Where the client has not parsed an answer, its message is the whole of it.
  const [, quoted] = /^\{.*?"message":\s*"([^"]*)"/s.exec(errorMessage(error)) ?? [];
  return (quoted ?? errorMessage(error)).replace(/^request to \S+ failed, reason: |\.$/g, '');
}

function refusal(error: unknown, { uri, verb }: Call): ShardsplitError | undefined {
  if (error instanceof ShardsplitError) return error;
  if (isSignInFailure(error)) return signInError(error);
  const status = errorCode(error);
  const reason = reasonOf(error);
  const refuse = (problem: string, remedy: string) =>
    new InputError({ file: uri, problem: `${problem} (${reason})`, remedy }, { cause: error });
  if (status === 403 && !/rate ?limit/i.test(reason)) {
    const role = verb === 'read' || verb === 'list' ? 'objectViewer' : 'objectUser';
    return refuse(`Cloud Storage does not let us ${verb} it`, `Grant the account roles/storage.${role} on the bucket.`);
  }
  if (status === 404) return refuse('there is no such bucket', "Check the bucket's name, or create it.");
  // A wrong checksum means that bytes were damaged on their way.
  if (status === 400 && !/crc32c/i.test(reason)) {
    return refuse(`Cloud Storage refuses to ${verb} it`, "Check the name, and the bucket's settings.");
  }
  return undefined;
}

/**
 * Cloud Storage's JSON API through the client's transport. The client's own streams neither resume nor notice a stall,
 * and its retries know nothing of how far a transfer came, so both are done here.
 */
export class StorageApi {
  private readonly client: Lazy<Storage>;

  constructor(private readonly settings: ApiSettings) {
    // Objects are addressed without a project. Naming one keeps the client from searching for it.
    const projectId = 'unused';
    this.client = lazy(async () => {
      const { Storage } = await import('@google-cloud/storage');
      const authClient = await credentialsFor(projectId, settings.endpoint);
      return new Storage({ projectId, authClient, apiEndpoint: settings.endpoint, retryOptions: { autoRetry: false } });
    });
  }

  /** Tries `run` until it succeeds, is refused for good, or has failed too often in a row. */
  async call<T>(call: Call, run: (attempt: Attempt) => Promise<T>): Promise<T> {
    const client = await this.client();
    let failures = 0;
    for (let isRepeat = false; ; isRepeat = true) {
      call.signal?.throwIfAborted();
      try {
        return await this.watched(client, call, (send) => run({ isRepeat, send, progressed: () => (failures = 0) }));
      } catch (error) {
        const lasting = refusal(error, call);
        if (lasting) throw lasting;
        if (++failures >= (this.settings.tries ?? TRIES)) {
          if (errorCode(error) === 401) throw refusedToken('Cloud Storage', error);
          const message = `Cloud Storage failed to ${call.verb} ${call.uri} (${reasonOf(error)})`;
          throw new OutageError(message, { cause: error });
        }
      }
      await backOff(failures, call.signal);
    }
  }

  private async watched<T>(client: Storage, call: Call, run: (send: Attempt['send']) => Promise<T>): Promise<T> {
    const { idleMs } = this.settings;
    const connection = new AbortController();
    let stop: (reason: unknown) => void = () => undefined;
    const stopped = new Promise<never>((_, reject) => (stop = reject));
    const idle = setTimeout(() => stop(new Error(`no answer for ${idleMs / 1000} s`)), idleMs);
    const cancel = () => stop(call.signal?.reason);
    call.signal?.addEventListener('abort', cancel);

    async function* watch(pieces: ApiResponse['body']): AsyncGenerator<Uint8Array> {
      for await (const piece of pieces) {
        // The next try, or another transfer, may already be using the buffers that this one was given.
        connection.signal.throwIfAborted();
        idle.refresh();
        yield piece;
      }
    }

    try {
      return await Promise.race([stopped, run((request) => send(client, request, connection.signal, watch))]);
    } finally {
      call.signal?.removeEventListener('abort', cancel);
      clearTimeout(idle);
      connection.abort();
    }
  }
}

async function send(
  client: Storage,
  { method, url, query, headers, body, expect }: ApiRequest,
  signal: AbortSignal,
  watch: (pieces: ApiResponse['body']) => AsyncIterable<Uint8Array>,
): Promise<ApiResponse> {
  // Cutting a request fails both of its streams, whether or not anyone still reads them.
  const quiet = (stream: Readable) => stream.on('error', () => undefined);
  const length = body?.reduce((sum, piece) => sum + piece.length, 0);
  try {
    const response = await client.storageTransport.makeRequest<Readable | ''>({
      method,
      url,
      queryParameters: query,
      headers: { ...headers, ...(body && { 'Content-Length': String(length) }) },
      data: body && quiet(Readable.from(watch(body), { objectMode: false })),
      responseType: 'stream',
      ...AS_STORED,
      signal,
    });
    const { status, data } = response;
    return { status, headers: response.headers, body: data === '' ? [] : watch(quiet(data)) };
  } catch (error) {
    const status = errorCode(error);
    if (typeof status !== 'number' || !expect?.includes(status)) throw error;
    return { status, headers: new Headers(), body: [Buffer.from(errorMessage(error))] };
  }
}
