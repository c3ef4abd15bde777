# Generated from the settings' schema by `npm run schema`. Do not edit.
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict

StrPath = str | PathLike[str]


class InspectSettings(TypedDict, total=False):
    """How files are read."""

    manifest: StrPath | None
    "A CSV that lists the inputs, with fields for their records"
    pattern: str | None
    "Take fields from each file's path: '{label}/{patient}_*'"
    pair: bool | None
    "Files that share a stem, such as an image and its mask, are one record"
    format: Literal["csv", "jsonl", "pt", "parquet", "npy", "npz", "tar", "files", "lines", "blocks", "coco", "tsv", "json", "ndjson", "pth", "webdataset"] | None
    "One of csv, jsonl, pt, parquet, npy, npz, tar, files, lines, blocks, coco"
    delimiter: str | None
    "The separator of delimited text"
    encoding: str | None
    "The encoding of text, such as shift_jis"
    escape: Literal["backslash", "double"] | None
    "How a quote is written within quotes"
    header: bool | None
    "The first row of delimited text names the columns"
    billing_project: str | None
    "The project that pays for reading a requester-pays bucket"


class AuditSettings(TypedDict, total=False):
    """The flags of `shardsplit audit`."""

    pattern: str | None
    "Take fields from each file's path: '{label}/{patient}_*'"
    format: Literal["csv", "jsonl", "pt", "parquet", "npy", "npz", "tar", "files", "lines", "blocks", "coco", "tsv", "json", "ndjson", "pth", "webdataset"] | None
    "One of csv, jsonl, pt, parquet, npy, npz, tar, files, lines, blocks, coco"
    pair: bool | None
    "Files that share a stem, such as an image and its mask, are one record"
    delimiter: str | None
    "The separator of delimited text"
    escape: Literal["backslash", "double"] | None
    "How a quote is written within quotes"
    encoding: str | None
    "The encoding of text, such as shift_jis"
    header: bool | None
    "The first row of delimited text names the columns"
    decimal: Literal["point", "comma"] | None
    "The decimal mark of text that is read as a number"
    date_order: Literal["dmy", "mdy"] | None
    "Whether 01/02/2024 has the day or the month first"
    billing_project: str | None
    "The project that pays for reading a requester-pays bucket"
    shard_size: float | str | None
    "Input bytes per shard: 64KB, 128MB or a number"
    workers: float | str | None
    "Shards in progress at once"
    overwrite: bool | None
    "Replace another job's output"
    link: Sequence[str | Sequence[str]] | str | Sequence[str] | None
    "Look for values of these fields that are in two splits. Also F:folded and F:similar"
    group: Sequence[str] | str | None
    "Look for combinations of these fields that are in two splits"
    time: str | None
    "Look for records that are no later than some record of an earlier split"
    label: str | None
    "Compare the splits' labels, and count leaked records whose twins have other labels"
    bad_records: Literal["stop", "skip"] | None
    "With skip, bad records are left out and counted"
    out: StrPath | None
    "A folder for report.html and the list of leaked records"


class FoldSettings(TypedDict, total=False):
    """How records are assigned to folds."""

    seed: float | str | None
    "The same seed gives the same split"
    stratify: Sequence[str] | str | None
    "Keep the mix of these fields' combinations"
    balance: Sequence[str] | str | None
    "Keep the mix of each field by itself, and of each item of a list"
    group: Sequence[str] | str | None
    "Records that agree on ALL these fields stay in one split: with drug,cell one drug can still be in two splits"
    link: Sequence[str | Sequence[str]] | str | Sequence[str] | None
    "Records that share a value in ANY of these fields stay in one split. _content links copies"
    stable: bool | None
    "Assign each group by a hash of its key, so that added data never moves old data"
    lookup: Sequence[StrPath] | StrPath | None
    "Add the columns of this table, by key"
    on: Sequence[str | Sequence[str]] | str | Sequence[str] | None
    "The key of a lookup: a field, and its column if that is named otherwise"
    unmatched: Literal["error", "keep", "drop"] | None
    "What to do with a record whose key is not in the table"
    many: bool | None
    "A key may have several rows: each added field is a list"
    count: Sequence[str] | str | None
    "Add F_count: how many records share the value"
    sum: Sequence[str] | str | None
    "Add F_sum_by_K: the sum of F over the records that share K"
    mean: Sequence[str] | str | None
    "Add F_mean_by_K, likewise"
    bad_records: Literal["stop", "skip"] | None
    "With skip, bad records are listed in rejected.jsonl"
    decimal: Literal["point", "comma"] | None
    "The decimal mark of text that is read as a number"
    workers: float | str | None
    "Shards in progress at once"


class TableSettings(FoldSettings, total=False):
    """How records are assigned to splits."""

    ratios: Mapping[str, float] | str | Sequence[object] | None
    "Shares of the splits: train=0.8,test=0.2 or 80/10/10"
    sizes: Mapping[str, float | str] | str | Sequence[object] | None
    "Exact counts instead of shares: train=rest,val=1000,test=1000"
    folds: float | str | None
    "K equal splits, fold0 onward"
    time: str | None
    "Split by this time: the earliest records go to the first split"
    cut: Mapping[str, float | str] | str | Sequence[object] | None
    "Where each split begins, instead of shares: val=2023-01-01,test=2023-07-01"
    gap: float | str | None
    "Drop the records this close before the start of each later split: 7d"
    date_order: Literal["dmy", "mdy"] | None
    "Whether 01/02/2024 has the day or the month first"
    leaks: Literal["stop", "keep-first", "keep-last"] | None
    "What to do with a group that --time, --split-from or --indices would cut"
    split_from: str | None
    "Take the split's name from this field"


class Settings(InspectSettings, TableSettings, total=False):
    """The flags of `shardsplit run`."""

    out: StrPath | None
    "Folder or gs:// prefix for the output"
    indices: StrPath | None
    "Apply a saved stratification_indices.json"
    write_indices: bool | None
    "Also write stratification_indices.json"
    indices_only: bool | None
    "Write only stratification_indices.json"
    layout: Literal["chunks", "single", "folders", "lists"] | None
    "Many files a split, one file, a folder of loose files, or a list of their paths"
    copy_as: Literal["copy", "hardlink", "symlink"] | None
    "How files get into --layout folders"
    shuffle: bool | None
    "Put each split's records in a random order"
    chunk_records: float | str | None
    "Records in every chunk but the last of a split"
    columns: Sequence[str] | str | None
    "Keep only these fields"
    drop: Sequence[str] | str | None
    "Leave these fields out"
    gzip: bool | None
    "Compress text and tar chunks"
    zstd: bool | None
    "Compress text and tar chunks with zstd"
    staging_bucket: str | None
    "The bucket that a bq:// table is extracted to, for a run on this machine"
    shard_size: float | str | None
    "Input bytes per shard: 64KB, 128MB or a number"
    overwrite: bool | None
    "Replace another job's output"
