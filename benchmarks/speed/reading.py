"""Reading text, against pyarrow's parser alone. Both use `pyarrow.cpu_count()` threads."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks import inputs
from benchmarks.speed.timing import Row, medians
from xcherry.io import open_cohort


def wide_table() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        inputs.wide(Path(name), 200_000, 100, np.random.default_rng(0))
        return [_row("a wide table, 200,000 x 100", Path(name), "at most 2.5x", header=True)]


def bismark_files() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        inputs.bismark(Path(name), 1_000_000, 5, np.random.default_rng(0))
        return [_row("5 Bismark files of a million rows", Path(name), "at most 4x", header=False)]


def _row(what: str, folder: Path, target: str, *, header: bool) -> Row:
    def parse() -> list[pa.Table]:
        reading = csv.ReadOptions(autogenerate_column_names=not header)
        tabs = csv.ParseOptions(delimiter="\t")
        return [csv.read_csv(path, reading, tabs) for path in folder.iterdir()]

    ours, theirs = medians(lambda: open_cohort(folder), parse)
    return (
        f"`open_cohort`, {what}",
        f"`pyarrow.csv`, {pa.cpu_count()} threads",
        ours,
        theirs,
        target,
    )
