"""Splits of a table in memory. Its key columns are written to a temporary Parquet file, which the engine splits."""

from __future__ import annotations

import difflib
import json
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from typing_extensions import Unpack

from ._engine import call, check_keywords, engine_settings
from ._errors import usage_error
from ._progress import ProgressOption
from ._results import Manifest
from ._settings import FoldSettings, TableSettings

# NumPy and pyarrow are imported on first use, so that the command starts without them.
if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from numpy.typing import NDArray

    Positions = NDArray[np.int64]

# pandas, polars and pyarrow share no type, and only the last is a dependency.
Table = Any


def indices(
    table: Table, *, progress: ProgressOption = None, **settings: Unpack[TableSettings]
) -> dict[str, Positions]:
    """Split a pandas, polars or Arrow table, and return each split's row positions in ascending order.

    They are positions, not index labels: with pandas, use `table.iloc[positions]`.
    """
    import numpy as np
    import pyarrow.parquet as pq

    request = engine_settings(settings, TableSettings)
    with tempfile.TemporaryDirectory(prefix="shardsplit-") as folder:
        keys, out = Path(folder, "keys.parquet"), Path(folder, "out")
        pq.write_table(_key_columns(table, list(_texts(settings.values()))), keys)
        request |= {"inputs": [keys], "out": out, "indicesOnly": True}
        manifest = cast(Manifest, call("split", request, progress, lambda text: text.replace(str(keys), "the table")))
        saved = json.loads((out / "stratification_indices.json").read_bytes())
    return {name: np.array(saved[f"{name}_indices"], dtype=np.int64) for name in manifest["splits"]}


def folds(
    table: Table, folds: int = 5, *, progress: ProgressOption = None, **settings: Unpack[FoldSettings]
) -> list[tuple[Positions, Positions]]:
    """Return the training and test positions of each fold of a table, as scikit-learn's `cv=` takes them."""
    import numpy as np

    check_keywords(settings, FoldSettings)
    tests = list(indices(table, folds=folds, progress=progress, **settings).values())
    kept = np.sort(np.concatenate(tests))
    return [(kept[~np.isin(kept, test)], test) for test in tests]


def _texts(values: Iterable[object]) -> Iterable[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, Iterable) and not isinstance(value, Mapping):
            yield from _texts(value)


def _named_columns(columns: list[str], settings: list[str], with_content: bool = True) -> list[str]:
    """The columns that the settings may mean. The engine reads the settings, and one column too many does no harm."""

    def fold(text: str) -> str:
        return unicodedata.normalize("NFC", text.strip()).lower()

    text = fold("\n".join(settings))
    words = {word.strip() for word in re.split(r"[\n,:+=.]", text)}
    names = {fold(column) for column in columns}
    if "_content" in words - names and with_content:
        return columns
    named = {name for name in names if re.search(rf"(^|[\n,:+=])\s*{re.escape(name)}\s*($|[\n,:+=.])", text)}
    # With these, the engine's error can suggest the column that a misspelt name was meant to be.
    named.update(name for word in words - names for name in difflib.get_close_matches(word, names))
    return [column for column in columns if fold(column) in named]


def _key_columns(table: Table, settings: list[str]) -> pa.Table:
    import pyarrow as pa

    if hasattr(table, "__arrow_c_stream__") and not hasattr(table, "columns") and hasattr(table, "schema"):
        table = pa.table(table)
    columns: list[tuple[Any, Any]]
    if hasattr(table, "iloc") and hasattr(table, "columns"):  # pandas
        columns = list(table.items())
    elif hasattr(table, "get_columns"):  # polars
        columns = [(column.name, column) for column in table.get_columns()]
    elif isinstance(table, pa.Table | pa.RecordBatch):
        columns = list(zip(table.schema.names, table.columns, strict=True))
    elif isinstance(table, Mapping):
        columns = list(table.items())
    else:
        remedy = "Give a pandas, polars or Arrow table, or a dict of columns. For files, use shardsplit.split()."
        raise usage_error(f"a {type(table).__name__} is not a table in memory", remedy)
    lengths = {len(values) for _, values in columns} or {0}
    if len(lengths) > 1:
        raise usage_error("the columns differ in length", "Give each column a value for every row.")

    wanted = _named_columns([str(name) for name, _ in columns], settings)
    keys = [(str(name), values) for name, values in columns if str(name) in wanted]
    if hasattr(table, "iloc"):  # A named index can be a key, but is no part of a row's content.
        levels = [name for name in table.index.names if isinstance(name, str) and name not in table.columns]
        keys += [(name, table.index.get_level_values(name)) for name in _named_columns(levels, settings, False)]
    if not keys:  # A file without columns would have no rows.
        keys = [("_", pa.repeat(False, lengths.pop()))]
    return pa.table([_to_arrow(values) for _, values in keys], names=[name for name, _ in keys])


def _to_arrow(values: Table) -> pa.Array | pa.ChunkedArray:
    import pyarrow as pa

    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if hasattr(values, "to_arrow"):  # polars would give the addresses of Python objects, not their values.
        return _to_arrow(values.to_list()) if str(values.dtype) == "Object" else values.to_arrow()
    if getattr(values, "ndim", 1) > 1 or not hasattr(values, "isna") and hasattr(values, "numpy"):
        values = values.tolist()
    try:
        array = pa.array(values, from_pandas=True)
        if not isinstance(getattr(array.type, "value_type", array.type), pa.BaseExtensionType):
            return array
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    # Mixed types, or types that Parquet lacks, such as the intervals of `pd.cut`. A CSV would hold them as text too.
    cells = [_to_text(value) for value in values]
    if any(isinstance(cell, list) for cell in cells):
        cells = [[cell] if isinstance(cell, str) else cell for cell in cells]
    return pa.array(cells)


def _to_text(value: Table, is_item: bool = False) -> str | list[Any] | None:
    """A list stays one, as `link` and `balance` take each of its items."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | set) and not is_item:
        return [_to_text(item, True) for item in (sorted(value, key=str) if isinstance(value, set) else value)]
    # NaN and pandas' NaT are unequal to themselves, and pandas' NA refuses to be compared.
    is_missing = value is None or type(value).__name__ == "NAType" or value != value
    return None if is_missing else str(value)
