import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { run, shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';
import { compareWritten, faultsIn } from '../../support/reference.js';

const SAVE_TRAP = `
import os, torch
class Trap:
    def __reduce__(self): return os.mkdir, ("sprung",)
torch.save([{"label": n % 2, "trap": Trap()} for n in range(9)], "a.pt")`;

const SAVE_ODD = `
import array, uuid, numpy as np, torch
for name, odd in {"masked": np.ma.masked_less(np.arange(40), 3), "packed": array.array("i", range(40))}.items():
    torch.save({"x": torch.rand(40), "odd": odd}, f"{name}.pt")
torch.save([{"id": uuid.UUID(int=2**127 + 10)}], "uuid.pt")
torch.save(torch.nn.Linear(4, 4).state_dict(), "layer.pt")`;

// Classes that pickle as those of PyTorch Geometric do.
const SAVE_GRAPHS = `
import sys, types, torch
module = sys.modules["torch_geometric.data"] = types.ModuleType("torch_geometric.data")
sys.modules["torch_geometric"] = types.ModuleType("torch_geometric")
for name in ("Data", "GlobalStorage"):
    setattr(module, name, type(name, (), {"__module__": module.__name__}))
def graph(**mapping):
    data = module.Data()
    data._store = module.GlobalStorage()
    vars(data._store).update(_mapping=mapping, _parent=data)
    return data
joined = {"x": torch.rand(30, 2), "edge_index": torch.zeros(2, 30).long(), "y": torch.arange(10) % 2}
slices = {"x": torch.arange(11) * 3, "edge_index": torch.arange(11) * 3, "y": torch.arange(11)}
torch.save((graph(**joined), slices), "tuple.pt")
torch.save([graph(**joined), slices], "pair.pt")
torch.save((joined, slices, module.Data), "class.pt")
torch.save((joined, slices), "dicts.pt")
views = lambda n: {"x": joined["x"][3 * n : 3 * n + 3], "edge_index": joined["edge_index"][:, 3 * n : 3 * n + 3]}
torch.save([graph(**views(n), y=joined["y"][n : n + 1]) for n in range(10)], "list.pt")`;

describe('PyTorch', () => {
  it('loads the chunks of whatever it saved, equal to the inputs and with no more than their own bytes', async () => {
    const results = await compareWritten('pt', () => ({ chunkRecords: 7 }));
    assert.equal(Object.keys(results).length, 21);
    assert.deepEqual(faultsIn(results), []);
  });

  it('has a UUID read as a key, and a state_dict or an array that cannot be cut refused', async () => {
    const cwd = tempFolder();
    await python(['-c', SAVE_ODD], { cwd });
    for (const [name, message] of Object.entries({ masked: /"odd".*cut/, packed: /"odd".*cut/, layer: /a model/ })) {
      assert.match((await shardsplit(['run', `${name}.pt`, '--out', name], { cwd })).stderr, message);
    }
    const { strata } = await run(['uuid.pt', '--out', 'out', '--stratify', 'id'], { cwd });
    assert.deepEqual(strata[0].key, ['80000000-0000-0000-0000-00000000000a']);
  });

  it('loads shuffled chunks of whatever it saved', async () => {
    assert.deepEqual(faultsIn(await compareWritten('pt', () => ({ chunkRecords: 7, shuffle: true }))), []);
  });

  it('has collated graphs refused, and the list that is advised split by a short name', async () => {
    const cwd = tempFolder();
    await python(['-c', SAVE_GRAPHS], { cwd });
    const attempt = (name) => split({ inputs: [join(cwd, `${name}.pt`)], out: join(cwd, name), stratify: ['y'] });
    for (const name of ['tuple', 'pair', 'class', 'dicts']) {
      await assert.rejects(attempt(name), /collated PyTorch Geometric dataset.*list\(dataset\)/);
    }
    assert.deepEqual(
      (await attempt('list')).strata.map(({ key }) => key),
      [['0'], ['1']],
    );
    const { stdout } = await shardsplit(['inspect', 'list.pt'], { cwd });
    assert.equal(stdout.match(/^\S+\.edge_index /gm).length, 1);
  });

  it('has nothing in its pickles run', async () => {
    const cwd = tempFolder();
    await python(['-c', SAVE_TRAP], { cwd });
    assert.equal((await run(['a.pt', '--out', 'out', '--stratify', 'label'], { cwd })).records, 9);
    assert.ok(!existsSync(join(cwd, 'sprung')));
  });
});
