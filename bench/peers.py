#!/usr/bin/env python3
"""The same 70/15/15 split, done as a user of each peer would do it well.

    peers.py PEER JOB INPUT OUT_DIR

JOB is stratified, grouped (each rider in one split), copies (equal rows in one split), time, shuffled or audit.
Time it from outside, as a whole process.
"""

import subprocess
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

SPLITS = ("train", "val", "test")


def run_duckdb(src: Path, out: Path, job: str) -> None:
    import duckdb

    db = duckdb.connect()
    if job == "audit":
        train, test = (db.read_csv(str(src / f"{name}.csv")) for name in ("train", "test"))
        same = " AND ".join(f"test.{name} IS NOT DISTINCT FROM train.{name}" for name in test.columns)
        leaked = test.set_alias("test").join(train.set_alias("train"), same, how="semi")
        leaked.write_csv(str(out / "leaked.csv"))
        return
    fmt = {".csv": "csv", ".parquet": "parquet", ".jsonl": "json"}[src.suffix]
    grouped = job == "grouped"
    db.execute(f"CREATE TEMP TABLE t AS FROM '{src}'")
    key = "rider_id" if grouped else "rowid"
    places = (
        """SELECT rider_id AS id, sum(n) OVER (ORDER BY hash(rider_id), rider_id) / sum(n) OVER () AS q
           FROM (SELECT rider_id, count(*) AS n FROM t GROUP BY rider_id)"""
        if grouped
        else """SELECT rowid AS id, row_number() OVER (PARTITION BY payment ORDER BY hash(rowid))
                / count(*) OVER (PARTITION BY payment) AS q FROM t"""
    )
    db.execute(f"CREATE TEMP TABLE a AS SELECT id, (q > 0.7)::int + (q > 0.85)::int AS split FROM ({places})")
    for number, split in enumerate(SPLITS):
        db.execute(f"""COPY (FROM t WHERE {key} IN (SELECT id FROM a WHERE split = {number}))
                       TO '{out / (split + src.suffix)}' (FORMAT {fmt})""")


def run_polars(src: Path, out: Path, job: str, streaming: bool = False) -> None:
    """Streaming, it reads the key column first, and then passes once over the file."""
    import polars as pl

    table = {".csv": pl.scan_csv, ".parquet": pl.scan_parquet, ".jsonl": pl.scan_ndjson}[src.suffix](src)
    if not streaming:
        table = table.collect().lazy()
    split = ((pl.col("q") >= 0.7).cast(pl.UInt8) + (pl.col("q") >= 0.85).cast(pl.UInt8)).alias("split")
    if job == "grouped":
        sizes = table.group_by("rider_id").len().sort(pl.col("rider_id").hash(42))
        places = sizes.select("rider_id", q=pl.col("len").cum_sum() / pl.col("len").sum())
        table = table.join(places.select("rider_id", split).collect().lazy(), on="rider_id", maintain_order="left")
    elif job == "copies":
        rows = table.select(row=pl.struct(pl.all()).hash(42)).collect(engine="streaming")
        places = rows.select(q=(pl.col("row").rank("min") - 1) / pl.len())
        table = pl.concat([table, places.select(split).lazy()], how="horizontal")
    elif job == "time":
        time = pl.col("pickup_time").str.to_datetime("%Y-%m-%d %H:%M:%S")
        starts = table.select(val=time.quantile(0.7), test=time.quantile(0.85)).collect().row(0)
        table = table.with_columns(split=(time >= starts[0]).cast(pl.UInt8) + (time >= starts[1]).cast(pl.UInt8))
    else:
        keys = table.select(pl.col("payment").cast(pl.Categorical))
        places = keys.select(q=(pl.int_range(pl.len()).shuffle(seed=42) / pl.len()).over("payment"))
        table = pl.concat([table, places.select(split).collect().lazy()], how="horizontal")
    if job == "shuffled":
        table = table.collect().sample(fraction=1, shuffle=True, seed=42).lazy()
    target = pl.PartitionBy(out, key="split", include_key=False)
    if src.suffix == ".parquet":
        table.sink_parquet(target, compression="snappy")
    else:
        (table.sink_csv if src.suffix == ".csv" else table.sink_ndjson)(target)


def run_shuf(src: Path, out: Path, _job: str) -> None:
    """It only shuffles: it makes no splits, and tears apart the rows that have a line break."""
    subprocess.run(["shuf", "-o", out / src.name, src], check=True)


def run_split_folders(src: Path, out: Path, _job: str) -> None:
    import splitfolders

    splitfolders.ratio(str(src), output=str(out), seed=42, ratio=(0.7, 0.15, 0.15))


def run_torch(src: Path, out: Path, _job: str) -> None:
    """Two passes over the batches, then chunks of 50. The first pass reads no tensor."""
    import numpy as np
    import torch

    files = sorted(src.glob("*.pt"))
    strata, total = defaultdict(list), 0
    for file in files:
        for record in torch.load(file, mmap=True):
            strata[record["labels"]["view_position"], record["clinical_features"] is None].append(total)
            total += 1
    split_of, rng = {}, np.random.default_rng(42)
    for members in strata.values():
        for rank, index in enumerate(rng.permutation(members)):
            split_of[index] = SPLITS[(rank >= 0.7 * len(members)) + (rank >= 0.85 * len(members))]

    pending, written, index = defaultdict(list), defaultdict(int), 0

    def flush(split: str) -> None:
        torch.save(pending.pop(split), out / f"{split}_chunk_{written[split]:05d}.pt")
        written[split] += 1

    for file in files:
        for record in torch.load(file, mmap=True):
            split = split_of[index]
            pending[split].append(record)
            index += 1
            if len(pending[split]) == 50:
                flush(split)
    for split in list(pending):
        flush(split)


PEERS = {
    "duckdb": run_duckdb,
    "polars": run_polars,
    "polars-streaming": partial(run_polars, streaming=True),
    "shuf": run_shuf,
    "split-folders": run_split_folders,
    "torch-mmap": run_torch,
}

if __name__ == "__main__":
    if len(sys.argv) != 5 or sys.argv[1] not in PEERS:
        sys.exit(__doc__)
    target = Path(sys.argv[4])
    target.mkdir(parents=True, exist_ok=True)
    PEERS[sys.argv[1]](Path(sys.argv[3]), target, sys.argv[2])
