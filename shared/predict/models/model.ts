import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ZodError } from 'zod';
import { asBuffer } from '../../base/bytes.js';
import { InputError, at, errorMessage } from '../../base/errors.js';
import { isVertexHost, protocolOf } from '../../job/predict/endpoint.js';
import { IMAGE, PROTOCOLS, type Image, type Protocol, type Scores } from './protocols.js';
import { malformed, noCredentials, refused, timedOut, unreachable, type RequestFailure } from './failures.js';
import { network, type Reply, type Transport } from './transport.js';

export interface ModelOptions {
  endpoint: string;
  protocol?: keyof typeof PROTOCOLS;
  batchSize: number;
  requests: number;
  /** In seconds. */
  requestTimeout: number;
  /** No further try is made of a request unless it can end within this long of the first. */
  retrySeconds?: number;
  firstWaitMs?: number;
  transport?: Transport;
}

/** The class with the best score. It has no label if the model named no class at all. */
export interface Prediction {
  label?: string;
  score: number;
}

/** The server was down or overloaded on every try of a request. */
export class ModelOutageError extends InputError {}

const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 30_000;
const CONNECT_SECONDS = 10;
/** Room for the JSON around an image, and around a request's images. */
const WRAPPING_BYTES = 256;

const wireBytes = (image: Image) => 4 * Math.ceil(image.bytes.length / 3) + WRAPPING_BYTES;

function bestOf({ labels, scores }: Scores): Prediction {
  if (labels.length !== scores.length) throw new Error(`it has ${labels.length} labels and ${scores.length} scores`);
  const best = scores.reduce((leader, score, index) => (score > at(scores, leader) ? index : leader), 0);
  return { label: labels[best], score: scores[best] ?? 0 };
}

function describeMismatch(error: unknown): string {
  if (error instanceof SyntaxError) return 'it is not JSON';
  if (!(error instanceof ZodError)) return errorMessage(error);
  const { path, message } = at(error.issues, 0);
  return `at "${path.join('.')}": ${message}`;
}

/** Runs `use` on up to `limit` items at once. The first failure tells the others to stop, and is thrown once they have. */
async function forEachConcurrently<T>(
  items: AsyncIterable<T>,
  limit: number,
  use: (item: T, stop: AbortSignal) => Promise<void>,
): Promise<void> {
  const failure = new AbortController();
  setMaxListeners(0, failure.signal);
  const running = new Set<Promise<unknown>>();
  const fail = (error: unknown) => failure.abort(error);
  try {
    for await (const item of items) {
      while (running.size >= limit) await Promise.race(running);
      if (failure.signal.aborted) break;
      const task: Promise<unknown> = use(item, failure.signal)
        .catch(fail)
        .finally(() => running.delete(task));
      running.add(task);
    }
  } catch (error) {
    fail(error);
  }
  await Promise.all(running);
  failure.signal.throwIfAborted();
}

/** A model server's client. */
export class Model {
  /** The largest image that fits in a request. */
  readonly imageBytes: number;
  private readonly url: URL;
  private readonly protocol: Protocol;
  private readonly requestBytes: number;
  private readonly transport: Transport;

  constructor(private readonly options: ModelOptions) {
    this.url = new URL(options.endpoint);
    this.protocol = PROTOCOLS[options.protocol ?? protocolOf(this.url)];
    // Vertex AI's limit holds for any container behind it.
    this.requestBytes = (isVertexHost(this.url) ? PROTOCOLS.vertex : this.protocol).requestBytes;
    this.imageBytes = 3 * Math.floor((this.requestBytes - 2 * WRAPPING_BYTES) / 4);
    this.transport = options.transport ?? network;
  }

  /** The prediction for each image, by key. Images are taken only as fast as the server answers. */
  async classify(images: AsyncIterable<Image>): Promise<Map<string, Prediction>> {
    const predictions = new Map<string, Prediction>();
    await forEachConcurrently(this.batches(images), this.options.requests, async (batch, stop) => {
      const answers = await this.ask(batch, stop);
      batch.forEach(({ key }, index) => predictions.set(key, at(answers, index)));
    });
    return predictions;
  }

