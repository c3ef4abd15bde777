import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { protocolOf } from '../job/predict/endpoint.js';
import { predictSettingsSchema, type PredictSettings } from '../job/predict/settings.js';
import { oneOf, text } from '../job/setting-values.js';
import { settingsSchema } from '../job/settings.js';
import { NOT_DATAFLOW, yesOrNo, type DataflowConfig, type DataflowRequest, type Translation } from './config.js';

const section = (path: string) => (name: string) => `${path}.${name}`;
const pipeline = section('pipeline_config');
const tiling = section('function_config.tiling_transform');
const model = section('function_config.automl_prediction');
const bigquery = section('function_config.store_on_bigquery');
const drawing = section('function_config.visualization');

export const PREDICT_KEYS = {
  'a flag has made that choice': [
    ...['job_name', 'run_local', 'store_tiled_img', 'automl_mode'].map(pipeline),
    ...['tile_size', 'batch_size'].map(tiling),
    ...['image_size', 'cmap_name'].map(drawing),
  ],
  'a cloud job takes max_num_workers, and a local one num_workers': ['num_workers', 'max_num_workers'].map(pipeline),
  'a cloud job runs where the deployment is': ['project_id', 'region'].map(pipeline),
  'another model is in use': [
    ...['edge.endpoint', 'edge.confidence_threshold'].map(model),
    ...['online.project_id', 'online.model_id', 'online.confidence_threshold'].map(model),
  ],
  'no predictions are made up': [model('online.test')],
  'that table is switched off': ['store_tile_preds', 'tile_level_preds', 'store_slide_preds', 'slide_level_preds'].map(
    bigquery,
  ),
  [NOT_DATAFLOW]: [
    ...['machine_type', 'disk_size_gb'].map(pipeline),
    ...['network', 'subnetwork'].map(section('environment')),
  ],
};

const { shape } = predictSettingsSchema;
const EDGE_PATH = '/v1/models/default:predict';

const namedSides = z
  .strictObject({ height: z.number(), width: z.number() })
  .transform(({ height, width }) => [height, width]);

const heightAndWidth = z
  .preprocess(
    (size): unknown => (Array.isArray(size) ? size : (namedSides.safeParse(size).data ?? [size, size])),
    z.array(z.unknown()).length(2, 'must be [height, width]'),
  )
  .transform((sides) => sides.reverse().join('x'))
  .pipe(shape.tileSize as z.ZodType<string | undefined, string>);

const vertexEndpoint = z.coerce
  .string()
  .trim()
  .refine(
    (id) => /(^|\/)endpoints\/|^https?:/.test(id),
    'names a model, and online AutoML Vision is retired: deploy the model to a Vertex AI endpoint, ' +
      'and give that here, as endpoints/ID or projects/PROJECT/locations/REGION/endpoints/ID',
  );

/** `HOST:PORT` is enough, since an exported container has only one path. */
function edgeEndpoint(config: DataflowConfig): string | undefined {
  const key = model('edge.endpoint');
  const given = config.need(key, text);
  const endpoint = config.check([key], shape.endpoint, /^[\w.-]+:\d+(\/|$)/.test(given) ? `http://${given}` : given);
  return endpoint && new URL(endpoint).pathname === '/' ? new URL(EDGE_PATH, endpoint).href : endpoint;
}

function onlineEndpoint(config: DataflowConfig): string | undefined {
  const key = model('online.model_id');
  let endpoint = config.need(key, vertexEndpoint);
  if (endpoint.startsWith('endpoints/')) {
    const project = config.read(model('online.project_id'), text) ?? config.need(pipeline('project_id'), text);
    endpoint = `projects/${project}/locations/${config.need(pipeline('region'), text)}/${endpoint}`;
  }
  return config.check([key], shape.endpoint, endpoint);
}

function modelOf(config: DataflowConfig): PredictSettings {
  const mode = config.need(pipeline('automl_mode'), oneOf(['edge', 'online']));
  const threshold = model(`${mode}.confidence_threshold`);
  const confidenceThreshold = config.read(threshold, shape.confidenceThreshold, 'confidenceThreshold');
  const keys = mode === 'edge' ? ['edge.endpoint'] : ['online.project_id', 'online.model_id'];
  if (config.isOverridden(keys.map(model), 'endpoint')) return { confidenceThreshold };
  const endpoint = mode === 'edge' ? edgeEndpoint(config) : onlineEndpoint(config);
  const protocol = mode === 'edge' ? 'edge' : 'vertex';
  const isImplied = endpoint === undefined || protocolOf(new URL(endpoint)) === protocol;
  return { endpoint, protocol: isImplied ? undefined : protocol, confidenceThreshold };
}

/** `DATASET.TABLE` is in the pipeline's project. */
function tableOf(config: DataflowConfig, level: 'tile' | 'slide'): string | undefined {
  const [toggle, key] = [bigquery(`store_${level}_preds`), bigquery(`${level}_level_preds`)];
  if (config.isOverridden([toggle, key], `${level}Table`) || !config.read(toggle, yesOrNo)) return undefined;
  const table = config.need(key, shape.tileTable);
  const project = table?.split('.').length === 2 ? config.read(pipeline('project_id'), text) : undefined;
  return project ? config.check([pipeline('project_id'), key], shape.tileTable, `${project}.${table}`) : table;
}

function workersOf(config: DataflowConfig, inCloud: boolean): number | undefined {
  const read = (name: string) => config.read(pipeline(name), settingsSchema.shape.workers, 'workers');
  if (inCloud) return read('max_num_workers') ?? read('num_workers');
  // The number was meant for machines. More threads than cores would only take more memory.
  const workers = read('num_workers');
  return workers && Math.min(workers, availableParallelism());
}

export function translatePredict(config: DataflowConfig, { isSubmitted }: DataflowRequest): Translation {
  const inCloud = isSubmitted ?? config.read(pipeline('run_local'), yesOrNo) === false;
  const predict: PredictSettings = {
    ...modelOf(config),
    tileSize: config.read(tiling('tile_size'), heightAndWidth, 'tileSize'),
    batchSize: config.read(tiling('batch_size'), shape.batchSize, 'batchSize'),
    storeTiles: config.read(pipeline('store_tiled_img'), yesOrNo, 'storeTiles'),
    imageSize: config.read(drawing('image_size'), shape.imageSize, 'imageSize'),
    palette: config.read(drawing('cmap_name'), shape.palette, 'palette'),
    tileTable: tableOf(config, 'tile'),
    slideTable: tableOf(config, 'slide'),
  };
  const settings = { workers: workersOf(config, inCloud), predict };
  return { settings, inCloud, name: config.read(pipeline('job_name'), text), notes: [] };
}
