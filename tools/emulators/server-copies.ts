import type { Answer } from './upload-sessions.js';

const PARTS_PER_COMPOSE = 32;

interface Body {
  sourceObjects?: { name: string; generation?: string }[];
  destination?: object;
}

function jsonAnswer(status: number, value: unknown): Answer {
  return { status, headers: { 'content-type': 'application/json' }, body: [Buffer.from(JSON.stringify(value))] };
}

const refusal = (code: number, message: string) => jsonAnswer(code, { error: { code, message } });

/**
 * Rewrite and compose as Cloud Storage documents them. fake-gcs-server ignores their preconditions, but heeds those of
 * an upload. So the sources are downloaded, and uploaded as the new object.
 */
export class ServerCopies {
  constructor(private readonly server: URL) {}

  async answer({ pathname, searchParams: query }: URL, sent: Buffer): Promise<Answer> {
    const [, bucket = '', object = '', toBucket = bucket, toObject = object] =
      /\/b\/([^/]+)\/o\/([^/]+)\/(?:compose|rewriteTo\/b\/([^/]+)\/o\/([^/]+))$/.exec(pathname) ?? [];
    const body = JSON.parse(sent.toString() || '{}') as Body;
    const sources = body.sourceObjects ?? [
      { name: decodeURIComponent(object), generation: query.get('sourceGeneration') },
    ];
    if (sources.length > PARTS_PER_COMPOSE) return refusal(400, 'Too many source objects');

    const pieces: Buffer[] = [];
    for (const { name, generation } of sources) {
      const path = `/storage/v1/b/${bucket}/o/${encodeURIComponent(name)}?alt=media`;
      const source = await fetch(new URL(generation ? `${path}&generation=${generation}` : path, this.server));
      pieces.push(Buffer.from(await source.arrayBuffer()));
      if (!source.ok) return refusal(404, 'No such object');
    }

    const boundary = crypto.randomUUID();
    const resource = JSON.stringify({ ...(body.destination ?? body), name: decodeURIComponent(toObject) });
    const head = `--${boundary}\r\nContent-Type: application/json\r\n\r\n${resource}\r\n--${boundary}\r\n\r\n`;
    const precondition = query.has('ifGenerationMatch') ? `&ifGenerationMatch=${query.get('ifGenerationMatch')}` : '';
    const path = `/upload/storage/v1/b/${toBucket}/o?uploadType=multipart${precondition}`;
    const created = await fetch(new URL(path, this.server), {
      method: 'POST',
      headers: { 'content-type': `multipart/related; boundary=${boundary}` },
      body: Buffer.concat([Buffer.from(head), ...pieces, Buffer.from(`\r\n--${boundary}--\r\n`)]),
    });
    if (!created.ok) return refusal(created.status, await created.text());
    const result: unknown = await created.json();
    return jsonAnswer(200, body.sourceObjects ? result : { done: true, resource: result });
  }
}
