import { once } from 'node:events';
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';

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

/** A socket to an http or https address, which hands what it receives to `onread`. It may still be connecting. */
export async function openSocket(url: URL, onread: OnReadOpts, signal: AbortSignal): Promise<Socket> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (url.protocol === 'http:') return connect({ host, port: Number(url.port || 80), onread });
  const [tls, port, proxy] = [await import('node:tls'), Number(url.port || 443), proxyFor(url)];
  const socket = proxy && (await openTunnel(proxy, `${url.hostname}:${port}`, signal));
  const options = { host, port, socket, onread, servername: isIP(host) ? undefined : host };
  return tls.connect(options);
}
