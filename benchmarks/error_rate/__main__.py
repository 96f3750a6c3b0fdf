"""The share of null phenotypes with a false rejection, at a nominal 0.05.

Each cohort is a folder with values.tsv.gz and samples.tsv, or the name of a simulated one. Every
cell is written with its 95% interval as it is done, and a summary in Markdown follows. The exit
status is 1 if some cell errs without a warning significantly more often than 0.05.
"""

import argparse
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.error_rate.cells import PART, PHENOTYPES, SCENARIOS, Cell, make_cell
from benchmarks.error_rate.cohorts import SIMULATED, load
from benchmarks.error_rate.measure import ALPHA, discover_errors, errors, permuted_errors, warned
from benchmarks.error_rate.table import interval, markdown
from xcherry.model.design import TRANSFORMS

METHODS = ("region", "hommel", "permutations", "discover")
_CHECKED, _CHECKED_ERRORS = 10, 60  # draws whose warnings are looked at
_CONFIDENCE = 0.999  # of a verdict; the table has some 800 rates


def measure(cell: Cell, options: argparse.Namespace) -> list[dict[str, Any]]:
    rows = []
    if {"region", "hommel"} & set(options.methods):
        found = errors(cell, options.transform)
        for method, test, erred in zip(METHODS, ("adaptive", "t"), found, strict=False):
            if method in options.methods:
                rows.append(_row(method, erred, *_warnings(cell, test, erred, options.transform)))
    if "permutations" in options.methods:
        erred = permuted_errors(cell.head(PART), options.permutations, options.transform)
        rows.append(_row("permutations", erred, 0.0, 0.0))
    if "discover" in options.methods:
        erred, warns = discover_errors(cell, options.permutations, options.transform)
        rows.append(
            _row("discover", erred, warns.mean(), np.sum(warns & erred) / max(erred.sum(), 1))
        )
    return rows


def summary(table: pd.DataFrame) -> str:
    """Percent for each method; in brackets, the percent of calls that warned."""
    rows = []
    for (cohort, scenario), group in table.groupby(["cohort", "scenario"], sort=False):
        cells = {
            str(name): " / ".join(map(_entry, cell.itertuples()))
            for name, cell in group.groupby("phenotype", sort=False)
        }
        rows.append({"cohort": cohort, "scenario": scenario} | cells)
    return markdown(rows)


def _entry(row: Any) -> str:
    rate = f"{100 * row.rate:.{int(row.rate < 0.1)}f}"
    rate = rate if row.holds else f"**{rate}**"
    return f"{rate} [{100 * row.warned:.0f}]" if row.warned else rate


def _warnings(cell: Cell, test: str, erred: np.ndarray, transform: str) -> tuple[float, float]:
    """The share of draws that warn, and of those that err; the latter only where it matters."""
    share = warned(cell, list(range(min(_CHECKED, erred.size))), test, transform).mean()
    if erred.mean() <= ALPHA:
        return share, 0.0
    draws = np.flatnonzero(erred)[: _CHECKED if share == 1 else _CHECKED_ERRORS]
    return share, warned(cell, draws.tolist(), test, transform).mean()


def _row(method: str, erred: np.ndarray, share: float, of_errors: float) -> dict[str, Any]:
    count, draws = int(erred.sum()), erred.size
    silent = round(count * (1 - of_errors))
    low, high = interval(count, draws)
    return {
        "method": method,
        "draws": draws,
        "rate": count / draws,
        "low": round(low, 4),
        "high": round(high, 4),
        "warned": share,
        "silent": silent / draws,
        "holds": interval(silent, draws, _CONFIDENCE)[0] <= ALPHA,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", default=SIMULATED)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--phenotypes", nargs="+", choices=PHENOTYPES, default=PHENOTYPES)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--transform", choices=TRANSFORMS, default="auto")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--permutations", type=int, default=99)
    parser.add_argument("--seed", type=int, default=0)
    options, rows = parser.parse_args(), []
    for source in options.cohorts:
        ds = load(source)
        for scenario, phenotype in product(options.scenarios, options.phenotypes):
            cell = make_cell(ds, scenario, phenotype, options.draws, options.seed)
            labels = {"cohort": Path(source).name, "scenario": scenario, "phenotype": phenotype}
            for row in measure(cell, options):
                rows.append(labels | row)
                if len(rows) == 1:
                    print(*rows[0], sep="\t")
                print(*rows[-1].values(), sep="\t", flush=True)
    table = pd.DataFrame(rows)
    print(f"\n{summary(table)}")
    return int(not table["holds"].all())


if __name__ == "__main__":
    sys.exit(main())
