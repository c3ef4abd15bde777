// A small HTTP/1.1 client. Node's own allocates two buffers for every 64 KiB that it downloads, and collecting them
// costs more CPU time than all the rest of a job. This one reads into a single buffer that it uses again.

import type { Socket } from 'node:net';
import { KiB } from '../../../base/bytes.js';
import { openSocket } from './sockets.js';

const HEAD_LIMIT_BYTES = 64 * KiB;
/** A server may have dropped a connection that was idle for longer, while this instance was frozen between requests. */
const REUSE_WITHIN_MS = 20_000;
const LINE_FEED = 0x0a;

export interface HttpHead {
  status: number;
  /** By their names in lower case. */
  headers: Map<string, string>;
}

export interface HttpResponse extends HttpHead {
  /** The body, unless `receive` took it. */
  text: string;
}

/** A piece is valid only during the call. */
type BodySink = (piece: Uint8Array) => void;

export interface HttpRequest {
  method: string;
  url: URL;
  headers: Record<string, string>;
  body?: readonly Uint8Array[];
  /** May give a sink for the response's body. What it or the sink throws fails the request. */
  receive?: (head: HttpHead) => BodySink | undefined;
  /** Called whenever bytes have been sent or received. */
  onTraffic: () => void;
  signal: AbortSignal;
}

/** Parses one response, from pieces that may end anywhere. */
class ResponseParser {
  response: HttpResponse | undefined;
  private state: 'head' | 'body' | 'chunk size' | 'chunk' | 'chunk end' | 'trailer' | 'done' = 'head';
  private headLines: string[] = [];
  private line = '';
  private headBytes = 0;
  /** Of the body or the chunk. Infinite if the body ends with the connection. */
  private bytesLeft = 0;
  private readonly pieces: Buffer[] = [];
  private sink: BodySink = (piece) => this.pieces.push(Buffer.from(piece));

  constructor(private readonly receive: HttpRequest['receive']) {}

  get endsWithConnection(): boolean {
    return this.bytesLeft === Infinity;
  }

  /** Says whether the response is now whole. */
  push(bytes: Buffer): boolean {
    for (let from = 0; from < bytes.length;) {
      if (this.state === 'done') throw new Error('the answer is longer than it says');
      if (this.state === 'body' || this.state === 'chunk') {
        const piece = bytes.subarray(from, Math.min(bytes.length, from + this.bytesLeft));
        this.sink(piece);
        from += piece.length;
        if ((this.bytesLeft -= piece.length) === 0) this.state = this.state === 'body' ? 'done' : 'chunk end';
        continue;
      }
      const end = bytes.indexOf(LINE_FEED, from) + 1 || bytes.length;
      this.line += bytes.toString('latin1', from, end);
      if (this.headBytes + this.line.length > HEAD_LIMIT_BYTES) throw new Error('the head of the answer is too long');
      if (bytes[end - 1] === LINE_FEED) this.endLine();
      from = end;
    }
    return this.state === 'done';
  }

  result(): HttpResponse {
    return { ...this.response!, text: Buffer.concat(this.pieces).toString() };
  }

  private endLine(): void {
    const line = this.line.trim();
    this.line = '';
    if (this.state === 'chunk end') {
      if (line !== '') throw new Error('a chunk of the answer is longer than it says');
      this.state = 'chunk size';
    } else if (this.state === 'chunk size') {
      if (!/^[\da-f]{1,12}(;|$)/i.test(line)) throw new Error('a chunk of the answer has no size');
      this.bytesLeft = parseInt(line, 16);
      this.state = this.bytesLeft > 0 ? 'chunk' : 'trailer';
    } else if (line !== '') {
      this.headLines.push(line);
      this.headBytes += line.length;
    } else if (this.state === 'trailer') this.state = 'done';
    else this.endHead();
  }

