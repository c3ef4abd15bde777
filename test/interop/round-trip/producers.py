"""Datasets as their usual producers write them. Each function fills a folder, and is listed under its reader.

Spark and R are not installed for the tests, so their files are written by pyarrow with the options and the footer
metadata that they use.
"""

import datetime
import json
import uuid
from collections import UserDict
from decimal import Decimal

import datasets
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import torch
from PIL import Image

ROWS = 90
random = np.random.default_rng(13)
torch.manual_seed(13)
PRODUCERS = {}


def read_with(reader):
    def register(produce):
        PRODUCERS[produce.__name__] = reader, produce
        return produce

    return register


def pick(values, count=ROWS):
    return [values[index] for index in random.integers(len(values), size=count)]


def frame(**index):
    return pd.DataFrame({"label": pick("abc"), "x": random.random(ROWS), "junk": range(ROWS)}, **index)


def save_halves(data, folder):
    data.iloc[:40].to_parquet(folder / "0.parquet", row_group_size=25)
    data.iloc[40:].to_parquet(folder / "1.parquet", row_group_size=25)


@read_with("pandas")
def pandas_dtypes(folder):
    times = pd.date_range("2024-03-30", periods=ROWS, freq="37min", unit="ns")
    data = frame().assign(
        grade=pd.Categorical(pick(["low", "high", None]), categories=["low", "unused", "high"], ordered=True),
        rare=pd.Categorical(["b"] + [None] * (ROWS - 1), categories=["z", "b"]),
        count=pd.array(pick([1, None, 2**62]), "Int64"),
        small=np.array(pick([1, 255]), "uint8"),
        half=random.random(ROWS).astype("float16"),
        flag=pd.array(pick([True, False, None]), "boolean"),
        text=pd.array(pick(["é", "", None]), "string"),
        backed=pd.array(pick([1, None]), "int16[pyarrow]"),
        zoned=times.tz_localize("UTC").tz_convert("Europe/Oslo"),
        seconds=times.as_unit("s"),
        wait=times - times[0],
        month=times.to_period("M"),
        band=pd.arrays.IntervalArray.from_breaks(range(ROWS + 1)),
        day=times.date,
        money=pick([Decimal("1.50"), None]),
    )
    data.attrs = {"source": "a test"}
    data.to_parquet(folder / "0.parquet", row_group_size=25)


@read_with("pandas")
def pandas_named_range(folder):
    save_halves(frame(index=pd.RangeIndex(2**60 + 1, 2**60 + 1 + ROWS, name="pid")), folder)


@read_with("pandas")
def pandas_slices(folder):
    """The first file only numbers its rows, and the second goes on from there."""
    save_halves(frame(), folder)


@read_with("pandas")
def pandas_falling_range(folder):
    save_halves(frame(index=pd.RangeIndex(5, 5 - 3 * ROWS, -3)), folder)


@read_with("pandas")
def pandas_range_and_stored_ids(folder):
    data = frame(index=pd.RangeIndex(100, 100 + ROWS, name="pid"))
    data.iloc[:40].to_parquet(folder / "0.parquet")
    data.iloc[40:].sample(frac=1, random_state=1).to_parquet(folder / "1.parquet")


@read_with("pandas")
def pandas_row_numbers_and_stored_ids(folder):
    frame().to_parquet(folder / "0.parquet")
    frame().sample(frac=1, random_state=1).to_parquet(folder / "1.parquet")


@read_with("pandas")
def pandas_index_named_as_column(folder):
    save_halves(frame(index=pd.RangeIndex(7, 7 + ROWS, name="x")), folder)


