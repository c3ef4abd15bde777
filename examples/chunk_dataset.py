"""Stream one split of a shardsplit output into PyTorch. Needs fsspec, and gcsfs for gs://.

This file stands alone, to be copied into a project. shardsplit.torch.ChunkDataset reads more formats, and gives every
rank the same number of batches.

python examples/chunk_dataset.py demo-output/splits train
"""

import io
import json
import random
import sys
from collections.abc import Iterator, Mapping

import fsspec
import torch
import torch.distributed as dist
from torch.utils.data import DataLoader, IterableDataset, TensorDataset, get_worker_info


def row_of(table: object, row: int, rows: int) -> object:
    """One record of a tensor, or of a dict or tuple of them. An entry without a row for each record stays whole."""
    if isinstance(table, TensorDataset):
        return table[row]
    if isinstance(table, Mapping):
        return {key: row_of(entry, row, rows) for key, entry in table.items()}
    if isinstance(table, tuple) and all(getattr(entry, "shape", ())[:1] == (rows,) for entry in table):
        return tuple(entry[row] for entry in table)
    length = (len(table),) if isinstance(table, list | tuple) else getattr(table, "shape", ())[:1]
    return table[row] if length == (rows,) else table


class ChunkDataset(IterableDataset):
    """The records of a split's .pt chunks. Each loader worker of each rank holds one chunk at a time."""

    def __init__(self, folder: str, split: str, shuffle: bool = True, seed: int = 0, weights_only: bool = True) -> None:
        """Records with NumPy values or class instances need weights_only=False, which lets the files run code."""
        self.folder, self.shuffle, self.seed, self.epoch = folder.rstrip("/"), shuffle, seed, 0
        self.weights_only = weights_only
        manifest = json.loads(self.read("manifest.json"))
        self.chunks = manifest["splits"][split]["chunks"]
        self.has_rows = manifest["inputs"][0]["detected"]["layout"] == "rows"
        # Asked here, as a spawned loader worker has no process group.
        self.rank, self.ranks = (dist.get_rank(), dist.get_world_size()) if dist.is_initialized() else (0, 1)

    def set_epoch(self, epoch: int) -> None:
        """Call before each epoch, for another order. Persistent loader workers do not see the change."""
        self.epoch = epoch

    def read(self, name: str) -> bytes:
        with fsspec.open(f"{self.folder}/{name}", "rb") as file:
            return file.read()

    def __iter__(self) -> Iterator[object]:
        # Every worker draws the same order, and takes its own part of it.
        order = random.Random(f"{self.seed} {self.epoch}")
        chunks = order.sample(self.chunks, len(self.chunks)) if self.shuffle else self.chunks
        worker = get_worker_info()
        first, step = (worker.id, worker.num_workers) if worker else (0, 1)
        for chunk in chunks[self.rank :: self.ranks][first::step]:
            with torch.serialization.safe_globals([TensorDataset]):
                data = torch.load(io.BytesIO(self.read(chunk["file"])), weights_only=self.weights_only)
            count = chunk["records"]
            for index in order.sample(range(count), count) if self.shuffle else range(count):
                yield self.record(data, index, count)
            del data

    def record(self, data: object, index: int, count: int) -> object:
        if not self.has_rows:
            return data[index]
        if isinstance(data, tuple):
            return tuple(row_of(entry, index, count) for entry in data)
        return row_of(data, index, count)


if __name__ == "__main__":
    loader = DataLoader(ChunkDataset(sys.argv[1], sys.argv[2]), batch_size=None)
    print(f"{sum(1 for _ in loader)} records")
