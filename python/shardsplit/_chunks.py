"""Reads a chunk as a sequence of records, for `ChunkDataset`."""

import io
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.utils.data import TensorDataset

from ._errors import usage_error
from ._results import Manifest

RecordAt = Callable[[int], Any]
Reader = Callable[[io.BytesIO, int], RecordAt]
"""Takes a chunk's bytes and its number of records."""

COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd"}


def _row_of(table: object, row: int, rows: int) -> object:
    """One record of an array, or of a dict or tuple of them. An entry without a row for each record stays whole."""
    if isinstance(table, TensorDataset):
        table = table.tensors
    if isinstance(table, Mapping):
        return {key: _row_of(entry, row, rows) for key, entry in table.items()}
    if isinstance(table, tuple) and all(getattr(entry, "shape", ())[:1] == (rows,) for entry in table):
        return tuple(_row_of(entry, row, rows) for entry in table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: _row_of(table[name], row, rows) for name in table.dtype.names}
    if isinstance(table, list | tuple):
        return table[row] if len(table) == rows else table
    if isinstance(table, np.ndarray | torch.Tensor) and table.shape[:1] == (rows,):
        return table[row]
    return table


def _read_pt(chunk: io.BytesIO, rows: int, has_rows: bool, weights_only: bool) -> RecordAt:
    # A TensorDataset only holds tensors, so loading one runs no code.
    with torch.serialization.safe_globals([TensorDataset]):
        data = torch.load(chunk, map_location="cpu", weights_only=weights_only)
    if not has_rows:
        return lambda row: data[row]
    if isinstance(data, tuple):
        return lambda row: tuple(_row_of(entry, row, rows) for entry in data)
    return lambda row: _row_of(data, row, rows)


def _read_numpy(chunk: io.BytesIO, rows: int) -> RecordAt:
    def native(array: np.ndarray) -> np.ndarray:
        """PyTorch takes only arrays in this machine's byte order."""
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    loaded = np.load(chunk)
    data = native(loaded) if isinstance(loaded, np.ndarray) else {name: native(loaded[name]) for name in loaded.files}
    return lambda row: _row_of(data, row, rows)


def _read_parquet(chunk: io.BytesIO, _rows: int) -> RecordAt:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Loader workers are the parallelism here, and Arrow's own threads would compete with them.
    records: list[object] = pq.ParquetFile(pa.BufferReader(chunk.getvalue())).read(use_threads=False).to_pylist()
    return records.__getitem__


def _read_jsonl(chunk: io.BytesIO, _rows: int) -> RecordAt:
    import pyarrow as pa

    text = chunk.getvalue()
    compression = next((name for magic, name in COMPRESSIONS.items() if text.startswith(magic)), None)
    lines = pa.input_stream(pa.py_buffer(text), compression=compression).read().splitlines()
    return lambda row: json.loads(lines[row])


def chunk_reader(manifest: Manifest, weights_only: bool) -> Reader:
    has_rows = any(file.get("detected", {}).get("layout") == "rows" for file in manifest["inputs"])
    readers: dict[str, Reader] = {
        "pt": partial(_read_pt, has_rows=has_rows, weights_only=weights_only),
        "npy": _read_numpy,
        "npz": _read_numpy,
        "parquet": _read_parquet,
        "jsonl": _read_jsonl,
    }
    if manifest["format"] not in readers:
        problem = f"ChunkDataset reads .pt, NumPy, Parquet and JSON Lines, and this output is {manifest['format']}"
        raise usage_error(problem, "Load it with Hugging Face datasets, polars or webdataset: see docs/training.md.")
    return readers[manifest["format"]]
