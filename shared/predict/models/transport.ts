import http from 'node:http';
import https from 'node:https';
import { MiB } from '../../base/bytes.js';

export interface Reply {
  status: number;
  retryAfter?: string;
  /** Undefined if it is too long to be an answer. */
  body?: string;
}

export interface RequestLimits {
  signal: AbortSignal;
  /** A server that is switched off may never refuse a connection. This tells it from one that is slow to reply. */
  connectSeconds: number;
}

/** The network calls of the model's client, which tests replace. */
export interface Transport {
  post(url: URL, headers: Record<string, string>, body: Uint8Array, limits: RequestLimits): Promise<Reply>;
  googleHeaders(): Promise<Record<string, string>>;
}

const REPLY_BYTES = 16 * MiB;

let auth: Promise<{ getRequestHeaders(): Promise<Headers> }> | undefined;

export const network: Transport = {
  // Node's own client never follows a redirect.
  async post(url, headers, body, { signal, connectSeconds }) {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const [client, connected] = url.protocol === 'https:' ? [https, 'secureConnect'] : [http, 'connect'];
      const request = client.request(url, { method: 'POST', headers, signal }, resolve).on('error', reject);
      request.once('socket', (socket) => {
        if (request.reusedSocket) return;
        const giveUp = () => request.destroy(new Error(`no connection within ${connectSeconds} s`));
        const timer = setTimeout(giveUp, 1000 * connectSeconds);
        for (const event of [connected, 'close']) socket.once(event, () => clearTimeout(timer));
      });
      request.end(body);
    });
    const reply = { status: response.statusCode ?? 0, retryAfter: response.headers['retry-after'] };
    const pieces: Buffer[] = [];
    let bytes = 0;
    for await (const piece of response as AsyncIterable<Buffer>) {
      if ((bytes += piece.length) > REPLY_BYTES) return reply;
      pieces.push(piece);
    }
    return { ...reply, body: Buffer.concat(pieces).toString() };
  },

  async googleHeaders() {
    auth ??= import('google-auth-library').then(
      ({ GoogleAuth }) => new GoogleAuth({ scopes: 'https://www.googleapis.com/auth/cloud-platform' }),
    );
    return Object.fromEntries(await (await auth).getRequestHeaders());
  },
};
