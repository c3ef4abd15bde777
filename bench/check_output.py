#!/usr/bin/env python3
"""Check a benchmark job's chunks against its input with PyTorch or DuckDB. Exits 1 if they differ.

    check_output.py xray  INPUT_DIR  OUT_DIR
    check_output.py trips INPUT_FILE OUT_DIR
    check_output.py sum   INPUT_FILE OUT_DIR
    check_output.py join  INPUT_DIR  OUT_DIR

Needs torch (xray) or duckdb.
"""

import json
import sys
from pathlib import Path

XRAY_CHUNK_RECORDS = 50


def require(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"Not true: {what}")


def chunks_by_split(out: Path) -> list[list[Path]]:
    splits = json.loads((out / "manifest.json").read_text())["splits"].values()
    return [[out / chunk["file"] for chunk in split["chunks"]] for split in splits]


def is_same(a: object, b: object) -> bool:
    import torch

    if isinstance(a, torch.Tensor) and isinstance(b, torch.Tensor):
        return a.dtype == b.dtype and torch.equal(a, b)
    if isinstance(a, dict) and isinstance(b, dict):
        return list(a) == list(b) and all(is_same(a[key], b[key]) for key in a)
    return type(a) is type(b) and a == b


def check_xray(folder: Path, out: Path) -> None:
    import torch

    left = {record["study_id"]: record for file in folder.glob("*.pt") for record in torch.load(file, mmap=True)}
    for chunks in chunks_by_split(out):
        for chunk in chunks:
            records = torch.load(chunk, weights_only=True, mmap=True)
            require(len(records) == XRAY_CHUNK_RECORDS or chunk == chunks[-1], f"{chunk.name} is full")
            for record in records:
                require(is_same(record, left.pop(record["study_id"], None)), f"{chunk.name} holds input records")
    require(not left, "every record is in a chunk")


def check_rows(expected: str, out: Path) -> None:
    """Compares the number of rows and the sum of their hashes. `expected` is a query."""
    import duckdb

    def digest(query: str) -> object:
        return duckdb.sql(f"SELECT count(*), sum(hash(rows)) FROM ({query}) AS rows").fetchall()

    files = [str(chunk) for chunks in chunks_by_split(out) for chunk in chunks]
    reader = {".csv": "read_csv", ".jsonl": "read_json", ".parquet": "read_parquet"}[Path(files[0]).suffix]
    require(digest(f"FROM {reader}({files})") == digest(expected), "the chunks hold the input's rows")


def check_trips(file: Path, out: Path) -> None:
    check_rows(f"FROM '{file}'", out)


def check_sum(file: Path, out: Path) -> None:
    check_rows(f"SELECT *, (sum(amount) OVER (PARTITION BY shop))::BIGINT AS amount_sum_by_shop FROM '{file}'", out)


def check_join(folder: Path, out: Path) -> None:
    check_rows(f"FROM '{folder}/records.csv' JOIN '{folder}/table.csv' USING (item_id)", out)


CHECKS = {"xray": check_xray, "trips": check_trips, "sum": check_sum, "join": check_join}

if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in CHECKS:
        sys.exit(__doc__)
    CHECKS[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
