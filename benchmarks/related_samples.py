"""How often the check for related samples warns, where it should and where it should not.

    python -m benchmarks.related_samples [--runs 200] [COHORT ...]

A cohort is a folder with values.tsv.gz and samples.tsv. It is tested with each column of its sheet
as the phenotype, and with made-up pairs of unrelated samples that share a made-up phenotype.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.model.design import make_design
from xcherry.model.prepare import prepare
from xcherry.model.related_samples import related_samples

M = 500
Study = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, phenotype, column


def warns(values: np.ndarray, y: np.ndarray, column: np.ndarray) -> bool:
    design, table = make_design(y.size, y, None, "standardize"), pd.DataFrame({"y": y})
    model = design.direction[None], design.basis, {"phenotype": "y"}
    related = related_samples([pd.Series(column, name="column")], len(values), table, *model)
    return bool(related and related.caveats([prepare(values[related.rows], design).rows]))


def grouped(
    levels: int, size: int, correlation: float, phenotype: str = "shared", share: float = 1.0
) -> Callable[[np.random.Generator], Study]:
    """The levels are alike at a `share` of the positions. Three tenths follow the phenotype."""

    def make(rng: np.random.Generator) -> Study:
        column = np.arange(levels * size) // size
        halves = 1 * (column >= levels // 2)
        y = {
            "shared": halves,
            "mostly shared": halves ^ (rng.random(column.size) < 0.1),
            "balanced": np.arange(column.size) % 2,
            "random": rng.permutation(halves),
        }[phenotype]
        values = rng.normal(size=(M, y.size)) + _slopes(rng, 0.3) * y
        common = rng.normal(size=(M, levels))[:, column] * (rng.random((M, 1)) < share)
        return values + common * (correlation / (1 - correlation)) ** 0.5, y, column.astype(str)

    return make


def age(rng: np.random.Generator) -> Study:
    y = np.arange(100) // 50
    years = np.round(rng.normal(45 + 15 * y, 8))
    return rng.normal(size=(M, y.size)) + _slopes(rng, 0.3) * 6 * np.log(years), y, years


def dose(rng: np.random.Generator) -> Study:
    y = np.arange(48) // 6
    return rng.normal(size=(M, y.size)) + _slopes(rng, 0.3) * np.log1p(y), y, y.astype(str)


def noisy_unrelated(rng: np.random.Generator) -> Study:
    column = np.r_[np.arange(20) // 2, 10 + np.arange(20)]
    y = 1 * (column >= 10)
    values = rng.standard_t(3, (M, y.size)) * rng.lognormal(y, 0.5)
    values[rng.random(values.shape) < rng.beta(1, 6, y.size)] = np.nan
    return values, y, column.astype(str)


def _slopes(rng: np.random.Generator, share: float) -> np.ndarray:
    return rng.normal(size=(M, 1)) * (rng.random((M, 1)) < share)


SCENARIOS = {
    "related: 10 pairs, correlation 0.5": grouped(10, 2, 0.5),
    "related: 10 pairs, 0.1": grouped(10, 2, 0.1),
    "related: 50 pairs, 0.8 at a tenth of the positions": grouped(50, 2, 0.8, share=0.1),
    "related: 50 pairs, 0.5, phenotype mostly shared": grouped(50, 2, 0.5, "mostly shared"),
    "related: 8 litters of 5, 0.1": grouped(8, 5, 0.1),
    "related: 8 chips of 12, 0.03, mostly shared": grouped(8, 12, 0.03, "mostly shared"),
    "related: 4 litters of 5, 0.3": grouped(4, 5, 0.3),
    "ordinary: 20 pairs that are not alike": grouped(20, 2, 0.0),
    "ordinary: the same with uneven noise and gaps": noisy_unrelated,
    "ordinary: sex that mostly follows the phenotype": grouped(2, 30, 0.5, "mostly shared"),
    "ordinary: 8 balanced batches": grouped(8, 12, 0.3, "balanced"),
    "ordinary: 8 randomised batches": grouped(8, 12, 0.3, "random"),
    "ordinary: 4 stages with their own signal": grouped(4, 15, 0.5, share=0.3),
    "ordinary: 6 subtypes of 30 with their own signal": grouped(6, 30, 0.5, share=0.3),
    "ordinary: 6 subtypes of 10 with their own signal": grouped(6, 10, 0.5, share=0.3),
    "ordinary: age in years, which confounds": age,
    "ordinary: a copy of 8 doses with a curved response": dose,
}


def real(folder: Path, runs: int) -> None:
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", index_col="sample")
    values = pd.read_csv(folder / "values.tsv.gz", sep="\t", usecols=sheet.index)
    values, alarms = values[sheet.index].to_numpy(float), []
    for rng in map(np.random.default_rng, range(runs)):
        pair = rng.permutation(len(sheet)) // 2
        alarms.append(warns(values, pair % 2, pair.astype(str)))
    ds = xr.Dataset({name: ("samples", sheet[name].to_numpy()) for name in sheet})
    ds = ds.assign(value=(("positions", "samples"), values))
    tested, said = 0, []
    for name in sheet:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                ds.cherry.discover("value", name, permutations=40)
            except ValueError:
                continue
        tested += 1
        said += [f"  {name}: {w.message}" for w in caught if "resemble" in str(w.message)]
    made_up = f"made-up pairs {np.mean(alarms):.1%}"
    print(f"{folder.name}: {made_up}; {len(said)} of {tested} phenotypes", *said, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", type=Path)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    for name, make in SCENARIOS.items():
        share = np.mean([warns(*make(np.random.default_rng(seed))) for seed in seeds])
        print(f"{share:7.1%}  {name}", flush=True)
    for folder in arguments.cohorts:
        real(folder, arguments.runs)


if __name__ == "__main__":
    main()
