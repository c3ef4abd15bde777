import { InputError, OutageError, ShardsplitError, errorCode, errorMessage, shorten } from '../../../base/errors.js';
import { backOff } from '../backoff.js';
import { credentialsFor, isSignInFailure, refusedToken, signInError } from '../credentials.js';
import { lazy } from '../lazy.js';
import { sendRequest, type HttpRequest, type HttpResponse } from './http.js';

/** With the pauses between them, about half a minute without progress. */
const TRIES = 10;
/** A bucket that gets more requests than it is used to takes some minutes to scale up. */
const THROTTLED_MS = 480_000;

export interface ApiSettings {
  endpoint?: string;
  /** A request that moves no byte for this long is cut and made again. */
  idleMs: number;
  /** Failures in a row that make an outage. Answers that ask us to slow down do not count. */
  tries?: number;
  /** Pays for the requests to requester-pays buckets. */
  billingProject?: string;
}

export interface Call {
  /** What errors name. */
  uri: string;
  verb: 'read' | 'list' | 'write' | 'remove';
  signal?: AbortSignal;
}

export interface ApiRequest extends Pick<HttpRequest, 'body' | 'receive'> {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** A path, or the whole address of an upload session. */
  url: string;
  query?: Record<string, string | number | undefined>;
  headers?: Record<string, string>;
  /** Failure statuses that are answers to this request, not errors. */
  expect?: readonly number[];
}

/** One try of a call. Its requests are cut when it ends. */
export interface Attempt {
  /** An earlier try failed, and may have had its effect all the same. */
  isRepeat: boolean;
  send: (request: ApiRequest) => Promise<HttpResponse>;
  /** Says that the call has made progress, so that earlier failures no longer count. */
  progressed: () => void;
}

function statusError({ status, text }: HttpResponse): Error {
  const [, message = text] = /"message":\s*"((?:[^"\\]|\\.)*)"/.exec(text) ?? [];
  return Object.assign(new Error(shorten(message.trim(), 500) || `status ${status}`), { code: status });
}

const reasonOf = (error: unknown) => errorMessage(error).replace(/\.$/, '');

const isRequesterPays = (error: unknown) => errorCode(error) === 400 && /requester.pays/i.test(reasonOf(error));

const isThrottled = (error: unknown) =>
  errorCode(error) === 429 ||
  ((errorCode(error) === 403 || errorCode(error) === 503) && /rate ?limit|request rate/i.test(reasonOf(error)));

/** The error to show, if a retry cannot help. */
function refusal(error: unknown, { uri, verb }: Call): ShardsplitError | undefined {
  if (error instanceof ShardsplitError) return error;
  if (isSignInFailure(error)) return signInError(error);
  const status = errorCode(error);
  const reason = reasonOf(error);
  const refuse = (problem: string, remedy: string) =>
    new InputError({ file: uri, problem: `${problem} (${reason})`, remedy }, { cause: error });
  if (isRequesterPays(error)) {
    const remedy = 'Name the project that pays with --billing-project, or in a deployment with billing_project.';
    return refuse('this is a requester-pays bucket', remedy);
  }
  if ((status === 400 || status === 403) && /serviceusage|user ?project/i.test(reason)) {
    const remedy = 'Check its name, and grant the account roles/serviceusage.serviceUsageConsumer on it.';
    return refuse('the billing project cannot be used', remedy);
  }
  if (status === 403 && /retention|under active .* hold/i.test(reason)) {
    return refuse('a retention policy or a hold protects it', 'Wait until that has ended, or choose another --out.');
  }
  if (status === 403 && !isThrottled(error)) {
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

/** Objects are addressed without a project. Naming one keeps the auth library from searching for it. */
const googleCredentials = lazy(() => credentialsFor('unused', undefined));

/**
 * Cloud Storage's JSON API. Google's client is not used, because its streams neither resume nor notice a stall, its
 * retries do not know how far a transfer came, and it takes several times the CPU time.
 */
export class StorageApi {
  /** Only requests that need it are billed to the billing project: those of calls about these buckets. */
  private readonly requesterPaysBuckets = new Set<string>();

  constructor(private readonly settings: ApiSettings) {}

  /** Tries `run` until it succeeds, is refused for good, or has failed too often in a row. */
  async call<T>(call: Call, run: (attempt: Attempt) => Promise<T>): Promise<T> {
    const { billingProject, tries = TRIES } = this.settings;
    const [, , bucket = ''] = call.uri.split('/', 3);
    let [failures, pauses, throttledMs] = [0, 0, 0];
    const progressed = () => (failures = pauses = throttledMs = 0);
    for (let isRepeat = false, isBilled = this.requesterPaysBuckets.has(bucket); ; isRepeat = true) {
      call.signal?.throwIfAborted();
      try {
        return await this.watched(call, isBilled, (send) => run({ isRepeat, send, progressed }));
      } catch (error) {
        if (isRequesterPays(error) && billingProject !== undefined && !isBilled) {
          this.requesterPaysBuckets.add(bucket);
          isBilled = true;
          continue;
        }
        const permanent = refusal(error, call);
        if (permanent) throw permanent;
        if (isThrottled(error) ? throttledMs >= THROTTLED_MS : ++failures >= tries) {
          if (errorCode(error) === 401) throw refusedToken('Cloud Storage', error);
          const message = `Cloud Storage failed to ${call.verb} ${call.uri} (${reasonOf(error)})`;
          throw new OutageError(message, { cause: error });
        }
      }
      throttledMs += await backOff(++pauses, call.signal);
    }
  }

  /** Runs one try, and cuts it when it stalls or is cancelled. */
  private async watched<T>(call: Call, isBilled: boolean, run: (send: Attempt['send']) => Promise<T>): Promise<T> {
    const { idleMs, billingProject, endpoint } = this.settings;
    const connection = new AbortController();
    const { signal } = connection;
    const stopped = new Promise<never>((_, reject) => (signal.onabort = () => reject(signal.reason as Error)));
    const idle = setTimeout(() => connection.abort(new Error(`no answer for ${idleMs / 1000} s`)), idleMs);
    const cancel = () => connection.abort(call.signal?.reason);
    call.signal?.addEventListener('abort', cancel);

    const send = async ({ url: path, query, expect, ...request }: ApiRequest) => {
      // An emulator is never sent a real token.
      const credentials = endpoint === undefined ? await googleCredentials() : undefined;
      const origin = endpoint?.replace(/\/+$/, '') ?? `https://storage.${credentials?.universeDomain}`;
      const url = new URL(path.startsWith('/') ? origin + path : path);
      for (const [name, value] of Object.entries(query ?? {})) {
        if (value !== undefined) url.searchParams.set(name, String(value));
      }
      if (isBilled && billingProject) url.searchParams.set('userProject', billingProject);
      const signIn = Object.fromEntries((await credentials?.getRequestHeaders(origin)) ?? []);
      const headers = { 'User-Agent': 'shardsplit', ...signIn, ...request.headers };
      const response = await sendRequest({ ...request, url, headers, signal, onTraffic: () => idle.refresh() });
      if (response.status >= 300 && !expect?.includes(response.status)) throw statusError(response);
      return response;
    };
    try {
      return await Promise.race([stopped, run(send)]);
    } finally {
      call.signal?.removeEventListener('abort', cancel);
      clearTimeout(idle);
    }
  }
}
