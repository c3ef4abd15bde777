// A mock of the Google APIs that the provider calls. It stores what it is sent and gives it back, with the fields that
// Google would add. So it shows ordering, drift and upgrades, but not Google's own validation, rights or timing.
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** The provider's name for each API, and the path that its endpoint ends with. */
const APIS = {
  artifact_registry: 'v1',
  big_query: 'bigquery/v2',
  cloud_run: 'v1',
  cloud_scheduler: 'v1',
  cloudfunctions2: 'v2',
  firestore: 'v1',
  iam: 'v1',
  logging: 'v2',
  monitoring: 'v3',
  pubsub: 'v1',
  resource_manager: 'v1',
  service_usage: 'v1',
  storage: 'storage/v1',
};
/** These answer a change with a long-running operation. */
const SLOW_APIS = ['artifact_registry', 'cloudfunctions2', 'firestore', 'service_usage'];

const NOT_FOUND = [404, { error: { code: 404, message: 'Not found', status: 'NOT_FOUND' } }];
const lastPart = (name) => name?.split('/').at(-1);

export class MockGoogle {
  /** By API and path, such as `storage/b/my-bucket`. */
  resources = new Map();
  policies = new Map();
  /** For each grant to an account that was made here, the account's age at that moment. */
  accountAgesMs = [];
  #enabledServices = new Set();
  #accountsMadeAt = new Map();
  #serial = 0;

  async start() {
    this.server = createServer(async (request, response) => {
      const [status, body] = this.#answer(request, await text(request));
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    });
    this.server.on('connect', (_, socket) => socket.on('error', () => {}).end('HTTP/1.1 403 Forbidden\r\n\r\n'));
    await new Promise((resolve) => this.server.listen(0, '127.0.0.1', resolve));
    return this;
  }

  stop() {
    this.server.close().closeAllConnections();
  }

  /** Points the provider here. What it would send elsewhere comes here too, as to a proxy, and is refused. */
  get environment() {
    const host = `127.0.0.1:${this.server.address().port}`;
    const endpoints = Object.entries(APIS).map(([api, path]) => [
      `GOOGLE_${api.toUpperCase()}_CUSTOM_ENDPOINT`,
      `http://${host}/${api}/${path}/`,
    ]);
    return {
      ...Object.fromEntries(endpoints),
      GOOGLE_IAM_BETA_CUSTOM_ENDPOINT: `http://${host}/iam/v1/`,
      GOOGLE_OAUTH_ACCESS_TOKEN: 'mock',
      GCE_METADATA_HOST: host,
      HTTP_PROXY: `http://${host}`,
      HTTPS_PROXY: `http://${host}`,
    };
  }

  /** Every grant, as `RESOURCE ROLE MEMBER`. */
  get grants() {
    return [...this.policies]
      .flatMap(([path, { bindings = [] }]) =>
        bindings.flatMap(({ role, members }) => members.map((member) => `${path} ${role} ${member}`)),
      )
      .sort();
  }

  #answer({ method, url }, content) {
    const { pathname, searchParams } = new URL(url, 'http://mock');
    const [, api, ...parts] = decodeURIComponent(pathname).split('/');
    if (api === 'upload') return this.#upload(parts.slice(2).join('/'), searchParams.get('name'), content);
    if (!(api in APIS)) return NOT_FOUND;
    while (/^(v\d|storage|bigquery)$/.test(parts[0])) parts.shift();
    const [path, verb] = [api, ...parts]
      .join('/')
      .replace(/\/iam$/, ':iam')
      .split(':');
    const body = content ? JSON.parse(content) : {};
    if (/iam/i.test(verb ?? '')) return this.#policy(path, method === 'PUT' ? body : body.policy);

