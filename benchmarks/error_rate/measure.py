"""What happens in each draw of a cell: a false rejection or none, a warning or none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.error_rate.cells import Cell
from benchmarks.error_rate.cohorts import chromosomes
from benchmarks.error_rate.shortcut import first_tests
from benchmarks.error_rate.statements import run
from benchmarks.permuted import permuted_region
from xcherry.diagnostics.check import CalibrationCheck
from xcherry.model.design import Design
from xcherry.model.plan import plan_of
from xcherry.model.prepare import Prepared, prepare
from xcherry.permutations.draw import draw_plan
from xcherry.procedures.hommel import hommel
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.run import reject
from xcherry.statistics.on_data import DataTest, suitable_test

ALPHA = 0.05


def errors(cell: Cell, transform: str = "auto") -> tuple[np.ndarray, np.ndarray]:
    """For each draw, whether `region` errs, and whether Hommel's procedure does.

    In a partial null, the cohort is taken as one sequence.
    """
    designs = cell.designs(transform)
    found = np.zeros((2, len(designs)), bool)
    if cell.signal is None:
        alike: dict[tuple[object, ...], list[int]] = {}
        for draw, design in enumerate(designs):
            kind = design.transform, design.basis.tobytes(), suitable_test("adaptive", design)
            alike.setdefault(kind, []).append(draw)
        for draws in alike.values():
            chosen = [designs[k] for k in draws]
            found[:, draws] = first_tests(cell.values(0), chromosomes(cell.cohort), chosen, ALPHA)
        return found[0], found[1]
    null = cell.signal == 0
    for draw, design in enumerate(designs):
        prepared = prepare(cell.values(draw), design)
        test = DataTest(suitable_test("adaptive", design), design, null.size, ALPHA)
        local = test.whole(prepared, np.ones(null.size))
        found[0, draw] = _is_false(reject(local, ALPHA, False), cell)
        found[1, draw] = hommel(prepared.pvalues()).discoveries(null, alpha=ALPHA) > 0
    return found[0], found[1]


def warned(cell: Cell, draws: list[int], test: str, transform: str = "auto") -> np.ndarray:
    """Whether each of these draws warns. `test` is "adaptive" for region, "t" for pvalues."""
    table, found = _covariates(cell), []
    for design, prepared in _prepared(cell, draws, transform):
        name = test if test == "t" else str(suitable_test(test, design))
        check = CalibrationCheck.of(design, table, prepared.df.size, name, ALPHA)
        found.append(bool(check.caveats(check.tally(prepared))))
    return np.array(found, bool)


def permuted_errors(cell: Cell, count: int, transform: str = "auto") -> np.ndarray:
    """For each draw, whether ``region(permutations=count, rng=draw)`` errs on one sequence."""
    table, found = _covariates(cell), np.zeros(len(cell.phenotypes), bool)
    for draw, design in enumerate(cell.designs(transform)):
        values = cell.values(draw)
        plan = plan_of(design, table, transform, len(values))
        design, drawn = plan.study.design, draw_plan(plan, count, draw).tiled()
        prepared = prepare(values, design)
        found[draw] = _is_false(permuted_region(prepared, design, drawn, alpha=ALPHA), cell)
    return found


def discover_errors(cell: Cell, count: int, transform: str = "auto") -> np.ndarray:
    """For each draw, whether `discover` says anything false, and whether it warns."""
    options = {"covariates": () if cell.covariate is None else "z", "transform": transform}
    m = cell.cohort.sizes["positions"]
    associated = np.zeros(m, bool) if cell.signal is None else cell.signal != 0
    datasets = map(cell.dataset, range(len(cell.phenotypes)))
    found = [
        run(ds, associated, permutations=count, rng=k, **options) for k, ds in enumerate(datasets)
    ]
    return np.array([outcome[:2] for outcome in found]).T


def _covariates(cell: Cell) -> pd.DataFrame:
    columns = {} if cell.covariate is None else {"z": cell.covariate}
    return pd.DataFrame(columns, index=range(cell.phenotypes.shape[1]))


def _prepared(cell: Cell, draws: list[int], transform: str) -> Iterator[tuple[Design, Prepared]]:
    designs = replace(cell, phenotypes=cell.phenotypes[draws]).designs(transform)
    for draw, design in zip(draws, designs, strict=True):
        yield design, prepare(cell.values(draw), design)


def _is_false(rejections: Rejections, cell: Cell) -> bool:
    left, right, _ = rejections.implications()
    if cell.signal is None:
        return left.size > 0
    planted = np.concatenate([[0], np.cumsum(cell.signal != 0)])
    return bool(np.any(planted[right + 1] == planted[left]))
