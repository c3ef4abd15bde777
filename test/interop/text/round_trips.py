"""Writes text as its usual producers do, and reads the chunks back with the same library.

`write FOLDER` makes a folder for each case and prints {case: its settings}. `compare FOLDER` then prints
{case: what differs between the input and the chunks in CASE.out, or null}. Spark and R are not installed, so their
files are written here by their documented rules, and read back with pandas or as bytes.
"""

import csv
import io
import json
import random
import sys
from collections import Counter
from pathlib import Path

import datasets
import duckdb
import pandas as pd
import polars as pl
import pyarrow.csv
import zstandard

ROWS = 400
WORDS = ["plain", "a, b", "x;y|z", 'say "hi"', '"', '5" disk', "two\nlines", "cr\r\nlf", "tab\there", " padded "]
WORDS += ["C:\\dir\\", '\\"', "Zürich 東京 🙂", "\u2028", "# note", "007", "a::b", "[1, 2]"]


def frame(rows=ROWS):
    draw = random.Random(rows)

    def column(values):
        return [None if draw.random() < 0.1 else draw.choice(values) for _ in range(rows)]

    return pd.DataFrame(
        {
            "id": [2**60 + row for row in range(rows)],
            "label": [draw.choice(["cat", "dog", "sea lion"]) for _ in range(rows)],
            "text": column(WORDS),
            "score": column([0.1, -2.5e-12, 1e300, 3.0]),
            "seen": column(["2024-01-31 10:00:00", "1999-12-31 23:59:59"]),
            'odd, "name"': column(WORDS),
        }
    )


TABLE = frame()
RECORDS = TABLE.astype(object).where(TABLE.notna(), None).to_dict("records")
NESTED = [{**record, "tags": WORDS[: row % 4], "meta": {"row": row}} for row, record in enumerate(RECORDS)]
CASES = {}


def case(name, write, read, **settings):
    """`read` takes a list of files and gives something to compare, in which the order of rows does not count."""
    CASES[name] = (write, read, {"stratify": ["label"], **settings})


def seen_by_pandas(reader, **options):
    def read(files):
        table = pd.concat(reader(file, **options) for file in files)
        rows = table.itertuples(index="index_col" in options)
        return str(table.dtypes.to_dict()), table.index.names, Counter(map(repr, rows))

    return read


def seen_by_polars(reader, **options):
    def read(files):
        table = pl.concat(reader(file, **options) for file in files)
        return table.schema, Counter(map(repr, table.rows()))

    return read


def seen_by_datasets(builder, **options):
    def read(files):
        table = datasets.load_dataset(builder, data_files=list(map(str, files)), split="train", **options)
        return table.features, Counter(map(repr, table.to_list()))

    return read


def pandas_case(name, table=TABLE, reading=None, settings=None, **writing):
    options = {"index": False, **writing}
    case(
        name, lambda path: table.to_csv(path, **options), seen_by_pandas(pd.read_csv, **reading or {}), **settings or {}
    )


pandas_case("pandas.csv")
pandas_case("pandas_index.csv", index=True, reading={"index_col": 0})
pandas_case("pandas_two_indexes.csv", TABLE.set_index(["id", "label"]), index=True, reading={"index_col": [0, 1]})
pandas_case("pandas.tsv", sep="\t", reading={"sep": "\t"})
pandas_case("pandas_pipes.csv", sep="|", reading={"sep": "|"})
pandas_case("pandas_european.csv", sep=";", decimal=",", reading={"sep": ";", "decimal": ","})
pandas_case("pandas_excel.csv", encoding="utf-8-sig", lineterminator="\r\n")
pandas_case("pandas_all_quoted.csv", quoting=csv.QUOTE_ALL)
pandas_case(
    "pandas_no_header.csv", header=False, reading={"header": None}, settings={"header": False, "stratify": ["1"]}
)
pandas_case("pandas_one_column.csv", TABLE[["text"]], settings={"stratify": None})
pandas_case(
    "pandas_escaped.csv", doublequote=False, escapechar="\\", reading={"doublequote": False, "escapechar": "\\"}
)
pandas_case("pandas.csv.gz", settings={"gzip": True})
pandas_case("pandas.csv.zst", frame(40_000), settings={"zstd": True})
for name, options in {"pandas.jsonl": {}, "pandas_unicode.jsonl": {"force_ascii": False}}.items():
    case(
        name,
        lambda path, options=options: pd.DataFrame(NESTED).to_json(path, orient="records", lines=True, **options),
        seen_by_pandas(pd.read_json, lines=True),
    )
case(
    "pandas_array.json",
    lambda path: TABLE.to_json(path, orient="records", indent=2),
    seen_by_pandas(lambda file: pd.read_json(file, lines=file.suffix == ".jsonl")),
)