    const result = this.#builtIn(path, verb, body) ?? this.#stored(method, path, body, searchParams);
    if (!result) return NOT_FOUND;
    const isOperation = method !== 'GET' && SLOW_APIS.includes(api);
    return [200, isOperation ? { name: 'operations/1', done: true, response: result } : result];
  }

  #policy(path, policy) {
    if (policy) {
      this.policies.set(path, policy);
      for (const [member, madeAt] of this.#accountsMadeAt) {
        if (JSON.stringify(policy).includes(member)) this.accountAgesMs.push(Date.now() - madeAt);
      }
    }
    return [200, { etag: 'etag', ...this.policies.get(path) }];
  }

  /** What exists in a project before Terraform makes anything. */
  #builtIn(path, verb, body) {
    if (path.startsWith('resource_manager/')) return { projectId: lastPart(path), projectNumber: '1' };
    if (path.startsWith('service_usage/')) {
      for (const name of verb === 'enable' ? [lastPart(path)] : (body.serviceIds ?? []))
        this.#enabledServices.add(name);
      return { services: [...this.#enabledServices].map((name) => ({ name: `projects/1/services/${name}` })) };
    }
    if (path.endsWith('/serviceAccount'))
      return { email_address: 'service-1@gs-project-accounts.iam.gserviceaccount.com' };
    if (path.endsWith('/anywhereCaches')) return {};
    return undefined;
  }

  #stored(method, path, body, query) {
    const { resources } = this;
    if (method === 'GET' && path.endsWith('/o')) {
      return { items: [...resources].flatMap(([key, object]) => (key.startsWith(`${path}/`) ? [object] : [])) };
    }
    if (method === 'GET') return resources.get(path);
    if (method === 'DELETE') {
      const existed = resources.has(path);
      for (const map of [resources, this.policies]) {
        for (const key of map.keys()) if (key === path || key.startsWith(`${path}/`)) map.delete(key);
      }
      return existed && {};
    }
    const key = method === 'POST' ? `${path}/${this.#idOf(path, body, query)}` : path;
    const sent = body.serviceAccount ?? body.role ?? body.subscription ?? (body.updateMask ? body.topic : body);
    const resource = { ...(method === 'PATCH' && resources.get(key)), ...sent };
    return resources.set(key, { ...resource, ...this.#added(key, resource) }).get(key);
  }

  #idOf(collection, body, query) {
    if (body.accountId) {
      const email = `${body.accountId}@${collection.split('/')[2]}.iam.gserviceaccount.com`;
      this.#accountsMadeAt.set(email, Date.now());
      return email;
    }
    const inQuery = [...query].find(([name]) => /(Id|_id)$/.test(name))?.[1];
    const inBody =
      body.roleId ?? body.tableReference?.tableId ?? body.datasetReference?.datasetId ?? lastPart(body.name);
    return inQuery ?? inBody ?? ++this.#serial;
  }

  /** The fields that Google fills in, as far as the provider reads them. */
  #added(key, resource) {
    const [api, ...parts] = key.split('/');
    const [name, id] = [parts.join('/'), parts.at(-1)];
    if (api === 'storage') return { id, projectNumber: '1', location: resource.location.toUpperCase() };
    if (api === 'big_query')
      return { selfLink: `https://bigquery.test/${name}`, type: resource.view ? 'VIEW' : 'TABLE' };
    if (resource.ttlConfig) return { name, ttlConfig: { state: 'ACTIVE' } };
    if (api === 'logging') return {};
    if (api === 'cloud_scheduler') return { name, state: 'ENABLED' };
    if (parts.includes('serviceAccounts')) return { name, email: id, projectId: parts[1], uniqueId: '1' };
    if (api === 'cloudfunctions2')
      return { name, serviceConfig: { ...resource.serviceConfig, uri: `https://${id}.test` } };
    return { name };
  }

  #upload(path, name, multipart) {
    const [metadata, content] = [...multipart.matchAll(/\r\n\r\n([^]*?)\r\n--/g)].map((match) => match[1]);
    const object = {
      ...JSON.parse(metadata),
      name,
      generation: '1',
      md5Hash: createHash('md5').update(content).digest('base64'),
    };
    this.resources.set(`storage/${path}/${name}`, object);
    return [200, object];
  }
}
