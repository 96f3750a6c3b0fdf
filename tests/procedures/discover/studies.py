"""Tiny studies of every kind, whose permutations can all be listed."""

import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from unittest import mock

import dask
import numpy as np
import xarray as xr

import xcherry.analyses.discover  # noqa: F401
from xcherry.procedures.discover.disjoint import STEPS

GAP = 500
PAIRS = [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


@contextmanager
def patched(**constants):
    """Replace these constants in each module of the package that has them."""
    if "MOST_FALSE" in constants:
        constants["STEPS"] = STEPS[: constants["MOST_FALSE"] + 1]
    modules = [module for name, module in sys.modules.items() if name.startswith("xcherry.")]
    with ExitStack() as stack:
        for name, value in constants.items():
            owners = [module for module in modules if name in vars(module)]
            assert owners, name
            for module in owners:
                stack.enter_context(mock.patch.object(module, name, value))
        yield


@dataclass
class Kind:
    """`y` and `strata` are of the units; `visits` is the number of samples of each."""

    y: list | None
    strata: list | None = None
    role: str = "strata"  # the keyword that passes them
    visits: list | None = None
    event: list | None = None
    ages: list = field(default_factory=list)  # a covariate that varies within the strata
    n: int = 0

    def __post_init__(self):
        self.n = self.n or len(self.y)

    @property
    def subjects(self):
        return np.repeat(np.arange(self.n), self.visits or 1)

    @property
    def signal(self):
        """What the associated positions follow, for each sample."""
        if self.y is None:
            return np.ones(self.subjects.size)
        codes = np.unique(self.y, return_inverse=True)[1]
        return (codes / codes.max())[self.subjects]


KINDS = {
    "3 v 3": Kind([0, 1] * 3),
    "4 v 4": Kind([0, 1] * 4),
    "2 v 5": Kind([0, 0, 1, 0, 0, 1, 0]),
    "numbers": Kind([0.3, -1.0, 2.5, 0.9, 0.0]),
    "doses": Kind([0, 1, 2, 0, 1, 2]),
    "three groups": Kind(list("abcabc")),
    "unequal groups": Kind(list("abcabcc")),
    "groups in blocks": Kind(list("abcabc"), strata=[0] * 3 + [1] * 3),
    "four groups": Kind(list("abcdabcd"), strata=[0] * 4 + [1] * 2 + [2] * 2),
    "strata": Kind([0, 1, 1, 0, 0, 1, 0, 1], strata=[0] * 3 + [1] * 5),
    "batch": Kind([0, 1] * 4, strata=[0] * 4 + [1] * 4, role="covariates"),
    "pairs": Kind([0, 1] * 5, strata=PAIRS, role="subject"),
    "visits": Kind([0, 1, 2, 0, 1, 0, 0, 1], strata=[0, 0, 0, 1, 1, 2, 2, 2]),
    "replicates": Kind([0, 1] * 5, strata=PAIRS, role="subject", visits=[2, 2, 3, 3] + [1] * 6),
    "subjects": Kind([0, 0, 1, 0, 1, 0], visits=[1, 3, 2, 1, 1, 2]),
    "signs": Kind(None, n=5),
    "signs of subjects": Kind(None, n=5, visits=[2, 1, 1, 3, 1]),
    "survival": Kind([2, 2, 5, 7, 7], event=[1, 1, 1, 0, 0]),
    "survival with ties": Kind([1, 3, 3, 4, 9], event=[1, 0, 1, 1, 0]),
    "age": Kind([0, 1, 0, 1, 1], ages=[31, 64, 50, 47, 58]),
    "groups and age": Kind(list("abcabcc"), ages=[31, 64, 50, 47, 58, 70, 22]),
    "signs and age": Kind(None, n=6, ages=[31, 64, 50, 47, 58, 70]),
}


def genome(rng, m):
    """Up to three chromosomes, with clusters of a few positions or of many."""
    chrom = np.sort(rng.choice(["1", "2", "3"], m, p=[0.8, 0.15, 0.05]))
    return chrom, np.cumsum(np.where(rng.random(m) < rng.choice([0.03, 0.3]), GAP + 1, GAP))


def noise(rng, m, n):
    """With a factor that all positions share, and neighbours that are correlated."""
    x = rng.normal(size=(m + 1, n))
    return (x[1:] + 0.6 * x[:-1] + 0.5 * rng.normal(size=n)) * rng.lognormal(0, 0.5, (m, 1))


def measured(x, style, reads):
    if style == "counts":
        return np.round(reads / (1 + np.exp(-x))) / np.maximum(reads, 1)
    return {"smooth": x, "calls": np.clip(np.round(x), -1, 2), "binary": 1.0 * (x > 0.5)}[style]


def run(kind, values, chrom, pos, reads=None, **options):
    """The public call."""
    variables = {"value": (("positions", "samples"), values)}
    units = {"y": kind.y, "event": kind.event, "stratum": kind.strata, "age": kind.ages or None}
    for name, column in units.items():
        if column is not None:
            variables[name] = "samples", np.asarray(column)[kind.subjects]
    if reads is not None:
        variables["coverage"] = ("positions", "samples"), reads
    if kind.visits and kind.role != "subject":
        variables["who"], options["subject"] = ("samples", kind.subjects), "who"
    if kind.strata is not None:
        options[kind.role] = "stratum"
    if kind.event is not None:
        options["event"] = "event"
    if kind.ages:
        options["covariates"] = "age"
    ds = xr.Dataset(variables, {"chrom": ("positions", chrom), "pos": ("positions", pos)})
    with dask.config.set(scheduler="synchronous"):
        return ds.cherry.discover("value", None if kind.y is None else "y", max_gap=GAP, **options)


def spans(table, chrom):
    """The rows of a table of loci as (start, stop) in genome order."""
    first = np.searchsorted(chrom, table["chrom"].to_numpy(str))
    return list(zip(first + table["left"], first + table["right"] + 1, strict=True))
