const VERTEX_NAME = /^projects\/[\w.:-]+\/locations\/([a-z\d-]+)\/endpoints\/[\w-]+$/;
const VERTEX_PATH = /^\/v1(beta1)?\/projects\/[^/]+\/locations\/[^/]+\/endpoints\/[^/]+:predict$/;
const AUTOML_MODEL = /^(projects\/[^/]+\/locations\/[^/]+\/models\/.*|I[A-Z]{2}\d+)$/;

/** The shared hosts of each region, and those of dedicated endpoints. */
const VERTEX_HOST = /^(([a-z\d-]+-)?aiplatform\.googleapis\.com|[a-z\d-]+\.[a-z\d-]+\.prediction\.vertexai\.goog)$/;

/** Gives the URL to call, in one spelling, so that it can be compared with a list. */
export function parseEndpoint(endpoint: string): string {
  const location = VERTEX_NAME.exec(endpoint)?.[1];
  if (location) {
    return `https://${location === 'global' ? '' : `${location}-`}aiplatform.googleapis.com/v1/${endpoint}:predict`;
  }
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (AUTOML_MODEL.test(endpoint) || url?.hostname.endsWith('automl.googleapis.com')) {
    throw new SyntaxError(
      'names a model, and online AutoML Vision is retired: deploy the model to a Vertex AI endpoint, ' +
        'and give that as projects/PROJECT/locations/REGION/endpoints/ID',
    );
  }
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new SyntaxError(
      'must be a URL such as http://localhost:8501/v1/models/default:predict, ' +
        'or a Vertex AI endpoint as projects/PROJECT/locations/REGION/endpoints/ID',
    );
  }
  if (url.username || url.password || url.search || url.hash) {
    throw new SyntaxError('must have no password, query or fragment, since it is recorded in the output');
  }
  return url.href;
}

/** Whether Google credentials may be sent there. */
export function isVertexHost(url: URL): boolean {
  return url.protocol === 'https:' && url.port === '' && VERTEX_HOST.test(url.hostname);
}

export function protocolOf(url: URL): 'edge' | 'vertex' {
  return VERTEX_PATH.test(url.pathname) ? 'vertex' : 'edge';
}
