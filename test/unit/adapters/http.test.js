import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { sendRequest } from '#dist/shared/adapters/gcp/storage/http.js';

describe("the storage adapter's HTTP client", () => {
  let server, sockets, answer;
  beforeEach(async () => {
    sockets = [];
    server = createServer({ noDelay: true }, (socket) => {
      sockets.push(socket);
      socket.on('error', () => undefined).on('data', () => answer(socket));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
  });
  afterEach(() => [server.close(), ...sockets.map((socket) => socket.destroy())]);

  const get = () =>
    sendRequest({
      method: 'GET',
      url: new URL(`http://127.0.0.1:${server.address().port}/a`),
      headers: {},
      onTraffic: () => undefined,
      signal: new AbortController().signal,
    });

  for (const [kind, text] of Object.entries({
    'a length': 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\na\r\nbc',
    chunks: 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3;x=y\r\na\r\n\r\n2\r\nbc\r\n0\r\nA: b\r\n\r\n',
    'an interim answer': 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length:5\r\n\r\na\r\nbc',
  })) {
    it(`reads a response with ${kind}, wherever it is cut, over one connection`, async () => {
      for (let cut = 1; cut < text.length; cut++) {
        answer = async (socket) => {
          socket.write(text.slice(0, cut));
          await nextTurn().then(nextTurn);
          socket.write(text.slice(cut));
        };
        const response = await get();
        assert.deepEqual([response.status, response.text], [200, 'a\r\nbc']);
      }
      assert.equal(sockets.length, 1);
    });
  }

  it('reads a body that ends with its connection', async () => {
    answer = (socket) => socket.end('HTTP/1.0 200 OK\r\n\r\nabc');
    assert.deepEqual([(await get()).text, (await get()).text], ['abc', 'abc']);
  });

  it('takes no broken response for a whole one', async () => {
    for (const [text, message] of [
      ['HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nabc', /ended early/],
      ['HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nabc', /longer than it says/],
      ['HTTP/1.1 200 OK\r\nContent-Length: -2\r\n\r\n', /no number/],
      ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n', /ended early/],
      ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nxyz\r\n', /no size/],
      ['SSH-2.0\r\n\r\n', /not HTTP/],
      ['x'.repeat(70_000), /too long/],
    ]) {
      answer = (socket) => socket.end(text);
      await assert.rejects(get(), message);
    }
  });
});
