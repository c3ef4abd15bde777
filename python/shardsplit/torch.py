"""Streams one split of an output into PyTorch. Needs the `torch` extra, and the `gcs` extra for gs://."""

import json
import operator
import os
import pickle
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeVar

import fsspec
import torch
import torch.distributed as dist
from torch.utils.data import IterableDataset, get_worker_info

from ._chunks import chunk_loader, holds_tables, row_picker
from ._errors import input_error, usage_error
from ._results import Chunk, Manifest
from ._settings import StrPath

__all__ = ["ChunkDataset"]

WORKER_SLOTS = 1024
Item = TypeVar("Item")


class ChunkDataset(IterableDataset[Any]):
    """The records of a split's .pt, NumPy, Parquet or JSON Lines chunks. Each loader worker holds one chunk at a time.

    The chunks are put in a random order, and their records are cut into one equal run for each rank. Each rank's run is
    cut among its workers in the same way, so all ranks get the same number of batches, whatever the chunks' sizes.

    Args:
        folder: The output folder, local or gs://.
        split: The split's name, such as "train".
        shuffle: Give chunks and records in a new order on each pass.
        seed: Sets the orders. It must be the same on every rank.
        weights_only: False lets .pt chunks run code, which records with NumPy values or class instances need.
        batch_size: The loader's. With it, only a rank's last batch can be short, and `len(loader)` is exact.
        remainder: What to do when the ranks cannot have equal numbers of records. "pad" repeats a few records and
            "drop" leaves a few out, fewer than there are ranks. "keep" gives each exactly once, for evaluation.
        rank, world_size: By default those of `torch.distributed`, at the time when the dataset is made.
        storage_options: For fsspec, such as {"token": "anon"}.
    """

    def __init__(
        self,
        folder: StrPath,
        split: str,
        shuffle: bool = True,
        seed: int = 0,
        weights_only: bool = True,
        *,
        batch_size: int = 1,
        remainder: Literal["pad", "drop", "keep"] = "pad",
        rank: int | None = None,
        world_size: int | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> None:
        # Asked here, as a spawned loader worker has no process group.
        is_distributed = dist.is_available() and dist.is_initialized()
        self.rank = rank if rank is not None else dist.get_rank() if is_distributed else 0
        self.world_size = world_size if world_size is not None else dist.get_world_size() if is_distributed else 1
        if not 0 <= self.rank < self.world_size:
            raise usage_error(f"there is no rank {self.rank} among {self.world_size}", "Give both rank and world_size.")
        if remainder not in ("pad", "drop", "keep"):
            raise usage_error(f"remainder is {remainder!r}", 'Give "pad", "drop" or "keep".')
        if batch_size < 1:
            raise usage_error(f"batch_size is {batch_size}", "Give the loader's batch size, which is 1 or more.")

        name = os.fspath(folder)
        self.folder = name.rstrip("/") if "://" in name else os.path.abspath(name)
        self.shuffle, self.seed, self.weights_only = shuffle, seed, weights_only
        self.batch_size, self.remainder = batch_size, remainder
        self._storage_options = dict(storage_options or {})
        manifest: Manifest = json.loads(self._read("manifest.json"))
        if split not in manifest["splits"]:
            raise usage_error(f'there is no split "{split}"', f"The splits are {', '.join(manifest['splits'])}.")
        self._parse, self._holds_tables = chunk_loader(manifest, weights_only), holds_tables(manifest)
        all_chunks = [chunk for part in manifest["splits"].values() for chunk in part["chunks"]]
        self._plural_chunk = next((chunk for chunk in all_chunks if chunk["records"] > 1), None)
        self.chunks = manifest["splits"][split]["chunks"]
        self._records = manifest["splits"][split]["records"]
        # Workers get copies of the dataset, so what changes is in shared memory: the epoch, then each worker's passes.
        self._counters = torch.zeros(1 + WORKER_SLOTS, dtype=torch.int64).share_memory_()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._counters.share_memory_()

    def set_epoch(self, epoch: int) -> None:
        """Call before each epoch, on every rank. It deals the records out anew, in an order fixed by seed and epoch."""
        self._counters.zero_()
        self._counters[0] = epoch

    def __len__(self) -> int:
        """The number of records that this rank gets."""
        return len(self._rank_positions())

    def __iter__(self) -> Iterator[Any]:
        info = get_worker_info()
        worker, workers = (info.id, info.num_workers) if info else (0, 1)
        slot = 1 + worker % WORKER_SLOTS
        self._counters[slot] += 1
        # Who gets a record depends on the epoch alone. The pass, which ranks may count differently, only reorders.
        epoch = f"{self.seed} {int(self._counters[0])}"
        order = f"{epoch} {self.rank} {worker} {int(self._counters[slot])}"

        positions = self._rank_positions()
        batches = -(-len(positions) // self.batch_size)
        start, end = (batches * number // workers * self.batch_size for number in (worker, worker + 1))
        return self._records_of(list(self._pieces(positions[start:end], epoch)), epoch, order)

    def _rank_positions(self) -> range:
        """Positions in the epoch's sequence of all records. Those past its end start again from its beginning."""
        spare = {"pad": -self._records % self.world_size, "drop": -(self._records % self.world_size), "keep": 0}
        total = self._records + spare[self.remainder]
        return range(total * self.rank // self.world_size, total * (self.rank + 1) // self.world_size)

    def _pieces(self, positions: range, epoch: str) -> Iterator[tuple[Chunk, slice]]:
        """The chunks that hold these positions, each with the part of it that does."""
        chunks = self._ordered(self.chunks, epoch)
        first = 0
        while positions and first < positions.stop:
            for chunk in chunks:
                start, end = max(positions.start - first, 0), min(positions.stop - first, chunk["records"])
                if start < end:
                    yield chunk, slice(start, end)
                first += chunk["records"]

    def _records_of(self, pieces: list[tuple[Chunk, slice]], epoch: str, order: str) -> Iterator[Any]:
        for chunk, part in self._ordered(pieces, order):
            data = self._load(chunk)
            pick = self._picker(chunk, data)
            rows = self._ordered(range(chunk["records"]), f"{epoch} {chunk['file']}")[part]
            for row in self._ordered(rows, f"{order} {chunk['file']}"):
                yield pick(data, row)
            del data  # Frees this chunk before the next is loaded.

    def _picker(self, chunk: Chunk, data: object) -> Callable[[Any, int], object]:
        if not self._holds_tables:
            return operator.getitem
        # An entry of length 1 is copied to every chunk, so in a chunk of one record it would pass for a column.
        if chunk["records"] == 1 and self._plural_chunk:
            return row_picker(self._load(self._plural_chunk), self._plural_chunk["records"])
        return row_picker(data, chunk["records"])

    def _ordered(self, items: Sequence[Item], seed: str) -> Sequence[Item]:
        return random.Random(seed).sample(items, len(items)) if self.shuffle else items

    def _load(self, chunk: Chunk) -> object:
        file, content = f"{self.folder}/{chunk['file']}", self._read(chunk["file"])
        if len(content) != chunk["bytes"]:
            problem = f"the chunk has {len(content)} bytes, and the manifest says {chunk['bytes']}"
            raise input_error(file, problem, 'Check the folder with "shardsplit verify".')
        try:
            return self._parse(content)
        except pickle.UnpicklingError as error:
            if not self.weights_only:
                raise
            remedy = "If you trust the data, pass weights_only=False, which lets it run code."
            raise input_error(file, "the records hold more than tensors and plain values", remedy) from error

    def _read(self, name: str) -> bytes:
        files, folder = fsspec.core.url_to_fs(self.folder, **self._storage_options)
        try:
            content: bytes = files.cat_file(f"{folder}/{name}")
        except (FileNotFoundError, NotADirectoryError):
            raise input_error(self.folder, f"there is no {name}", "Name the whole output of a finished job.") from None
        return content