  private async *batches(images: AsyncIterable<Image>): AsyncGenerator<Image[], void> {
    const size = Math.min(this.options.batchSize, this.protocol.imagesPerRequest);
    let batch: Image[] = [];
    let bytes = WRAPPING_BYTES;
    for await (const image of images) {
      if (batch.length === size || (batch.length > 0 && bytes + wireBytes(image) > this.requestBytes)) {
        yield batch;
        [batch, bytes] = [[], WRAPPING_BYTES];
      }
      batch.push(image);
      bytes += wireBytes(image);
    }
    if (batch.length > 0) yield batch;
  }

  /** Base64 needs no escaping, so the images are spliced in and never pass through JSON.stringify. */
  private encode(images: readonly Image[]): Buffer {
    const { protocol } = this;
    const request = { instances: images.map((image) => protocol.instance(image)), parameters: protocol.parameters };
    const body = Buffer.allocUnsafe(images.reduce((sum, image) => sum + wireBytes(image), WRAPPING_BYTES));
    let filled = 0;
    for (const [index, json] of JSON.stringify(request).split(IMAGE).entries()) {
      filled += body.write(json, filled);
      const image = images[index];
      if (image) filled += body.write(asBuffer(image.bytes).toString('base64'), filled, 'latin1');
    }
    return body.subarray(0, filled);
  }

  private async ask(images: readonly Image[], stop: AbortSignal): Promise<Prediction[]> {
    const body = this.encode(images);
    const { retrySeconds = Infinity, requestTimeout } = this.options;
    const lastStartMs = Date.now() + 1000 * (retrySeconds - requestTimeout);
    for (let tries = 1; ; tries++) {
      const outcome = await this.askOnce(images, body, stop);
      if (Array.isArray(outcome)) return outcome;
      const { problem, value, remedy, isOutage, waitMs = 0 } = outcome;
      if (tries >= outcome.tries || (isOutage && Date.now() > lastStartMs)) {
        const file = this.options.endpoint;
        const fault = { file, problem: tries > 1 ? `after ${tries} tries, ${problem}` : problem, value, remedy };
        throw isOutage ? new ModelOutageError(fault) : new InputError(fault);
      }
      // The jitter keeps workers that were refused together from coming back together.
      const backoffMs = (this.options.firstWaitMs ?? FIRST_WAIT_MS) * 2 ** (tries - 1) * (0.75 + Math.random() / 2);
      await sleep(Math.min(Math.max(backoffMs, waitMs), LONGEST_WAIT_MS), undefined, { signal: stop });
    }
  }

  private async askOnce(
    images: readonly Image[],
    body: Buffer,
    stop: AbortSignal,
  ): Promise<Prediction[] | RequestFailure> {
    const headers = { 'content-type': 'application/json' };
    try {
      if (isVertexHost(this.url)) Object.assign(headers, await this.transport.googleHeaders());
    } catch (error) {
      return noCredentials(error);
    }

    const { requestTimeout } = this.options;
    const timeout = AbortSignal.timeout(1000 * requestTimeout);
    let reply: Reply;
    try {
      const limits = {
        signal: AbortSignal.any([stop, timeout]),
        connectSeconds: Math.min(CONNECT_SECONDS, requestTimeout / 2),
      };
      reply = await this.transport.post(this.url, headers, body, limits);
    } catch (error) {
      return timeout.aborted ? timedOut(requestTimeout) : unreachable(error);
    }
    if (reply.status >= 300) return refused(this.protocol, reply);
    if (reply.body === undefined) return malformed(this.protocol, 'it is far too long');
    try {
      return this.protocol.read(JSON.parse(reply.body), images).map(bestOf);
    } catch (error) {
      return malformed(this.protocol, describeMismatch(error), reply.body);
    }
  }
}
