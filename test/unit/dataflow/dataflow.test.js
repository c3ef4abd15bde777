import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '#dist/index.js';
import { createFile } from '#dist/shared/base/files.js';
import { translateDataflow } from '#dist/shared/dataflow/index.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { startModelServer } from '#dist/examples/model-server/server.js';
import { shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { idsBySplit, toCsv } from '../../support/records.js';
import { sampleSlide } from '../predict/support.js';

const REQUIRED = { project_id: 'p', gcs_bucket: 'b', batch_files_prefix: 'data/batch_', output_prefix: 'splits/' };
const translate = (json, { store = new MemoryObjectStore(), ...more } = {}) =>
  translateDataflow(store, { file: 'c.json', json, own: {}, flags: {}, ...more });

describe('the config of the Dataflow split job', () => {
  it('becomes our settings, under its flags, and names what has no effect', async () => {
    const json = {
      ...REQUIRED,
      stratification: { train_ratio: 0.8, val_ratio: 0.1, test_ratio: 0.1, random_seed: 7 },
      output_settings: { chunk_size: 25, create_small_samples: true, small_sample_size: 5 },
      dataflow: { runner: 'DataflowRunner', region: 'us', max_num_workers: 9, machine_type: 'n1', disk_size_gb: 99 },
      comments: { any: 'thing' },
    };
    const { settings, inCloud, warnings } = await translate(json, {
      flags: { random_seed: '8', temp_location: 'gs://b/t' },
    });
    assert.deepEqual(settings, {
      inputs: ['gs://b/data/batch_*'],
      out: 'gs://b/splits',
      ratios: { train: 0.8, val: 0.1, test: 0.1 },
      seed: 8,
      stratify: ['labels.view_position', 'clinical_features:present'],
      chunkRecords: 25,
      workers: 9,
    });
    assert.ok(inCloud);
    for (const name of ['machine_type', 'disk_size_gb', '--temp_location'])
      assert.match(warnings.join(), new RegExp(name));
  });

  it('applies the indices under its output prefix, and says so', async () => {
    const store = new MemoryObjectStore();
    await createFile(store, 'gs://b/splits/stratification_indices.json', '{}');
    const { settings, notes, inCloud } = await translate(REQUIRED, { store });
    assert.deepEqual([settings.indices, inCloud], ['gs://b/splits/stratification_indices.json', false]);
    assert.match(notes.join(), /Applying the saved split/);
  });

  it('is refused without a required key, or with a misspelt one', async () => {
    await assert.rejects(translate({ ...REQUIRED, gcs_bucket: null }), /"gcs_bucket" is missing/);
    await assert.rejects(translate({ ...REQUIRED, stratification: { seed: 1 } }), /no setting "stratification\.seed"/);
  });

  it('makes a stratified sample of each split, in a folder of its own', async () => {
    const records = Array.from({ length: 100 }, (_, id) => ({ id, label: id % 5 ? 'a' : 'b' }));
    const folder = tempFolder({
      'a.csv': toCsv(records),
      'c.json': JSON.stringify({ ...REQUIRED, output_settings: { create_small_samples: true, small_sample_size: 20 } }),
    });
    const [input, config, out] = ['a.csv', 'c.json', 'out'].map((name) => join(folder, name));
    await shardsplit(['run', input, '--config', config, '--out', out, '--stratify', 'label']);
    const whole = idsBySplit(out);
    const { train } = idsBySplit(join(out, 'small_samples/train'));
    assert.deepEqual([train.length, train.filter((id) => id % 5 === 0).length], [20, 4]);
    assert.ok(train.every((id) => whole.train.includes(id)));
    assert.deepEqual(idsBySplit(join(out, 'small_samples/val')), { val: whole.val });
    await verify(out);
  });

  it('is not taken for a file of ours', async () => assert.equal(await translate({ seed: 1 }), undefined));
});

describe('the config of the Dataflow slide job', () => {
  const configOf = (mode, automl_prediction) => ({
    pipeline_config: {
      job_name: 'j',
      num_workers: 1,
      run_local: true,
      project_id: 'p',
      region: 'us-central1',
      automl_mode: mode,
    },
    function_config: {
      tiling_transform: { tile_size: [50, 80], batch_size: 2 },
      automl_prediction,
      visualization: { image_size: 300, cmap_name: 'tab10' },
    },
  });

  it('runs with its own flags', async () => {
    const { server, endpoint } = await startModelServer(0);
    const json = configOf('edge', { edge: { endpoint, confidence_threshold: 0.2 } });
    json.function_config.store_on_bigquery = { store_slide_preds: true, slide_level_preds: 'd.slides' };
    const config = JSON.stringify(json);
    const cwd = tempFolder({ 'a.tif': await sampleSlide(), 'slides.csv': 'a.tif\n', 'c.json': config });
    const args = ['predict', '--config_file', 'c.json', '--input_path', 'slides.csv', '--output_path', 'out'];
    const { code, stderr } = await shardsplit(args, { cwd }).finally(() => server.close());
    assert.equal(code, 0, stderr);
    assert.match(stderr, /shardsplit predict .*--tile-size 80x50/);
    assert.match(stderr, /warning: The BigQuery tables are not loaded/);
    assert.match(readFileSync(join(cwd, 'out/tile_preds/a.csv'), 'utf8'), /\n80,50,glass,/);
  });

  it('takes a host and port for an endpoint, and a height and width by name', async () => {
    const json = configOf('edge', { edge: { endpoint: '127.0.0.1:8501' } });
    json.function_config.tiling_transform.tile_size = { width: 80, height: 50 };
    const { endpoint, tileSize } = (await translate(json)).settings.predict;
    assert.deepEqual([endpoint, tileSize], ['http://127.0.0.1:8501/v1/models/default:predict', '80x50']);
  });

  it('asks for a Vertex endpoint in place of a retired model', async () => {
    await assert.rejects(
      translate(configOf('online', { online: { project_id: 'p', model_id: 'ICN123' } })),
      /Vertex AI endpoint/,
    );
    const { settings } = await translate(configOf('online', { online: { model_id: 'endpoints/12' } }));
    assert.match(settings.predict.endpoint, /projects\/p\/locations\/us-central1\/endpoints\/12/);
  });
});
