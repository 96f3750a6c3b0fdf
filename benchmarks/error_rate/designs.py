"""The error rate of `discover` in the designs that strain exchangeability, on whole cohorts.

DATA is a folder that holds cohorts/ and studies/. The exit status is 1 if some design errs without
a warning significantly more often than alpha.
"""

import argparse
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import xarray as xr

from benchmarks.error_rate.cohorts import load
from benchmarks.error_rate.statements import run
from benchmarks.error_rate.table import interval, markdown
from xcherry import simulate

SOURCES = {
    "RRBS": "studies/dss_rrbs_2x2",
    "uveal melanoma": "studies/tcga_uvm_survival",
    "Neve": "cohorts/neve2006_breast_lines",
    "TCGA chr21": "cohorts/tcga_coad_chr21_450k",
}
Random = np.random.Generator


class Draw(NamedTuple):
    ds: xr.Dataset
    options: dict[str, Any]
    associated: np.ndarray | None = None


@cache
def _cohort(data: Path, name: str) -> xr.Dataset:
    if name == "simulated counts":
        ds = simulate.bisulfite(3000, 60, chromosomes=1, n_effects=0, depth=10, rng=0).compute()
    else:
        ds = load(str(data / SOURCES[name]))
    return ds[[variable for variable in ("value", "coverage") if variable in ds]]


def _grouped(ds: xr.Dataset, rng: Random, sizes: tuple[int, ...]) -> xr.Dataset:
    chosen = rng.permutation(ds.sizes["samples"])[: sum(sizes)]
    names = np.repeat(list("abc"[: len(sizes)]), sizes)
    return ds.isel(samples=chosen).assign(y=("samples", names))


def groups(ds: xr.Dataset, rng: Random, sizes: tuple[int, ...]) -> Draw:
    return Draw(_grouped(ds, rng, sizes), {"alpha": 0.1} if sizes == (3, 3) else {})


def _with_reads(ds: xr.Dataset, methylated: np.ndarray, reads: np.ndarray) -> xr.Dataset:
    fractions, dims = methylated / np.where(reads > 0, reads, np.nan), ds["value"].dims
    return ds.assign(value=(dims, fractions), coverage=(dims, reads))


