import { z } from 'zod';
import { MiB } from '../../base/bytes.js';

export interface Image {
  /** Differs between the images of a job, so that a reply to another request is never taken for this one's. */
  key: string;
  bytes: Uint8Array;
  mimeType: string;
}

export interface Scores {
  labels: string[];
  scores: number[];
}

export interface Protocol {
  name: string;
  /** The advice for a wrong URL, and for a request that the server refuses or answers in another form. */
  remedies: { address: string; request: string };
  imagesPerRequest: number;
  requestBytes: number;
  /** An image's part of the request. The placeholder `IMAGE` is later replaced by its base64. */
  instance(image: Image): unknown;
  parameters?: unknown;
  /** The scores of each image in turn. Throws unless the reply answers exactly these images. */
  read(reply: unknown, images: readonly Image[]): Scores[];
}

export const IMAGE = '<image>';

const CLASS_NAME_CHARACTERS = 256;

/** TensorFlow Serving wraps a string in base64 when its tensor's name ends in `_bytes`. */
const tensorText = z.union([
  z.string(),
  z.object({ b64: z.base64() }).transform(({ b64 }) => Buffer.from(b64, 'base64').toString()),
]);
const className = z.string().min(1).max(CLASS_NAME_CHARACTERS);

const edgeReply = z.object({
  predictions: z.array(
    z.object({
      key: z.union([tensorText, z.tuple([tensorText]).transform(([key]) => key)]).optional(),
      labels: z.array(tensorText.pipe(className)).min(1),
      scores: z.array(z.number()),
    }),
  ),
});

/** TensorFlow Serving's REST API in row format, with the signature of an exported AutoML Edge model. */
const edge: Protocol = {
  name: 'TensorFlow Serving',
  remedies: {
    address: 'Check --endpoint. It has the form http://HOST:8501/v1/models/default:predict.',
    request: 'Check that the server classifies images and speaks this --protocol. Some models need --batch-size 1.',
  },
  imagesPerRequest: Infinity,
  // It sets no limit of its own. This bounds our memory, and is within what Cloud Run takes.
  requestBytes: 16 * MiB,
  instance: ({ key }) => ({ image_bytes: { b64: IMAGE }, key }),
  read(reply, images) {
    const { predictions } = edgeReply.parse(reply);
    checkCount(predictions, images);
    const byKey = new Map(predictions.map((prediction) => [prediction.key, prediction]));
    return images.map(({ key }) => {
      // The reply to a single image cannot be in the wrong order, so it needs no key.
      const prediction = byKey.get(key) ?? (images.length === 1 ? byKey.get(undefined) : undefined);
      if (!prediction) throw new Error(`no prediction has the key "${key}"`);
      return prediction;
    });
  },
};

/** Google's JSON leaves out empty lists, so `{}` means no class. Any other shape comes from another kind of model. */
const vertexReply = z.object({
  predictions: z.array(
    z.union([z.object({ displayNames: z.array(className), confidences: z.array(z.number()) }), z.strictObject({})]),
  ),
});

/** A Vertex AI endpoint that serves an image classification model. */
const vertex: Protocol = {
  name: 'Vertex AI',
  remedies: {
    address: "Check the endpoint's project, region and ID.",
    request:
      'Check that an image classification model is deployed there. A TensorFlow Serving container needs ' +
      '--protocol edge, and a dedicated endpoint its own URL.',
  },
  // Its predictions carry no key, so only a request of one image is safe from a reordered reply.
  imagesPerRequest: 1,
  requestBytes: 1_500_000,
  instance: ({ mimeType }) => ({ content: IMAGE, mimeType }),
  // We apply the threshold ourselves, so that an uncertain tile still shows its score.
  parameters: { confidenceThreshold: 0, maxPredictions: 5 },
  read(reply, images) {
    const { predictions } = vertexReply.parse(reply);
    checkCount(predictions, images);
    return predictions.map((found) =>
      'confidences' in found ? { labels: found.displayNames, scores: found.confidences } : { labels: [], scores: [] },
    );
  },
};

function checkCount(predictions: unknown[], images: readonly Image[]): void {
  if (predictions.length === images.length) return;
  throw new Error(`it has ${predictions.length} predictions for ${images.length} images`);
}

export const PROTOCOLS = { edge, vertex };
