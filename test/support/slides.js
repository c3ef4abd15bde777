import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import sharp from 'sharp';
import { memorySource } from '#dist/shared/base/bytes.js';
import { cutTiles } from '#dist/shared/predict/slides/cut.js';
import { Grid } from '#dist/shared/predict/slides/grid.js';
import { openSlide } from '#dist/shared/predict/slides/open-slide.js';
import { paste, whitePixels } from '#dist/shared/predict/slides/pixels.js';

export const GLASS = [243, 243, 243];
export const PINK = [220, 120, 180];

/** A sharp image whose pixel at x, y is `colourAt(x, y)`. */
export function paint(width, height, colourAt) {
  const data = Buffer.alloc(width * height * 3);
  for (let y = 0; y < height; y++) for (let x = 0; x < width; x++) data.set(colourAt(x, y), (y * width + x) * 3);
  return sharp(data, { raw: { width, height, channels: 3 } });
}

/** The bytes of a lossless TIFF in tiles of 48 pixels. */
export function tiledTiff(image, options) {
  return image.tiff({ tile: true, tileWidth: 48, tileHeight: 48, compression: 'deflate', ...options }).toBuffer();
}

/** Cuts a slide (a path, bytes or a source) into tiles, and puts their pixels together again. */
export async function cutAndJoin(slide, tile, levelNumber = 0) {
  const bytes = typeof slide === 'string' ? readFileSync(slide) : slide;
  const source = bytes.scan ? bytes : memorySource('slide', bytes);
  const { size, level, downsample } = await openSlide(source, { level: levelNumber }, tile);
  const grid = new Grid({ slide: size, level, tile, downsample });
  const whole = whitePixels({ left: 0, top: 0, width: level.width, height: level.height });
  let area = 0;
  for await (const { box, pixels } of cutTiles(level, grid, { start: 0, end: grid.count })) {
    const alone = whitePixels(box);
    paste(pixels, alone);
    paste(alone, whole);
    area += box.width * box.height;
  }
  assert.equal(area, level.width * level.height);
  return whole;
}

export function largestDifference(a, b) {
  assert.equal(a.length, b.length);
  let largest = 0;
  for (let i = 0; i < a.length; i++) largest = Math.max(largest, Math.abs(a[i] - b[i]));
  return largest;
}

/** A server on loopback. `answer(body, response)` gives the JSON of the reply, or sees to the response itself. */
export async function mockModel(answer, path = '/v1/models/default:predict') {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    if (!body) return;
    requests.push({ body, headers: request.headers, bytes: Number(request.headers['content-length']) });
    const reply = await answer(body, response);
    if (reply && reply !== response) response.end(JSON.stringify(reply));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { endpoint: `http://127.0.0.1:${server.address().port}${path}`, requests, close };
}
