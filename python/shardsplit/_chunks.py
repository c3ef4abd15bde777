"""Loads a chunk of each format, and takes records out of it, for `ChunkDataset`."""

import io
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import torch
from torch.utils.data import TensorDataset

from ._errors import usage_error
from ._results import Manifest

COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd"}


def _load_pt(content: bytes, weights_only: bool) -> object:
    # A TensorDataset only holds tensors, so loading one runs no code.
    with torch.serialization.safe_globals([TensorDataset]):
        return torch.load(io.BytesIO(content), map_location="cpu", weights_only=weights_only)


def _load_numpy(content: bytes) -> object:
    def native(array: np.ndarray) -> np.ndarray:
        """PyTorch takes only arrays in this machine's byte order."""
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    loaded = np.load(io.BytesIO(content))
    return native(loaded) if isinstance(loaded, np.ndarray) else {name: native(loaded[name]) for name in loaded.files}


def _load_parquet(content: bytes) -> object:
    # Loader workers are the parallelism here, and Arrow's own threads would compete with them.
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False).to_pylist()


class _JsonLines:
    """Parses a line when it is asked for, as the objects of a whole chunk take several times the memory of its text."""

    def __init__(self, content: bytes) -> None:
        compression = next((name for magic, name in COMPRESSIONS.items() if content.startswith(magic)), None)
        self._lines = pa.input_stream(pa.py_buffer(content), compression=compression).read().splitlines()

    def __getitem__(self, row: int) -> object:
        return json.loads(self._lines[row])


def chunk_loader(manifest: Manifest, weights_only: bool) -> Callable[[bytes], Any]:
    loaders: dict[str, Callable[[bytes], Any]] = {
        "pt": partial(_load_pt, weights_only=weights_only),
        "npy": _load_numpy,
        "npz": _load_numpy,
        "parquet": _load_parquet,
        "jsonl": _JsonLines,
    }
    if manifest["format"] not in loaders:
        problem = f"ChunkDataset reads .pt, NumPy, Parquet and JSON Lines, and this output is {manifest['format']}"
        raise usage_error(problem, "Load it with Hugging Face datasets, polars or webdataset: see docs/training.md.")
    return loaders[manifest["format"]]


def holds_tables(manifest: Manifest) -> bool:
    """Whether a chunk is an array, or a dict or tuple of arrays, and not a sequence of records."""
    layouts = (file.get("detected", {}).get("layout") for file in manifest["inputs"])
    return manifest["format"] in ("npy", "npz") or "rows" in layouts


def row_picker(table: object, rows: int, is_whole: bool = True) -> Callable[[Any, int], object]:
    """Returns the function that takes a record out of any table with this one's structure.

    An entry that lacks a row for each of this table's `rows`, such as a name or a mean, is part of every record.
    """
    if isinstance(table, TensorDataset):
        return lambda data, row: data[row]
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        keys = table if isinstance(table, Mapping) else table.dtype.names or ()
        pickers = {key: row_picker(table[key], rows, is_whole=False) for key in keys}
        return lambda data, row: {key: pick(data[key], row) for key, pick in pickers.items()}
    if isinstance(table, tuple) and (is_whole or all(getattr(item, "shape", ())[:1] == (rows,) for item in table)):
        parts = [row_picker(item, rows, is_whole=False) for item in table]
        return lambda data, row: tuple(pick(item, row) for pick, item in zip(parts, data, strict=True))
    length = (len(table),) if isinstance(table, list | tuple) else getattr(table, "shape", ())[:1]
    return (lambda data, row: data[row]) if length == (rows,) else (lambda data, _: data)