@read_with("pandas")
def pandas_multi_index(folder):
    days = pd.date_range("2024-01-01", periods=ROWS // 3, tz="UTC")
    save_halves(frame(index=pd.MultiIndex.from_product([["p", "q", "r"], days], names=["site", None])), folder)


@read_with("pandas")
def pandas_categorical_index(folder):
    save_halves(frame(index=pd.CategoricalIndex(pick("xy"), ["y", "w", "x"], name="kind")), folder)


@read_with("pandas")
def pandas_named_columns(folder):
    save_halves(frame(index=pd.RangeIndex(1, 1 + ROWS)).rename_axis(columns="measure"), folder)


@read_with("pandas")
def pandas_missing_in_one_file(folder):
    """A missing value makes pandas write floats, and a column of nothing but None has no type."""
    frame().assign(n=1, note=None).to_parquet(folder / "0.parquet", index=False)
    frame().assign(n=pick([2, np.nan]), note="a").to_parquet(folder / "1.parquet", index=False)


@read_with("polars")
def polars_dtypes(folder):
    data = pl.from_pandas(frame()).with_columns(
        kind=pl.Series(pick(["b", "a", None]), dtype=pl.Categorical),
        size=pl.Series(pick(["small", "large"]), dtype=pl.Enum(["small", "unused", "large"])),
        sizes=pl.Series(pick([["large"], [], None]), dtype=pl.List(pl.Enum(["small", "large"]))),
        vector=pl.Series(random.random((ROWS, 3), "float32")),
        nested=pl.Series(pick([{"a": [1, None], "b": b"\xff"}, {"a": [], "b": None}, None])),
        wait=pl.Series(pick([1, None]), dtype=pl.Duration("ms")),
        clock=pl.Series(pick([datetime.time(1, 2, 3, 4)])),
        zoned=pl.Series(range(ROWS)).cast(pl.Datetime("ns", "Asia/Tokyo")),
        money=pl.Series(pick([Decimal("1.25")]), dtype=pl.Decimal(9, 2)),
        huge=pl.Series(pick([2**100, None]), dtype=pl.Int128),
        nothing=None,
    )
    data[:40].write_parquet(folder / "0.parquet", row_group_size=25)
    data[40:].write_parquet(folder / "1.parquet")


@read_with("pyarrow")
def spark_folder(folder):
    types = {"label": "string", "junk": "long", "at": "timestamp", "money": "decimal(9,2)"}
    fields = [{"name": name, "type": kind, "nullable": True, "metadata": {}} for name, kind in types.items()]
    schema = json.dumps({"type": "struct", "fields": fields})
    for part in range(2):
        at = pa.array(pick([datetime.datetime(2020, 1, 1, 1, 1, 1, 5), None]), pa.timestamp("ns"))
        money = pa.array(pick([Decimal("-1.25")]), pa.decimal128(9, 2))
        table = pa.table([pick("abc"), range(ROWS), at, money], names=list(types))
        options = {"flavor": "spark", "store_schema": False, "store_decimal_as_integer": True, "version": "1.0"}
        with pq.ParquetWriter(folder / f"part-0000{part}-c000.snappy.parquet", table.schema, **options) as writer:
            writer.write_table(table)
            writer.add_key_value_metadata({"org.apache.spark.sql.parquet.row.metadata": schema})
        (folder / f".part-0000{part}-c000.snappy.parquet.crc").write_bytes(b"crc\0")
    (folder / "_SUCCESS").touch()


@read_with("pyarrow")
def r_factors(folder):
    codes = pa.array(pick([2, 0, None]), pa.int8())
    factor = pa.DictionaryArray.from_arrays(codes, ["low", "unused", "high"], ordered=True)
    when = pa.array(range(ROWS), pa.timestamp("us", "America/New_York"))
    table = pa.table({"label": pick("abc"), "junk": range(ROWS), "dose": factor, "when": when})
    pq.write_table(table.replace_schema_metadata({"r": "A\n3\n263168\n197888\n5\nUTF-8\n254\n"}), folder / "0.parquet")


@read_with("pyarrow")
def arrow_extensions(folder):
    cubes = pa.FixedShapeTensorArray.from_numpy_ndarray(random.random((ROWS, 2, 2)))
    ids = pa.array([uuid.UUID(int=row).bytes for row in range(ROWS)], pa.uuid())
    long = pa.array(pick(["a", None]), pa.large_string())
    table = pa.table({"label": pick("abc"), "junk": range(ROWS), "cube": cubes, "id": ids, "long": long})
    pq.write_table(table, folder / "0.parquet")


@read_with("datasets")
def hugging_face(folder):
    features = {
        "label": datasets.ClassLabel(names=["dog", "unused", "cat"]),
        "junk": datasets.Value("int16"),
        "tags": datasets.List(datasets.ClassLabel(names=["O", "B"])),
        "image": datasets.Image(),
        "grid": datasets.Array2D((2, 2), "int32"),
        "pair": {"de": datasets.Value("string"), "en": datasets.Value("large_string")},
    }
    columns = {
        "label": pick([0, 2]),
        "junk": list(range(ROWS)),
        "tags": pick([[0, 1], []]),
        "image": [Image.new("L", (2, 2), row) for row in range(ROWS)],
        "grid": random.integers(9, size=(ROWS, 2, 2)),
        "pair": pick([{"de": "ja", "en": "yes"}]),
    }
    data = datasets.Dataset.from_dict(columns, datasets.Features(features))
    for shard in range(2):
        data.shard(2, shard).to_parquet(folder / f"train-0000{shard}-of-00002.parquet")


class BatchEncoding(UserDict):
    """Pickled as the class of that name in transformers is."""

    def __getstate__(self):
        return {"data": self.data, "encodings": self.encodings}


@read_with("torch")
def tokenizer_output(folder):
    for part in range(2):
        encoding = BatchEncoding(input_ids=torch.randint(99, (ROWS, 5)), label=torch.arange(ROWS) % 3)
        encoding["junk"] = pick([[1], [2, 3]])
        encoding.encodings = [f"words {part} {row}" for row in range(ROWS)]
        torch.save(encoding, folder / f"{part}.pt")


@read_with("torch")
def torch_batches(folder):
    for part in range(2):
        images = torch.rand(ROWS, 64, 80, 3).permute(0, 3, 1, 2) if part else torch.rand(ROWS, 3, 64, 80)
        batch = {"image": images, "mask": torch.rand(ROWS, 70, 70), "label": np.array(pick("abc")), "scale": 0.5}
        boxes = [torch.rand(row % 3 * 3000, 4) for row in range(ROWS)]
        torch.save({**batch, "boxes": boxes, "junk": torch.arange(ROWS)}, folder / f"{part}.pt")


DTYPES = "? i1 >i2 <u4 >i8 f2 >f4 f8 g c8 >c16 <U3 >U2 S4 V3 M8[ns] >M8[D] m8[5s]".split()


def array(dtype, *shape):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if np.dtype(dtype).kind in "?bU":
        return random.integers(2, size=shape).astype(dtype)
    return np.frombuffer(random.bytes(size), dtype).reshape(shape)


def arrays():
    return {
        "label": np.array(pick("abc")),
        "junk": np.arange(ROWS),
        "größe": np.asfortranarray(array("f4", ROWS, 3, 5)),
        "image": array("u1", ROWS, 200, 100),
        "mask": array("u1", ROWS, 170, 100),
        "empty": np.zeros((ROWS, 0)),
        "scale": np.float32(0.5),
        **{f"column{index}": array(dtype, ROWS, 2) for index, dtype in enumerate(DTYPES)},
    }


@read_with("numpy")
def npz_stored_and_compressed(folder):
    np.savez(folder / "0.npz", **arrays())
    np.savez_compressed(folder / "1.npz", **arrays())


@read_with("numpy")
def npz_compressed(folder):
    np.savez_compressed(folder / "0.npz", **arrays())


@read_with("numpy")
def npy_both_orders(folder):
    np.save(folder / "0.npy", np.asfortranarray(array(">f8", ROWS, 50, 60)))
    np.save(folder / "1.npy", array(">f8", ROWS, 50, 60))


@read_with("numpy")
def npy_records(folder):
    fields = [("label", "i1"), ("名", ">U2"), ("at", [("xy", "f4", (2,)), (("a title", "day"), "M8[D]")])]
    records = np.zeros(ROWS, np.dtype(fields, align=True))
    records["label"], records["名"], records["at"]["xy"] = pick([0, 1]), pick("éa"), random.random((ROWS, 2))
    np.save(folder / "0.npy", records)
