#!/usr/bin/env python3
"""Compare --balance with iterative-stratification on public multi-label data, split 70/15/15.

    balance_quality.py CORPUS_DIR

Prints a table: per dataset and tool, the median over ten seeds of how many records the worst label and the worst total
are from their exact shares. iterative-stratification cuts off the test set and then the validation set.
It has no groups.
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from group_quality import CLI, RATIOS
from iterstrat.ml_stratifiers import MultilabelStratifiedShuffleSplit
from numpy.typing import NDArray

SEEDS = 10
Parts = list[NDArray[np.int64]]


def split_with_shardsplit(path: Path, flags: list[str], seed: int) -> Parts:
    with tempfile.TemporaryDirectory() as out:
        command = ["node", str(CLI), "run", str(path), *flags, "--seed", str(seed), "--indices-only", "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        indices = json.loads(Path(out, "stratification_indices.json").read_text())
        return [np.array(indices[f"{name}_indices"]) for name in RATIOS]


def split_iteratively(labels: NDArray[np.int64], seed: int) -> Parts:
    def cut(rows: NDArray[np.int64], share: float) -> Parts:
        parts = MultilabelStratifiedShuffleSplit(1, test_size=share, random_state=seed).split(rows, labels[rows])
        return [rows[part] for part in next(parts)]

    rest, test = cut(np.arange(len(labels)), RATIOS["test"])
    return [*cut(rest, RATIOS["val"] / (1 - RATIOS["test"])), test]


def deviations(labels: NDArray[np.int64], parts: Parts) -> tuple[float, float]:
    shares = list(zip(parts, RATIOS.values(), strict=True))
    label = max(np.abs(labels[rows].sum(axis=0) - ratio * labels.sum(axis=0)).max() for rows, ratio in shares)
    return label, max(abs(len(rows) - ratio * len(labels)) for rows, ratio in shares)


if __name__ == "__main__":
    nih = Path(sys.argv[1], "nih_cxr_full", "Data_Entry_2017_v2020.csv.gz")
    emotions = Path(sys.argv[1], "goemotions", "train.tsv")
    findings = pd.read_csv(nih)["Finding Labels"].str.get_dummies("|").to_numpy()
    feelings = pd.read_csv(emotions, sep="\t", header=None, dtype=str)[1].str.get_dummies(",").to_numpy()
    by_finding = ["--balance", "Finding Labels:sep=|"]
    cases = [
        ("NIH chest X-rays", nih, findings, by_finding),
        ("The same, by patient", nih, findings, [*by_finding, "--group", "Patient ID"]),
        ("GoEmotions", emotions, feelings, ["--no-header", "--balance", "1:sep=comma"]),
    ]
    print("| Dataset | Tool | Worst label | Worst total |\n|---|---|--:|--:|")
    for name, path, labels, flags in cases:
        tools = {"shardsplit": partial(split_with_shardsplit, path, flags)}
        if "--group" not in flags:
            tools["iterative-stratification"] = partial(split_iteratively, labels)
        for tool, split in tools.items():
            label, total = np.median([deviations(labels, split(seed)) for seed in range(SEEDS)], axis=0)
            print(f"| {name} | {tool} | {label:.2f} | {total:.2f} |")
