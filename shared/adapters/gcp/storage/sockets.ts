import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { MiB } from '../../../base/bytes.js';

/** All sockets share it, since each piece is consumed before the next read. */
const readBuffer = Buffer.allocUnsafeSlow(MiB);

/** The proxy that the usual variables name for an https address, as Google's clients read them. */
function proxyFor({ hostname, origin }: URL): URL | undefined {
  const { env } = process;
  const proxy = env.HTTPS_PROXY || env.https_proxy || env.HTTP_PROXY || env.http_proxy;
  const isExempt = (rule: string) =>
    /^[*.]/.test(rule) ? hostname.endsWith(rule.replace(/^\*/, '')) : rule === hostname || rule === origin;
  const rules = (env.NO_PROXY ?? env.no_proxy ?? '').split(',').map((rule) => rule.trim());
  return proxy && !rules.some(isExempt) ? new URL(proxy) : undefined;
}

async function openTunnel(proxy: URL, target: string, signal: AbortSignal): Promise<Socket> {
  const { request } = await (proxy.protocol === 'https:' ? import('node:https') : import('node:http'));
  const login = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64');
  const headers = { Host: target, ...(proxy.username && { 'Proxy-Authorization': `Basic ${login}` }) };
  const asked = request(proxy.origin, { method: 'CONNECT', path: target, headers, agent: false }).end();
  try {
    const [{ statusCode }, socket] = (await once(asked, 'connect', { signal })) as [{ statusCode: number }, Socket];
    if (statusCode === 200) return socket;
    socket.destroy();
    throw new Error(`the proxy ${proxy.host} answered with status ${statusCode}`);
  } catch (error) {
    asked.on('error', () => undefined).destroy();
    throw error;
  }
}

/** A socket to an http or https address. It may still be connecting. The bytes are valid only during `onBytes`. */
export async function openSocket(url: URL, onBytes: (bytes: Buffer) => void, signal: AbortSignal): Promise<Socket> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const onread = { buffer: readBuffer, callback: (length: number) => (onBytes(readBuffer.subarray(0, length)), true) };
  if (url.protocol === 'http:') return connect({ host, port: Number(url.port || 80), onread });
  const [tls, proxy] = [await import('node:tls'), proxyFor(url)];
  const options = { host, port: Number(url.port || 443), servername: isIP(host) ? undefined : host };
  if (!proxy) return tls.connect(Object.assign(options, { onread }));
  // Node cannot read into a given buffer through a tunnel.
  const socket = await openTunnel(proxy, `${url.hostname}:${options.port}`, signal);
  return tls.connect({ ...options, socket }).on('data', onBytes);
}
