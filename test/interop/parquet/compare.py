"""Compares chunks with the rows of their input, as pyarrow reads both.

Takes a JSON file of {name: {"input": path, "splits": [{"files": […], "indices": […]}]}} and prints
{name: what differs, or null}.
"""

import json
import sys

import pyarrow as pa
import pyarrow.parquet as pq


def exact(array):
    """The values in Python, with floats as their bits and times as integers."""
    if isinstance(array, pa.ExtensionArray):
        return exact(array.storage)
    if pa.types.is_dictionary(array.type):
        return exact(array.dictionary_decode())
    if pa.types.is_struct(array.type):
        values = list(zip(*map(exact, array.flatten()), strict=True))
    elif pa.types.is_nested(array.type):
        values = [item.values is not None and exact(item.values) for item in array]
    elif pa.types.is_floating(array.type) or pa.types.is_temporal(array.type):
        return array.view({16: pa.int16(), 32: pa.int32(), 64: pa.int64()}[array.type.bit_width]).to_pylist()
    else:
        return array.to_pylist()
    return [value if valid else None for value, valid in zip(values, array.is_valid().to_pylist(), strict=True)]


def values_of(column):
    return [value for array in column.chunks for value in exact(array)]


def check_statistics(file):
    for group in range(file.num_row_groups):
        table = file.read_row_group(group)
        for index in range(file.metadata.num_columns):
            stored = file.metadata.row_group(group).column(index)
            if table.column_names.count(stored.path_in_schema) != 1 or stored.statistics is None:
                continue
            column = table[stored.path_in_schema]
            if pa.types.is_nested(column.type):
                continue
            assert stored.statistics.null_count == column.null_count, f"null count of {stored.path_in_schema}"
            kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_string, pa.types.is_large_string)
            if stored.statistics.has_min_max and any(is_kind(column.type) for is_kind in kinds):
                values = column.drop_null().to_pylist()
                bounds = (stored.statistics.min, stored.statistics.max)
                assert bounds == (min(values), max(values)), f"bounds of {stored.path_in_schema}"


def parsed(metadata):
    """The Arrow schema is compared as a schema, and what pandas wrote as JSON."""
    items = {**(metadata or {})}
    if b"ARROW:schema" in items:
        items[b"ARROW:schema"] = True
    return {key: json.loads(value) if key == b"pandas" else value for key, value in items.items()}


def without_range(metadata):
    """A range of row numbers is untrue of a chunk."""
    if pandas := metadata.get(b"pandas"):
        pandas["index_columns"] = [index for index in pandas["index_columns"] if isinstance(index, str)]
    return metadata


def compare(source, splits):
    original = source.read()
    columns = [values_of(column) for column in original.columns]
    positions = sorted(position for split in splits for position in split["indices"])
    assert positions == list(range(original.num_rows)), "the splits do not hold every row once"
    for split in splits:
        found = [[] for _ in columns]
        for path in split["files"]:
            chunk = pq.ParquetFile(path, page_checksum_verification=True)
            assert chunk.schema.equals(source.schema), "Parquet schema"
            assert chunk.schema_arrow.equals(source.schema_arrow), "Arrow schema"
            for ours, theirs in zip(chunk.schema_arrow, source.schema_arrow, strict=True):
                assert ours.equals(theirs, check_metadata=True), "metadata of a field"
            for level in (lambda file: file.schema_arrow.metadata, lambda file: file.metadata.metadata):
                assert parsed(level(chunk)) == without_range(parsed(level(source))), "footer metadata"
            check_statistics(chunk)
            for index, column in enumerate(chunk.read().columns):
                found[index] += values_of(column)
        for name, column, values in zip(original.column_names, columns, found, strict=True):
            assert values == [column[position] for position in split["indices"]], f"values of {name}"


def verdict(case):
    try:
        source = pq.ParquetFile(case["input"])
        if source.read().num_rows == 0:
            return "has no rows"
    except (pa.ArrowException, OSError):
        return "pyarrow cannot read it"
    try:
        return compare(source, case["splits"])
    except (AssertionError, pa.ArrowException, OSError) as error:
        return str(error)


if __name__ == "__main__":
    with open(sys.argv[1]) as cases:
        print(json.dumps({name: verdict(case) for name, case in json.load(cases).items()}))