def _reads(ds: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    reads = ds["coverage"].values.astype(int)
    return np.rint(ds["value"].fillna(0).values * reads).astype(int), reads


def half_depth(ds: xr.Dataset, rng: Random, sizes: tuple[int, int]) -> Draw:
    """The first group keeps each read with probability one half."""
    ds = _grouped(ds, rng, sizes)
    (methylated, reads), kept = _reads(ds), np.where(ds["y"] == "a", 0.5, 1)
    methylated, other = rng.binomial(methylated, kept), rng.binomial(reads - methylated, kept)
    return Draw(_with_reads(ds, methylated, methylated + other), {})


def uncovered(ds: xr.Dataset, rng: Random, sizes: tuple[int, int], lost: tuple[float, ...]) -> Draw:
    """Each group loses its share `lost` of the sites."""
    ds = _grouped(ds, rng, sizes)
    methylated, reads = _reads(ds)
    kept = rng.random(reads.shape) >= np.repeat(lost, sizes)
    return Draw(_with_reads(ds, methylated * kept, reads * kept), {})


def _first_component(ds: xr.Dataset) -> np.ndarray:
    values = ds["value"].dropna("positions").values
    component = np.linalg.eigh(np.cov(values - values.mean(axis=1, keepdims=True), rowvar=False))[1]
    return component[:, -1] / component[:, -1].std()


def survival(ds: xr.Dataset, rng: Random, censoring: float, hazard: float = 0) -> Draw:
    """The log rates of censoring and of events rise by so much for one standard deviation of the
    values' first component, which is a covariate if it bears on the events."""
    component = _first_component(ds)
    death = rng.exponential(np.exp(-hazard * component))
    lost = rng.exponential(np.exp(-censoring * component))
    columns = {"y": np.minimum(death, lost), "dead": death < lost, "risk": component}
    ds = ds.assign({name: ("samples", column) for name, column in columns.items()})
    return Draw(ds, {"event": "dead", "covariates": ["risk"] if hazard else []})


def visits(ds: xr.Dataset, rng: Random, sizes: tuple[int, int], most: tuple[int, int]) -> Draw:
    """A subject is a real sample, and a visit adds noise of half the position's spread. Each group
    has from one visit less than its number in `most`, up to that number."""
    ds = _grouped(ds, rng, sizes)
    counts = np.maximum(np.repeat(most, sizes) - rng.integers(2, size=sum(sizes)), 1)
    return Draw(_visited(ds, rng, counts), {"subject": "who"})


def trend(ds: xr.Dataset, rng: Random) -> Draw:
    """Twelve subjects with 2 to 6 visits; the phenotype is the visit's time."""
    ds = _visited(_grouped(ds, rng, (12,)), rng, rng.integers(2, 7, 12))
    return Draw(ds.assign(y=("samples", rng.exponential(size=ds["y"].size))), {"subject": "who"})


def _visited(ds: xr.Dataset, rng: Random, counts: np.ndarray) -> xr.Dataset:
    who, spread = np.repeat(np.arange(counts.size), counts), ds["value"].std("samples")
    ds = ds.isel(samples=who).assign(who=("samples", who))
    noise = xr.DataArray(rng.normal(size=ds["value"].shape), dims=ds["value"].dims)
    return ds.assign(value=ds["value"] + noise * spread / 2)


def confounded_calls(ds: xr.Dataset, rng: Random, sizes: tuple[int, ...]) -> Draw:
    """Calls of 0 or 1 that follow age, which is 1.5 standard deviations higher in one group."""
    ds = _grouped(ds[["value"]], rng, sizes)
    age = rng.normal(size=sum(sizes)) + 1.5 * (ds["y"] == "a")
    scores = (ds["value"] - ds["value"].mean("samples")) / ds["value"].std("samples")
    return Draw(ds.assign(value=1.0 * (scores + age > 1.5), age=age), {"covariates": "age"})


def third_associated(ds: xr.Dataset, rng: Random, sizes: tuple[int, int]) -> Draw:
    """Blocks of 20 positions are shifted so far that priors and dispersions feel it."""
    ds, associated = _grouped(ds, rng, sizes), np.arange(ds.sizes["positions"]) // 20 % 3 == 0
    shifted = np.outer(associated, ds["y"] == "a")
    if "coverage" in ds:
        methylated, reads = _reads(ds)
        ds = _with_reads(ds, np.where(shifted, rng.binomial(reads, 0.5), methylated), reads)
    else:
        spread = ds["value"].std("samples").fillna(0).values[:, None]
        ds = ds.assign(value=ds["value"] + 3 * spread * shifted)
    return Draw(ds, {}, associated)


def _shifted(ds: xr.Dataset, rng: Random, shape: np.ndarray, sizes: np.ndarray) -> xr.Dataset:
    """Each position follows `shape` by its size, in standard deviations, up or down."""
    slopes = sizes * ds["value"].std("samples").fillna(0).values * rng.choice([-1, 1], sizes.size)
    return ds.assign(value=ds["value"] + np.outer(slopes, shape))


def hidden(ds: xr.Dataset, rng: Random, choice: str, share: float, m: int | None = None) -> Draw:
    """15 v 15, with the `share` of `m` positions shifted by 2 standard deviations."""
    ds = _grouped(ds, rng, (15, 15))
    ds = ds.isel(positions=np.sort(rng.permutation(ds.sizes["positions"])[:m]))
    associated = rng.permutation(ds.sizes["positions"]) < share * ds.sizes["positions"]
    return Draw(_shifted(ds, rng, ds["y"] == "a", 2 * associated), {"hidden": choice}, associated)


def interaction(ds: xr.Dataset, rng: Random, noisier: float) -> Draw:
    """Cells of 5, 13, 12 and 6, of which the first is `noisier`. Both factors shift every position
    by some 3 standard deviations, and 1% have an interaction of 5."""
    ds, cell = _grouped(ds, rng, (18, 18)), np.repeat([0, 1, 2, 3], [5, 13, 12, 6])
    (y, other), m = np.divmod(cell, 2), ds.sizes["positions"]
    associated, noise = rng.random(m) < 0.01, ds["value"] - ds["value"].mean("samples")
    shifts = np.zeros(noise.shape)
    for shape, sizes in zip(
        (y, other, y * other), (*rng.normal(0, 3, (2, m)), 5 * associated), strict=True
    ):
        shifts += (_shifted(ds, rng, shape, sizes)["value"] - ds["value"]).values
    ds = ds.assign(value=noise * np.where(cell, 1, noisier) + shifts, other=("samples", other))
    return Draw(ds, {"interaction": "other"}, associated)


def _designs() -> dict[tuple[str, str], Callable[[xr.Dataset, Random], Draw]]:
    designs: dict[tuple[str, str], Callable[[xr.Dataset, Random], Draw]] = {}
    for name, large in {"RRBS": (4, 12), "simulated counts": (10, 40)}.items():
        designs["3 v 3 at alpha 0.1", name] = partial(groups, sizes=(3, 3))
        for a, b in (6, 6), large, large[::-1]:
            designs[f"half the depth in {a} v {b}", name] = partial(half_depth, sizes=(a, b))
        third = partial(uncovered, sizes=(6, 6), lost=(1 / 3, 1 / 3))
        designs["a third uncovered, 6 v 6", name] = third
        for a, b in (6, 6), large[::-1]:
            one = partial(uncovered, sizes=(a, b), lost=(1 / 3, 0))
            designs[f"a third uncovered in {a} v {b}", name] = one
        designs["a third associated, 6 v 6", name] = partial(third_associated, sizes=(6, 6))
    for name in "uveal melanoma", "TCGA chr21":
        designs["censoring at random", name] = partial(survival, censoring=0)
        designs["censoring that follows the values", name] = partial(survival, censoring=1)
        designs["a prognostic covariate", name] = partial(survival, censoring=0, hazard=1)
    for name in "Neve", "uveal melanoma":
        designs["groups of 3, 10 and 30", name] = partial(groups, sizes=(3, 10, 30))
    for name in "Neve", "TCGA chr21":
        for a, b in (10, 10), (6, 18), (18, 6):
            uneven = partial(visits, sizes=(a, b), most=(2, 6))
            designs[f"1 or 2 visits in {a}, 5 or 6 in {b}", name] = uneven
        for sizes in (10, 20), (10, 10, 10):
            confounded = partial(confounded_calls, sizes=sizes)
            designs[f"calls that follow a confounder, {' v '.join(map(str, sizes))}", name] = (
                confounded
            )
        designs["2 to 6 visits, a trend within subjects", name] = trend
        designs["a third associated, 6 v 6", name] = partial(third_associated, sizes=(6, 6))
        for choice in "both", "remove":
            for share, m in (0, None), (0.01, None), (0.1, None), (0.5, None), (0.1, 30):
                few = " of 30 positions" if m else ""
                make = partial(hidden, choice=choice, share=share, m=m)
                designs[f"hidden={choice}, {share:.0%}{few} associated", name] = make
        designs["an interaction in unequal cells", name] = partial(interaction, noisier=1)
        designs["an interaction, one cell twice as noisy", name] = partial(interaction, noisier=2)
    return designs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared"), metavar="DATA")
    parser.add_argument("--only", default="", help="a part of a design's name")
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--permutations", type=int, default=99)
    parser.add_argument("--seed", type=int, default=0)
    options, rows, failed = parser.parse_args(), [], False
    for (design, name), make in _designs().items():
        if options.only not in design:
            continue
        rng, outcomes = np.random.default_rng([options.seed, crc32(design.encode())]), []
        for seed in range(options.draws):
            ds, chosen, associated = make(_cohort(options.data, name), rng)
            associated = np.zeros(ds.sizes["positions"], bool) if associated is None else associated
            drawn = {"permutations": options.permutations, "rng": seed}
            outcomes.append(run(ds, associated, **chosen, **drawn))
        erred, warned, found = map(np.array, zip(*outcomes, strict=True))
        low, high = interval(int(erred.sum()), erred.size)
        silent = interval(int(np.sum(erred & ~warned)), erred.size, 0.998)[0]
        failed |= silent > chosen.get("alpha", 0.05)
        rate = f"{100 * erred.mean():.1f} ({100 * low:.1f} to {100 * high:.1f})"
        rows.append(
            {
                "design": design,
                "cohort": name,
                "erred, %": rate,
                "warned, %": f"{100 * warned.mean():.0f}",
                "silently, %": f"{100 * np.mean(erred & ~warned):.1f}",
                "found, %": f"{100 * found.mean():.0f}".replace("nan", ""),
            }
        )
        print(*rows[-1].values(), sep="\t", file=sys.stderr)
    print(markdown(rows))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
