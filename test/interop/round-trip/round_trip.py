"""`write FOLDER` writes the datasets of producers.py, and prints their names.

`compare CASES` reads the inputs and chunks of each case with the library that wrote them, and prints what differs.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import datasets
import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pyarrow.parquet as pq
import torch
from producers import PRODUCERS

warnings.simplefilter("ignore")
datasets.disable_progress_bars()
# What a case with edits leaves out, and what it adds.
DROPPED, ADDED = "junk", "label_count"


def compare_pandas(inputs, chunk, rows, edited):
    frames = [pd.read_parquet(path) for path in inputs]
    expected, found = pd.concat(frames).iloc[rows], pd.read_parquet(chunk)
    if edited:
        expected, found = expected.drop(columns=DROPPED), found.drop(columns=ADDED)
    if all(frame.index.identical(pd.RangeIndex(len(frame))) for frame in frames):
        expected = expected.reset_index(drop=True)
    if "note" in found:  # pandas itself joins None and text as objects.
        expected = expected.astype({"note": found.note.dtype})
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert found.attrs == frames[0].attrs, "attrs"
    described = json.loads(pq.read_schema(chunk).metadata[b"pandas"])["index_columns"]
    assert all(isinstance(index, str) for index in described), "the footer describes other rows"


def compare_polars(inputs, chunk, rows, edited):
    expected, found = pl.read_parquet(inputs)[rows], pl.read_parquet(chunk)
    if edited:
        expected, found = expected.drop(DROPPED), found.drop(ADDED)
    polars.testing.assert_frame_equal(found, expected, check_exact=True)


def compare_pyarrow(inputs, chunk, rows, edited):
    expected, found = pa.concat_tables(map(pq.read_table, inputs)).take(rows), pq.read_table(chunk)
    if edited:
        expected, found = expected.drop_columns(DROPPED), found.drop_columns(ADDED)
    else:
        assert pq.read_metadata(chunk).metadata == pq.read_metadata(inputs[0]).metadata, "footer metadata"
    assert found.schema.equals(expected.schema), "schema"
    assert found.to_pylist() == expected.to_pylist(), "values"
    for ours, theirs in zip(found.columns, expected.columns, strict=True):
        if pa.types.is_dictionary(ours.type):
            assert all(part.dictionary == theirs.chunk(0).dictionary for part in ours.chunks), "levels"


def compare_datasets(inputs, chunk, rows, edited):
    with tempfile.TemporaryDirectory() as cache:
        expected = datasets.Dataset.from_parquet(inputs, cache_dir=cache).select(rows)
        found = datasets.Dataset.from_parquet(chunk, cache_dir=cache)
        if edited:
            expected, found = expected.remove_columns(DROPPED), found.remove_columns(ADDED)
        assert found.features == expected.features, "features"
        assert found.to_list() == expected.to_list(), "values"


def bits(value):
    if isinstance(value, torch.Tensor):
        return value.dtype, bits(value.numpy())
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    return [bits(item) for item in value] if isinstance(value, list) else value


def compare_columns(parts, found, rows, edited):
    """Each of `parts` and `found` maps names to columns or constants."""
    places = [(part, row) for part in parts for row in range(len(next(iter(part.values()))))]
    names = set(parts[0]) - {DROPPED} | {ADDED} if edited else set(parts[0])
    assert set(found) == names, "names"
    for name in names - {ADDED}:
        if not isinstance(found[name], list) and np.ndim(found[name]) == 0:
            assert bits(found[name]) == bits(parts[0][name]), name
            continue
        assert getattr(found[name], "dtype", None) == getattr(parts[0][name], "dtype", None), f"dtype of {name}"
        expected = [part[name][row : row + 1] for part, row in (places[row] for row in rows)]
        assert bits([found[name][row : row + 1] for row in range(len(found[name]))]) == bits(expected), name
    if edited:
        labels = [str(label) for part in parts for label in part["label"]]
        assert list(found[ADDED]) == [labels.count(labels[row]) for row in rows], ADDED


def compare_torch(inputs, chunk, rows, edited):
    *parts, found = [torch.load(path, weights_only=False) for path in [*inputs, chunk]]
    assert type(found) is type(parts[0]), "class"

    def columns(data):
        return {**data, "encodings": data.encodings} if hasattr(data, "encodings") else data

    compare_columns([columns(part) for part in parts], columns(found), rows, edited)


def compare_numpy(inputs, chunk, rows, edited):
    def load(path):
        return dict(np.load(path)) if path.endswith(".npz") else {"array": np.load(path, mmap_mode="r")}

    compare_columns([load(path) for path in inputs], load(chunk), rows, edited)


def verdict(case):
    compare = globals()[f"compare_{PRODUCERS[case['producer']][0]}"]
    inputs = sorted(str(path) for path in Path(case["input"]).glob("[!._]*"))
    try:
        for chunk in case["chunks"]:
            compare(inputs, chunk["file"], chunk["rows"], case["edited"])
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


if sys.argv[1] == "write":
    for name, (_, produce) in PRODUCERS.items():
        (Path(sys.argv[2]) / name).mkdir()
        produce(Path(sys.argv[2]) / name)
    print(json.dumps(list(PRODUCERS)))
else:
    print(json.dumps({name: verdict(case) for name, case in json.loads(Path(sys.argv[2]).read_text()).items()}))
