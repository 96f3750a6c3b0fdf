"""One small cohort, and a result of every kind."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import zscore

import xcherry  # noqa: F401

BANDS = pd.DataFrame(
    {"chrom": ["1", "1", "2"], "start": [0, 2000, 0], "end": [2000, 5000, 9000]}
).assign(name=["p", "q", "all"])
SETS = {"both": None, "one": "chr1", "none": [], "lone": ["cg10"], "other": ["cg45", "cg46"]}


@cache
def cohort():
    """Labelled and shuffled. Position 3 is missing, 10 differs alone, and 45 to 52 together."""
    values = np.random.default_rng(0).normal(size=(80, 24))
    values[10, 12:] += 5
    faint = values[45:53].reshape(8, 2, 12)
    values[45:53] = zscore(faint, axis=2).reshape(8, 24) + 1.15 * (np.arange(24) // 12)
    values[3] = np.nan
    ds = xr.Dataset(
        {
            "value": (("positions", "samples"), values),
            "status": ("samples", np.arange(24) // 12),
            "site": ("samples", np.tile(["a", "b", "c"], 8)),
            "age": ("samples", np.arange(24) * 7 % 24 + 30.0),
        },
        {
            "positions": [f"cg{k}" for k in range(80)],
            "chrom": ("positions", np.repeat(["chr1", "chr2"], 40)),
            "pos": ("positions", 100 * np.arange(1, 81)),
        },
    )
    return ds.isel(positions=np.random.default_rng(1).permutation(80))


def pvalues():
    return cohort().cherry.pvalues("value", "status").compute()


ANALYSES = {
    "discover": lambda on: on.discover("value", "status", permutations=499),
    "region": lambda on: on.region("value", "status"),
    "region of p": lambda on: pvalues().cherry.region(),
    "hommel": lambda on: pvalues().cherry.hommel(),
    "fisher": lambda on: pvalues().cherry.fisher(),
    "kfwer": lambda on: on.kfwer("value", "status", 1, method="lehmann-romano"),
    "bounds": lambda on: on.permutation_bounds("value", "status", permutations=199, rng=0),
    "tree": lambda on: on.inheritance("value", "status", BANDS),
    "dag": lambda on: on.dag("value", "status", SETS),
}


@cache
def analysed(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ANALYSES[kind](cohort().cherry)
