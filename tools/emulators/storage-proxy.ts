import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { answerError, forward } from './loopback.js';
import { ServerCopies } from './server-copies.js';
import { UploadSessions, type Answer } from './upload-sessions.js';

const KINDS = ['stat', 'list', 'read', 'upload', 'open', 'append', 'remove', 'copy', 'other'] as const;
/** An `upload` is a whole object. A larger one takes an `open` and several `append`s. */
export type RequestKind = (typeof KINDS)[number];

export interface StorageRequest {
  kind: RequestKind;
  bucket: string;
  /** Of the object, or the prefix of a list. Empty for an upload that names its object only in its body. */
  name: string;
  /** The project that the request asks to have billed. */
  userProject?: string;
}

/**
 * A number is a status to answer with, and an object has its message too. `cut` and `stall` strike halfway through the bytes of a read or an append, and
 * before any other request has its effect. `lose` lets a request have its effect, and cuts off its answer. `short`
 * keeps half of an append, `damage` flips a bit that is sent, and `whole` ignores the range of a read.
 */
export type StorageFault =
  number | { status: number; message: string } | 'cut' | 'stall' | 'lose' | 'short' | 'damage' | 'whole';

/** Bytes are those of the bodies, in both directions. */
export type Traffic = Record<RequestKind, { requests: number; bytes: number }>;

function noTraffic(): Traffic {
  return Object.fromEntries(KINDS.map((kind) => [kind, { requests: 0, bytes: 0 }])) as Traffic;
}

function describe(method: string | undefined, { pathname, searchParams: query }: URL): StorageRequest {
  const [, bucket = '', objects, object] = /\/b\/([^/]+)(\/o)?(?:\/(.+))?/.exec(pathname) ?? [];
  const name = object === undefined ? (query.get('name') ?? query.get('prefix') ?? '') : decodeURIComponent(object);
  const kindOf = (): RequestKind => {
    if (!objects) return 'other';
    if (query.has('upload_id')) return method === 'DELETE' ? 'other' : 'append';
    if (query.has('uploadType')) return query.get('uploadType') === 'resumable' ? 'open' : 'upload';
    if (method === 'POST' && /\/compose$|\/rewriteTo\//.test(pathname)) return 'copy';
    if (method !== 'GET') return method === 'DELETE' ? 'remove' : 'other';
    return object === undefined ? 'list' : query.get('alt') === 'media' ? 'read' : 'stat';
  };
  return { kind: kindOf(), bucket, name, userProject: query.get('userProject') ?? undefined };
}

/** A proxy for fake-gcs-server. It counts requests, injects faults, and corrects what differs from Cloud Storage. */
export class StorageProxy {
  /** Asked about each request, which waits for the answer: a slow answer is latency. */
  intercept?: (request: StorageRequest) => StorageFault | undefined | Promise<StorageFault | undefined>;
  /** Names in one page of a list. fake-gcs-server would give all at once. */
  pageSize = 1000;
  private traffic = noTraffic();
  private readonly sessions: UploadSessions;
  private readonly copies: ServerCopies;

  constructor(private readonly server: URL) {
    this.sessions = new UploadSessions(server);
    this.copies = new ServerCopies(server);
  }

  /** What has passed since the last call. */
  takeTraffic(): Traffic {
    const { traffic } = this;
    this.traffic = noTraffic();
    return traffic;
  }

  readonly handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const url = new URL(request.url ?? '', this.server);
    const described = describe(request.method, url);
    const { kind } = described;
    const tally = this.traffic[kind];
    tally.requests++;
    const closed = once(response, 'close');
    const fault = await this.intercept?.(described);
    if (response.destroyed) return;
    const refusal = typeof fault === 'number' ? { status: fault, message: `Status ${fault} was injected` } : fault;
    if (typeof refusal === 'object') {
      answerError(response, refusal.status, 'injected', refusal.message);
      return;
    }

    async function* counted(pieces: Answer['body']) {
      for await (const piece of pieces) {
        tally.bytes += piece.length;
        yield piece;
      }
    }
    const isBroken = fault === 'cut' || fault === 'stall';
    const hangUp = async () => {
      if (fault === 'stall') await closed;
      response.destroy();
    };
    if (isBroken && kind !== 'read' && kind !== 'append') return hangUp();

    const { status, headers, body } = await this.answer(request, url, kind, counted(request), fault);
    if (fault === 'lose' || isBroken) {
      const bytes = await buffer(body as AsyncIterable<Uint8Array>);
      if (isBroken && kind === 'read') {
        const half = bytes.subarray(0, bytes.length / 2);
        tally.bytes += half.length;
        await new Promise((sent) => response.writeHead(status, headers).write(half, sent));
      }
      return hangUp();
    }
    await pipeline(counted(body), response.writeHead(status, headers));
  };

  private async answer(
    request: IncomingMessage,
    url: URL,
    kind: RequestKind,
    sent: AsyncIterable<Uint8Array>,
    fault: StorageFault | undefined,
  ): Promise<Answer> {
    if (kind === 'copy') return this.copies.answer(url, await buffer(sent));
    const { method } = request;
    const headers = { ...request.headers };
    let body: Answer['body'] = sent;
    if (kind === 'append' || fault === 'damage') {
      const bytes = await buffer(sent);
      if (fault === 'damage' && bytes.length > 0) bytes[bytes.length >> 1]! ^= 1;
      const keepsHalf = fault === 'short' || fault === 'cut' || fault === 'stall';
      if (kind === 'append') return this.sessions.put(request, bytes, keepsHalf);
      body = [bytes];
    }
    if (fault === 'whole') delete headers.range;
    if (method === 'DELETE') this.sessions.cancel(request);
    if (kind === 'list' && !url.searchParams.has('maxResults'))
      url.searchParams.set('maxResults', String(this.pageSize));
    // fake-gcs-server ignores the precondition of a removal, but heeds a generation.
    const search = kind === 'remove' ? url.search.replace('ifGenerationMatch=', 'generation=') : url.search;
    const answer = await forward(this.server, { method, path: url.pathname + search, headers, body });
    return { status: answer.statusCode ?? 502, headers: answer.headers, body: answer };
  }
}
