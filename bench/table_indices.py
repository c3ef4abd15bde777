"""Times shardsplit.folds and indices against StratifiedGroupKFold, on a table in memory, and prints a table.

table_indices.py [ROWS]
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import shardsplit
from sklearn.model_selection import StratifiedGroupKFold


def visits(rows: int) -> pd.DataFrame:
    """Five labels of uneven shares, and about eight rows for each patient."""
    random = np.random.default_rng(0)
    labels = random.choice(5, rows, p=[0.5, 0.25, 0.15, 0.08, 0.02])
    return pd.DataFrame({"label": labels, "patient": random.integers(rows // 8, size=rows), "x": random.random(rows)})


def seconds(frame: pd.DataFrame, split: Callable[[], list[np.ndarray]]) -> float:
    """Also checks that the parts hold each row once and share no patient."""
    start = time.perf_counter()
    parts = split()
    elapsed = time.perf_counter() - start
    assert np.array_equal(np.sort(np.concatenate(parts)), np.arange(len(frame)))
    assert sum(frame.patient.iloc[part].nunique() for part in parts) == frame.patient.nunique()
    return elapsed


def main(rows: int) -> None:
    frame = visits(rows)
    keys = {"stratify": "label", "group": "patient"}
    peer = StratifiedGroupKFold(5, shuffle=True, random_state=0)
    contestants = {
        "indices": lambda: list(shardsplit.indices(frame, folds=5, **keys).values()),
        "folds": lambda: [test for _, test in shardsplit.folds(frame, 5, **keys)],
        "StratifiedGroupKFold": lambda: [test for _, test in peer.split(frame, frame.label, frame.patient)],
    }
    print("| Call | Wall s | Range | Time ÷ `indices` |\n|---|--:|--:|--:|")
    times = {name: sorted(seconds(frame, split) for _ in range(3)) for name, split in contestants.items()}
    for name, (fastest, median, slowest) in times.items():
        print(f"| `{name}` | {median:.2f} | {fastest:.1f}–{slowest:.1f} | {median / times['indices'][1]:.1f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
