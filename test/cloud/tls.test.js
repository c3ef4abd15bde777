import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { CLI, execute, succeed } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { labelled, toCsv } from '../support/records.js';
import { stack, upload } from '../support/stack.js';

describe('Cloud Storage over TLS', () => {
  const tunnels = [];
  let cwd, front, proxy;
  const listening = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening'), server);

  before(async () => {
    cwd = tempFolder();
    const subject = ['-subj', '/CN=storage', '-addext', 'subjectAltName=IP:127.0.0.1'];
    const files = ['-keyout', 'key.pem', '-out', 'cert.pem'];
    await succeed('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', ...subject, ...files], { cwd });
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => readFileSync(join(cwd, name)));
    const handle = (request, response) => stack.storage.proxy.handle(request, response).catch(() => response.destroy());
    front = await listening(https.createServer({ key, cert }, handle));
    proxy = await listening(http.createServer());
    proxy.on('connect', ({ url, headers }, client) => {
      tunnels.push([url, headers['proxy-authorization']]);
      const server = connect(front.address().port, '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'));
      client.on('error', () => undefined).pipe(server);
      server.on('error', () => undefined).pipe(client);
    });
    await upload('gs://data/tls.csv', toCsv(labelled(50_000)));
  });
  after(() => [front, proxy].forEach((server) => server.close().closeAllConnections()));

  const split = (out, variables) => {
    const env = {
      ...stack.environment,
      SHARDSPLIT_STORAGE_ENDPOINT: `https://127.0.0.1:${front.address().port}`,
      NODE_EXTRA_CA_CERTS: join(cwd, 'cert.pem'),
      ...variables,
    };
    return execute(process.execPath, [CLI, 'run', 'gs://data/tls.csv', '--out', out, '--json'], { cwd, env });
  };

  it('reads and writes, through the proxy of HTTPS_PROXY unless NO_PROXY exempts the host', async () => {
    const HTTPS_PROXY = `http://user:pw@127.0.0.1:${proxy.address().port}`;
    const direct = await split('gs://output/tls-direct', { HTTPS_PROXY, NO_PROXY: '127.0.0.1' });
    assert.deepEqual([direct.code, tunnels], [0, []], direct.stderr);
    const proxied = await split('gs://output/tls-proxied', { HTTPS_PROXY, NO_PROXY: '' });
    assert.equal(proxied.code, 0, proxied.stderr);
    assert.deepEqual(tunnels[0], [`127.0.0.1:${front.address().port}`, `Basic ${btoa('user:pw')}`]);
    for (const { stdout } of [direct, proxied]) assert.equal(JSON.parse(stdout).records, 50_000);
  });
});
