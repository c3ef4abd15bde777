import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { InputError } from '#dist/shared/base/errors.js';
import { parseEndpoint } from '#dist/shared/job/predict/endpoint.js';
import { Model, ModelOutageError } from '#dist/shared/predict/models/model.js';
import { mockModel } from '../../support/slides.js';

const VERTEX_PATH = '/v1/projects/p/locations/us-central1/endpoints/1:predict';
const OPTIONS = { batchSize: 3, requests: 2, requestTimeout: 30, firstWaitMs: 0.01 };

/** Image N is all bytes N, and the servers below call it `class N`. */
async function* images(count, bytes = 4) {
  for (let n = 0; n < count; n++) yield { key: `k${n}`, bytes: Buffer.alloc(bytes, n), mimeType: 'image/jpeg' };
}
const classOf = (base64) => `class ${Buffer.from(base64, 'base64')[0]}`;
const predict = ({ instances }) =>
  instances.map(({ image_bytes, key }) => ({ labels: ['no', classOf(image_bytes.b64)], scores: [0.25, 0.75], key }));
const rightPredictions = (count) =>
  new Map(Array.from({ length: count }, (_, n) => [`k${n}`, { label: `class ${n}`, score: 0.75 }]));

describe('a model server', () => {
  let servers;
  beforeEach(() => (servers = []));
  afterEach(() => Promise.all(servers.map((server) => server.close())));

  async function serve(answer, { path, ...options } = {}) {
    const server = await mockModel(answer, path);
    servers.push(server);
    return { ...server, model: new Model({ ...OPTIONS, endpoint: server.endpoint, ...options }) };
  }

  it('is sent batches in the form of an AutoML Edge container, without credentials', async () => {
    const { model, requests } = await serve((body) => ({ predictions: predict(body) }), { requests: 1 });
    assert.deepEqual(await model.classify(images(7)), rightPredictions(7));
    assert.deepEqual(
      requests.map(({ body }) => body.instances.length),
      [3, 3, 1],
    );
    assert.deepEqual(requests[2].body, { instances: [{ image_bytes: { b64: 'BgYGBg==' }, key: 'k6' }] });
    assert.equal(requests[0].headers.authorization, undefined);
  });

  it('is sent one image at a time in the form of Vertex AI', async () => {
    const answer = ({ instances: [{ content }] }) => ({
      predictions: [{ ids: ['1', '2'], displayNames: ['no', classOf(content)], confidences: [0.25, 0.75] }],
      deployedModelId: '3',
    });
    const { model, requests } = await serve(answer, { path: VERTEX_PATH, requests: 1 });
    assert.deepEqual(await model.classify(images(3)), rightPredictions(3));
    assert.deepEqual(requests[1].body, {
      instances: [{ content: 'AQEBAQ==', mimeType: 'image/jpeg' }],
      parameters: { confidenceThreshold: 0, maxPredictions: 5 },
    });
    await model.classify(images(1, model.imageBytes));
    assert.ok(requests[3].bytes > 1_499_000 && requests[3].bytes <= 1_500_000);
  });

  it('may name no class at all on Vertex AI', async () => {
    const { model } = await serve(() => ({ predictions: [{ displayNames: [], confidences: [] }] }), {
      path: VERTEX_PATH,
    });
    assert.deepEqual((await model.classify(images(1))).get('k0'), { label: undefined, score: 0 });
  });

  it('may answer in any order', async () => {
    const { model } = await serve((body) => ({ predictions: predict(body).reverse() }));
    assert.deepEqual(await model.classify(images(7)), rightPredictions(7));
  });

  it('may leave out the key of a single image, but not give another', async () => {
    const withKey = (key) => (body) => ({ predictions: [{ ...predict(body)[0], key }] });
    const { model } = await serve(withKey(undefined), { batchSize: 1 });
    assert.deepEqual(await model.classify(images(3)), rightPredictions(3));
    await assert.rejects((await serve(withKey('k9'))).model.classify(images(1)), /no prediction has the key "k0"/);
  });

  it('has its own words shown on a refusal, with advice for its protocol', async () => {
    const error = { code: 404, message: 'No such\nendpoint', status: 'NOT_FOUND' };
    const refuse = (_, response) => response.writeHead(404).end(JSON.stringify({ error }, null, 2));
    const { model } = await serve(refuse, { path: VERTEX_PATH });
    await assert.rejects(
      model.classify(images(1)),
      /HTTP 404 \(found: No such endpoint\)\. Check the endpoint's project/,
    );
  });

  it('has as many requests in flight as allowed, and no more', async () => {
    const waiting = [];
    let [open, most] = [0, 0];
    const answer = async (body) => {
      most = Math.max(most, ++open);
      await new Promise((resolve) => {
        if (waiting.push(resolve) === 3) setTimeout(() => waiting.splice(0).forEach((release) => release()), 20);
      });
      open--;
      return { predictions: predict(body) };
    };
    const { model } = await serve(answer, { batchSize: 1, requests: 3 });
    assert.deepEqual(await model.classify(images(9)), rightPredictions(9));
    assert.equal(most, 3);
  });

  const badReplies = {
    'is short': [(all) => all.slice(1), /2 predictions for 3 images/],
    'repeats a key': [(all) => [all[0], all[0], all[2]], /no prediction has the key "k1"/],
    'has no keys': [(all) => all.map(({ key, ...rest }) => (assert.ok(key), rest)), /no prediction has the key "k0"/],
    'has fewer scores than labels': [(all) => all.map((one) => ({ ...one, scores: [1] })), /2 labels and 1 scores/],
    'has a score that is not a number': [(all) => all.map((one) => ({ ...one, scores: [null, 1] })), /scores.0/],
    'has no predictions': [() => undefined, /at "predictions"/],
  };
  for (const [fault, [spoil, message]] of Object.entries(badReplies)) {
    it(`labels nothing by a reply that ${fault}`, async () => {
      const { model, requests } = await serve((body) => ({ predictions: spoil(predict(body)) }));
      await assert.rejects(
        model.classify(images(3)),
        (error) => (assert.match(error.message, message), error instanceof InputError),
      );
      assert.equal(requests.length, 3);
    });
  }

  const passingFaults = {
    429: (response) => response.writeHead(429, { 'retry-after': '0' }).end(),
    503: (response) => response.writeHead(503).end('busy'),
    'a cut connection': (response) => response.destroy(),
    'half a reply': (response) => response.end('{"predictions": ['),
    'a stalled reply': (response) => void response.write('{'),
  };
  for (const [fault, fail] of Object.entries(passingFaults)) {
    it(`is asked again after ${fault}`, async () => {
      let tries = 0;
      const answer = (body, response) => (++tries === 1 ? fail(response) : { predictions: predict(body) });
      const { model } = await serve(answer, { requestTimeout: fault === 'a stalled reply' ? 0.5 : 30 });
      assert.deepEqual(await model.classify(images(3)), rightPredictions(3));
    });
  }

  it('is given up on after a lasting outage, and at once after a refusal', async () => {
    const down = await serve((_, response) => response.writeHead(500).end());
    await assert.rejects(down.model.classify(images(1)), ModelOutageError);
    assert.equal(down.requests.length, 8);
    const strict = await serve((_, response) => response.writeHead(400).end('{"error": "wrong shape"}'), {
      requests: 1,
    });
    await assert.rejects(strict.model.classify(images(30)), /HTTP 400 \(found: .*wrong shape/);
    assert.equal(strict.requests.length, 1);
  });

  it('is said to be out of reach, and not slow, when no connection comes about', async () => {
    // It accepts, and never answers the TLS handshake.
    const silent = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    const endpoint = `https://127.0.0.1:${silent.address().port}/v1/models/default:predict`;
    const model = new Model({ ...OPTIONS, endpoint, requestTimeout: 0.4, retrySeconds: 0 });
    await assert
      .rejects(model.classify(images(1)), /cannot be reached: no connection within 0.2 s/)
      .finally(() => silent.close());
  });

  it('is not asked again when that could not end in time', async () => {
    const { model, requests } = await serve((_, response) => response.writeHead(503).end(), { retrySeconds: 29 });
    await assert.rejects(model.classify(images(1)), ModelOutageError);
    assert.equal(requests.length, 1);
  });

  it('cannot redirect the tiles elsewhere', async () => {
    const other = await serve((body) => ({ predictions: predict(body) }));
    const { model } = await serve((_, response) => response.writeHead(307, { location: other.endpoint }).end());
    await assert.rejects(model.classify(images(1)), /HTTP 307. Redirects are not followed/);
    assert.equal(other.requests.length, 0);
  });
});

describe('a model endpoint', () => {
  /** The transport is a stand-in, so nothing is sent anywhere. */
  async function requestsTo(endpoint, batch = images(1)) {
    const sent = [];
    const transport = {
      googleHeaders: async () => ({ authorization: 'Bearer token' }),
      async post(_, headers, body) {
        sent.push({ headers, bytes: body.length });
        return { status: 200, body: JSON.stringify({ predictions: predict(JSON.parse(body)) }) };
      },
    };
    await new Model({ ...OPTIONS, endpoint: parseEndpoint(endpoint), protocol: 'edge', transport }).classify(batch);
    return sent;
  }

  it('is sent Google credentials only if it is Vertex AI', async () => {
    const cases = {
      'projects/p/locations/europe-west4/endpoints/1': 'Bearer token',
      [`https://1.us-central1-2.prediction.vertexai.goog${VERTEX_PATH}`]: 'Bearer token',
      [`http://us-central1-aiplatform.googleapis.com${VERTEX_PATH}`]: undefined,
      [`https://us-central1-aiplatform.googleapis.com.example${VERTEX_PATH}`]: undefined,
      [`https://my-aiplatform.storage.googleapis.com${VERTEX_PATH}`]: undefined,
      [`https://model.example/aiplatform.googleapis.com${VERTEX_PATH}`]: undefined,
    };
    for (const [endpoint, expected] of Object.entries(cases)) {
      assert.equal((await requestsTo(endpoint))[0].headers.authorization, expected, endpoint);
    }
  });

  it("keeps within Vertex AI's limit on a request whatever it speaks", async () => {
    const sent = await requestsTo('projects/p/locations/us-central1/endpoints/1', images(3, 500_000));
    assert.deepEqual(
      sent.map(({ bytes }) => Math.round(bytes / 666_667)),
      [2, 1],
    );
  });

  it('is a URL or the name of a Vertex AI endpoint', () => {
    assert.equal(
      parseEndpoint('projects/p/locations/us-central1/endpoints/1'),
      `https://us-central1-aiplatform.googleapis.com${VERTEX_PATH}`,
    );
    assert.throws(() => parseEndpoint('projects/p/locations/us-central1/models/ICN123'), /Vertex AI endpoint/);
    assert.throws(() => parseEndpoint('localhost:8501'), /must be a URL/);
    assert.throws(() => parseEndpoint('http://user:secret@model.example/'), /no password/);
  });
});