POLARS = pl.DataFrame(RECORDS)
case("polars.csv", POLARS.write_csv, seen_by_polars(pl.read_csv))
case("polars.tsv", lambda path: POLARS.write_csv(path, separator="\t"), seen_by_polars(pl.read_csv, separator="\t"))
case("polars.jsonl", pl.DataFrame(NESTED).write_ndjson, seen_by_polars(pl.read_ndjson))
case(
    "polars_large.csv",
    lambda path: pl.from_pandas(frame(40_000)).write_csv(path),
    seen_by_polars(pl.read_csv),
    zstd=True,
)

case("datasets.csv", lambda path: datasets.Dataset.from_list(RECORDS).to_csv(path), seen_by_datasets("csv"))
case("datasets.jsonl", lambda path: datasets.Dataset.from_list(NESTED).to_json(path), seen_by_datasets("json"))
case(
    "datasets_large.jsonl",
    lambda path: frame(20_000).to_json(path, orient="records", lines=True),
    seen_by_datasets("json"),
    zstd=True,
)
case(
    "datasets.txt",
    lambda path: path.write_text("".join(f"{record['text'] or ''}\n" for record in RECORDS), newline=""),
    seen_by_datasets("text"),
    format="lines",
    stratify=None,
)
case(
    "duckdb.csv",
    lambda path: duckdb.from_arrow(POLARS.to_arrow()).write_csv(str(path)),
    lambda files: Counter(duckdb.read_csv(list(map(str, files))).fetchall()),
)
case("pyarrow.csv", lambda path: pyarrow.csv.write_csv(POLARS.to_arrow(), path), seen_by_polars(pl.read_csv))


def spark_cell(value):
    text = "" if value is None else str(value).strip()
    if not any(special in text for special in ',"\r\n'):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def write_spark(path):
    """No header, backslash escapes, an empty partition, and the side files of Hadoop."""
    for part, records in enumerate([[], RECORDS[:200], RECORDS[200:]]):
        text = "".join(",".join(map(spark_cell, record.values())) + "\n" for record in records)
        path.with_name(f"part-{part:05}-c000.csv").write_text(text, newline="")
    path.with_name("_SUCCESS").touch()
    path.with_name(".part-00001-c000.csv.crc").write_bytes(b"crc\0")


def read_spark(files):
    """No reader here takes a backslash as Spark does, as an escape only within quotes. So bytes are compared."""
    return Counter(line for file in files for line in file.read_bytes().split(b"\n") if line)


case("spark.csv", write_spark, read_spark, header=False, stratify=["1"])
case(
    "spark.json",
    lambda path: path.write_text(
        "".join(json.dumps({k: v for k, v in r.items() if v is not None}) + "\n" for r in NESTED)
    ),
    lambda files: Counter(line for file in files for line in file.read_text().splitlines()),
)


def r_case(name, sep, quote='""', row_names=True, settings=None, **reading):
    def cell(value):
        return (
            "NA" if value is None else '"' + value.replace('"', quote) + '"' if isinstance(value, str) else str(value)
        )

    def write(path):
        # R escapes a quote with a backslash, and not the backslash itself, so it cannot read one back.
        records = [r for r in RECORDS if quote == '""' or not any("\\" in str(value) for value in r.values())]
        rows = [["", *RECORDS[0]], *([str(row + 1), *record.values()] for row, record in enumerate(records))]
        path.write_text("".join(sep.join(map(cell, row[not row_names :])) + "\n" for row in rows), newline="")

    case(name, write, seen_by_pandas(pd.read_csv, sep=sep, **reading), **settings or {})


r_case("r_write_csv.csv", ",", index_col=0)
r_case("r_write_csv2.csv", ";", index_col=0)
r_case("r_write_table.txt", " ", quote='\\"', row_names=False, settings={"delimiter": "whitespace"}, escapechar="\\")
r_case("r_write_table.tsv", "\t", quote='\\"', row_names=False, escapechar="\\")


def write_zstd(path):
    """One frame with a checksum, as the zstd command writes it."""
    text = io.StringIO()
    frame(40_000).to_csv(text, index=False)
    path.write_bytes(zstandard.ZstdCompressor(level=9, write_checksum=True).compress(text.getvalue().encode()))


case("zstd.csv.zst", write_zstd, seen_by_pandas(pd.read_csv))


def difference(name, folder):
    read = CASES[name][1]
    expected = read([file for file in sorted((folder / name).glob("[!._]*")) if file.stat().st_size])
    found = read(sorted((folder / f"{name}.out").glob("*_chunk_*")))
    return None if found == expected else f"expected {str(expected)[:400]}, found {str(found)[:400]}"


if __name__ == "__main__":
    datasets.disable_progress_bars()
    command, folder = sys.argv[1], Path(sys.argv[2])
    if command == "write":
        for name, (write, _, _) in CASES.items():
            (folder / name).mkdir()
            write(folder / name / name)
        print(json.dumps({name: {k: v for k, v in case[2].items() if v is not None} for name, case in CASES.items()}))
    else:
        print(json.dumps({name: difference(name, folder) for name in CASES if (folder / f"{name}.out").exists()}))
