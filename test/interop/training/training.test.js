import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { toParquet } from '../../support/parquet.js';
import { loadChunks, Tensor, torchSave, tuple } from '../../support/pt.js';
import { python } from '../../support/python.js';
import { labelled, toCsv, toJsonl } from '../../support/records.js';
import { toTar } from '../../support/tar.js';

const RECORDS = labelled(100);
const PAGE = readFileSync(join(ROOT, 'docs/training.md'), 'utf8');
const snippetOf = (title) => new RegExp(`## ${title}\n[^]*?\`\`\`python\n([^]*?)\`\`\``).exec(PAGE)[1];
const LOOSE = Object.fromEntries(RECORDS.map(({ id, label }) => [`in/${label}/${id}.wav`, 'RIFF....WAVE']));
const TARS = Object.fromEntries(RECORDS.map(({ id, label }) => [`in/${id}.tar`, toTar([['0.txt', label]])]));

async function splitAndRun(files, code) {
  const cwd = tempFolder(files);
  await run(['in', '--out', 'splits', '--chunk-records', '9'], { cwd });
  const env = {
    PYTHONPATH: `${join(ROOT, 'examples')}:${join(ROOT, 'python')}`,
    HF_HOME: join(cwd, 'cache'),
    HF_HUB_OFFLINE: '1',
  };
  return { cwd, printed: await python(['-c', code], { cwd, env }) };
}

const EXAMPLE = `
from chunk_dataset import ChunkDataset
from torch.utils.data import DataLoader
records = list(DataLoader(ChunkDataset("splits", "train"), batch_size=None, num_workers=2))`;

const SHARE_OUT = `
import json, torch.distributed as dist
from chunk_dataset import ChunkDataset
from torch.utils.data import DataLoader
def train(rank):
    dist.init_process_group("fake", store=FakeStore(), rank=rank, world_size=2)
    dataset, epochs = ChunkDataset("splits", "train"), []
    for epoch in (0, 1, 0):
        dataset.set_epoch(epoch)
        epochs.append([record["id"] for record in DataLoader(dataset, batch_size=None, num_workers=2)])
    dist.destroy_process_group()
    return epochs
from torch.testing._internal.distributed.fake_pg import FakeStore
print(json.dumps([train(0), train(1)]))`;

describe('docs/training.md', () => {
  const datasets = (format, extension) =>
    snippetOf('Hugging Face datasets').replace('"parquet"', `"${format}"`).replace('.parquet', extension);
  for (const [title, code, files] of [
    [
      'PyTorch',
      `${snippetOf('PyTorch')}records = [id for batch in batches for id in batch["id"]]`,
      async () => ({ 'in/a.pt': await torchSave(RECORDS) }),
    ],
    ['datasets on Parquet', datasets('parquet', '.parquet'), () => ({ 'in/a.parquet': toParquet(RECORDS) })],
    ['datasets on JSON Lines', datasets('json', '.jsonl'), () => ({ 'in/a.jsonl': toJsonl(RECORDS) })],
    ['datasets on CSV', datasets('csv', '.csv'), () => ({ 'in/a.csv': toCsv(RECORDS) })],
    ['datasets on WebDataset', datasets('webdataset', '.tar'), () => TARS],
    ['webdataset on tars that each number their sample 0', snippetOf('webdataset'), () => TARS],
    ['polars', snippetOf('polars'), () => ({ 'in/a.csv': toCsv(RECORDS) })],
    ['webdataset', `${snippetOf('webdataset')}\nassert records[0]["json"]["_file"].endswith(".wav")`, () => LOOSE],
  ]) {
    it(`reads the train split with ${title}`, async () => {
      assert.equal((await splitAndRun(await files(), `${code}\nprint(len(records))`)).printed, '70\n');
    });
  }
});

describe('examples/chunk_dataset.py', () => {
  it('gives the rows of tensors as records', async () => {
    const ids = () =>
      new Tensor(
        Int32Array.from(RECORDS, ({ id }) => id),
        [100],
      );
    const labels = RECORDS.map(({ label }) => label);
    for (const [table, keys] of [
      [{ id: ids(), label: labels, source: 'zoo' }, '"id", "label", "source"'],
      [tuple(ids(), labels, 'zoo'), '0, 1, 2'],
    ]) {
      const code = `${EXAMPLE}\nimport json\nprint(json.dumps([[r[key] for key in (${keys})] for r in records], default=int))`;
      const rows = JSON.parse((await splitAndRun({ 'in/a.pt': await torchSave(table) }, code)).printed);
      assert.equal(new Set(rows.map(([id]) => id)).size, 70);
      assert.deepEqual(
        rows,
        rows.map(([id]) => [id, labels[id], 'zoo']),
      );
    }
  });

  it('gives each record once over ranks and workers, in an order that the epoch sets', async () => {
    const { cwd, printed } = await splitAndRun({ 'in/a.pt': await torchSave(RECORDS) }, SHARE_OUT);
    const [first, second] = JSON.parse(printed);
    const ids = (await loadChunks(join(cwd, 'splits'))).train.flat().map(({ id }) => id);
    for (const epoch of [0, 1])
      assert.deepEqual(
        [...first[epoch], ...second[epoch]].sort((a, b) => a - b),
        ids,
      );
    assert.ok(first[0].length > 0 && second[0].length > 0);
    assert.notDeepEqual(first[0], first[1]);
    assert.deepEqual(first[0], first[2]);
  });
});
