import json
from datetime import date
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import shardsplit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from support import InNewFolder

ROWS = np.arange(300)
FRAME = pd.DataFrame(
    {
        "Label": pd.Categorical(np.where(ROWS % 4, "cat", "dog")),
        "patient": np.where(ROWS % 50, ROWS % 61, np.nan),
        "age, years": ROWS % 90,
        "text": [f"note {row}" for row in ROWS],
    },
    index=ROWS[::-1] * 3,
)


def lists(parts):
    return {name: positions.tolist() for name, positions in parts.items()}


def splits_of(parts, rows):
    return {name for name, positions in parts.items() if set(rows) & set(positions)}


class Tables(InNewFolder):
    def test_each_kind_of_table_gets_the_split_of_its_file(self):
        settings = {"stratify": ["label", "age, years:bins=40"], "group": "patient", "seed": 3}
        FRAME.to_csv("a.csv", index=False)
        shardsplit.split("a.csv", out="out", indices_only=True, **settings)
        saved = json.loads(Path("out/stratification_indices.json").read_text())
        expected = {name: saved[f"{name}_indices"] for name in ("train", "val", "test")}
        arrow = pa.Table.from_pandas(FRAME, preserve_index=False)
        for table in (FRAME, FRAME.set_index("patient"), pl.from_pandas(FRAME), arrow, FRAME.to_dict("list")):
            self.assertEqual(lists(shardsplit.indices(table, **settings)), expected, type(table))

    def test_only_key_columns_are_written(self):
        with mock.patch.object(pq, "write_table", wraps=pq.write_table) as write:
            shardsplit.indices(FRAME, group="patient")
            sizes = [len(part) for part in shardsplit.indices(FRAME, ratios={"a": 0.8, "b": 0.2}).values()]
        self.assertEqual([call.args[0].column_names for call in write.call_args_list], [["patient"], ["_"]])
        self.assertEqual(sizes, [240, 60])

    def test_values_that_parquet_cannot_hold_keep_their_groups(self):
        mixed = pd.Series([[7, "7", 7.0, "x", pd.NA, 2**70][row % 6] for row in range(60)], dtype=object)
        parts = shardsplit.indices(
            pd.DataFrame({"id": mixed, "band": pd.cut(range(60), 2)}), group="id", stratify="band"
        )
        self.assertEqual(len(splits_of(parts, [row for row in range(60) if row % 6 < 3])), 1)
        self.assertGreater(len(splits_of(parts, range(4, 60, 6))), 1)
        objects = pl.Series("id", [Path(str(row % 6)) for row in range(60)], dtype=pl.Object)
        self.assertEqual(len(splits_of(shardsplit.indices(objects.to_frame(), group="id"), range(0, 60, 6))), 1)

    def test_links_and_times_reach_the_engine(self):
        frame = pd.DataFrame({"a": ROWS, "b": ROWS ^ 1, "day": pd.date_range("2024-01-01", periods=300, tz="UTC")})
        for positions in shardsplit.indices(frame, link=["a,b"]).values():
            self.assertEqual(set(positions), set(positions ^ 1))
        parts = shardsplit.indices(frame, time="day", cut={"test": date(2024, 1, 11)})
        self.assertEqual(lists(parts), {"train": list(range(10)), "test": list(range(10, 300))})
        copies = pd.DataFrame({"x": ROWS // 2, "y": ROWS // 2 % 3}, index=pd.Index(ROWS, name="id"))
        for positions in shardsplit.indices(copies, link="_content").values():
            self.assertEqual(set(positions), set(positions ^ 1))

    def test_errors_speak_of_the_table(self):
        with self.assertRaisesRegex(shardsplit.InputError, '"pateint".*"patient"'):
            shardsplit.indices(FRAME, group="pateint")
        with self.assertRaises(shardsplit.InputError) as caught:
            shardsplit.indices(FRAME, stratify="text:bins=5")
        self.assertEqual((caught.exception.file, caught.exception.place["record"]), ("the table", 1))
        with self.assertRaisesRegex(shardsplit.UsageError, "shardsplit.split"):
            shardsplit.indices("a.csv")
        with self.assertRaisesRegex(shardsplit.UsageError, "shardsplit.indices"):
            shardsplit.split(FRAME, out="out")

    def test_folds_serve_scikit_learn(self):
        folds = shardsplit.folds(FRAME, 12, stratify="Label", group="patient")
        self.assertEqual(sorted(np.concatenate([test for _, test in folds])), list(ROWS))
        for train, test in folds:
            self.assertEqual(list(train), sorted(set(ROWS) - set(test)))
            self.assertFalse(set(FRAME.patient.iloc[train].dropna()) & set(FRAME.patient.iloc[test]))
        features = (ROWS % 4 == 0).reshape(-1, 1)
        self.assertEqual(list(cross_val_score(LogisticRegression(), features, FRAME.Label, cv=folds)), [1] * 12)