  private endHead(): void {
    const [first = '', ...lines] = this.headLines.splice(0);
    const status = Number(/^HTTP\/1\.[01] (\d{3})\b/.exec(first)?.[1]);
    if (!status) throw new Error('the answer is not HTTP');
    if (status < 200) return; // The real answer follows.
    const headers = new Map<string, string>();
    for (const line of lines) {
      const colon = line.indexOf(':');
      headers.set(line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim());
    }
    this.response = { status, headers, text: '' };
    this.sink = this.receive?.(this.response) ?? this.sink;
    const length = status === 204 || status === 304 ? '0' : headers.get('content-length');
    if (headers.get('transfer-encoding')?.toLowerCase() === 'chunked') this.state = 'chunk size';
    else if (length !== undefined && !/^\d+$/.test(length)) throw new Error('the length of the answer is no number');
    else {
      this.bytesLeft = Number(length ?? Infinity);
      this.state = this.bytesLeft > 0 ? 'body' : 'done';
    }
  }
}

interface Connection {
  socket: Socket;
  idleSinceMs: number;
  /** Of the request in progress. */
  listener?: { onBytes(bytes: Buffer): void; onClose(error?: Error): void };
}

/** By origin, the latest last. */
const idleConnections = new Map<string, Connection[]>();

async function takeConnection(url: URL, signal: AbortSignal): Promise<Connection> {
  for (let idle; (idle = idleConnections.get(url.origin)?.pop());) {
    if (idle.socket.readyState === 'open' && Date.now() - idle.idleSinceMs < REUSE_WITHIN_MS) return idle;
    idle.socket.destroy();
  }
  const onBytes = (bytes: Buffer) => {
    if (connection.listener) connection.listener.onBytes(bytes);
    else connection.socket.destroy();
  };
  const socket = await openSocket(url, onBytes, signal);
  const connection: Connection = { socket, idleSinceMs: 0 };
  const onClose = (error?: Error) => connection.listener?.onClose(error);
  socket.setNoDelay().on('error', onClose).on('end', onClose);
  socket.on('close', () => onClose(new Error('the connection was closed')));
  return connection;
}

function keepConnection(connection: Connection, { origin }: URL): void {
  connection.socket.unref();
  connection.idleSinceMs = Date.now();
  const idle = idleConnections.get(origin) ?? [];
  idleConnections.set(origin, idle);
  idle.push(connection);
}

function piecesOf({ method, url, headers, body }: HttpRequest): readonly Uint8Array[] {
  const length = body?.reduce((sum, piece) => sum + piece.length, 0);
  const fields = Object.entries({ Host: url.host, ...headers, ...(body && { 'Content-Length': String(length) }) });
  const lines = [`${method} ${url.pathname}${url.search} HTTP/1.1`, ...fields.map((field) => field.join(': '))];
  const pieces = [Buffer.from(`${lines.join('\r\n')}\r\n\r\n`), ...(body ?? [])];
  return (length ?? 0) < 64 * KiB ? [Buffer.concat(pieces)] : pieces;
}

/** Once this has settled, the request's body and sink are not touched again. */
export async function sendRequest(request: HttpRequest): Promise<HttpResponse> {
  const { url, signal, onTraffic } = request;
  const connection = await takeConnection(url, signal);
  const { socket } = connection;
  const parser = new ResponseParser(request.receive);
  const unsent = [...piecesOf(request)];
  return new Promise((resolve, reject) => {
    const end = (error?: Error) => {
      connection.listener = undefined;
      signal.removeEventListener('abort', abort);
      const willClose = parser.endsWithConnection || parser.response?.headers.get('connection') === 'close';
      if (error || willClose || unsent.length > 0) socket.destroy();
      else keepConnection(connection, url);
      if (error) reject(error);
      else resolve(parser.result());
    };
    const abort = () => end(signal.reason as Error);
    // A piece at a time, so that a slow upload is told from a stalled one.
    const write = () => {
      socket.write(unsent[0]!, (error) => {
        if (error || connection.listener !== listener) return;
        unsent.shift();
        onTraffic();
        if (unsent.length > 0) write();
      });
    };
    const listener: Connection['listener'] = {
      onBytes(bytes) {
        onTraffic();
        try {
          if (parser.push(bytes)) end();
        } catch (error) {
          end(error as Error);
        }
      },
      onClose: (error) => end(error ?? (parser.endsWithConnection ? undefined : new Error('the answer ended early'))),
    };
    if (signal.aborted) {
      abort();
      return;
    }
    signal.addEventListener('abort', abort);
    connection.listener = listener;
    socket.ref();
    write();
  });
}
