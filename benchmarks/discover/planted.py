"""Recall of planted regions beside the other region finders, and of broad events."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.discover.draws import ARRAYS, CELLS, DISPERSION, REGIONS, draw, score
from benchmarks.power.planted import simulated_noise

Rows = list[dict[str, object]]


def measure(
    data: Path,
    noise: str,
    n: int,
    seeds: range,
    dispersion: float = DISPERSION,
    hidden: str = "ignore",
) -> Rows:
    """Rows like those of peers.tsv. Three against three runs at 0.1, the least it can reach."""
    sure, listed = [], []
    for seed in seeds:
        drawn = draw(data, noise, n, seed, dispersion)
        covariates = ["tissue"] if "tissue" in drawn.ds else []
        options = {"covariates": covariates, "alpha": 0.1 if n == 3 else 0.05, "rng": seed}
        result = drawn.ds.cherry.discover("value", "case", hidden=hidden, **options)
        sure.append(score(drawn, result.loci))
        longer = result.loci_at(0.9)
        scored = score(drawn, longer)
        listed.append(scored._replace(false=scored.false > 0.1 * len(longer) + 1e-9))
    return [
        {
            "noise": noise,
            "n": n,
            "method": method,
            "draws": len(seeds),
            "recall": np.mean([one.found for one in scores]) / REGIONS,
            "runs_with_a_false_region": sum(one.false > 0 for one in scores),
            "median_width": pd.Series([w for one in scores for w in one.widths]).median(),
        }
        for method, scores in {"discover": sure, "discover, loci_at(0.9)": listed}.items()
    ]


def beside_peers(data: Path, seeds: range, hidden: str) -> list[Rows]:
    """For arrays and for counts: recall in percent (runs with a false statement)."""
    ours = pd.DataFrame(
        [row for cell in CELLS for row in measure(data, *cell, seeds, hidden=hidden)]
    )
    table = pd.concat([ours, pd.read_csv(Path(__file__).with_name("peers.tsv"), sep="\t")])
    arrays = table["noise"].isin(ARRAYS)
    parts = arrays & (table["n"] > 3), arrays & (table["n"] == 3), ~arrays
    return [
        [_summary(*method) for method in table[part].groupby("method", sort=False)]
        for part in parts
    ]


def _summary(method: str, rows: pd.DataFrame) -> dict[str, object]:
    rows = rows.sort_values(["n", "noise"]).rename(columns={"runs_with_a_false_region": "erred"})
    cells = {
        f"{row.noise}, {row.n} v {row.n}": f"{100 * row.recall:.0f} ({row.erred})"
        for row in rows.itertuples()
    }
    widths = rows["median_width"].dropna()
    return {
        "method": method,
        **cells,
        "mean recall": f"{100 * rows['recall'].mean():.1f}",
        "runs that erred": f"{rows['erred'].sum()} of {rows['draws'].sum()}",
        "width": f"{widths.median():.2g}" if len(widths) else "",
    }


def dispersions(data: Path, seeds: range) -> Rows:
    rows = []
    for dispersion in (0.01, DISPERSION, 0.15):
        found = [measure(data, "betabin", n, seeds, dispersion)[0] for n in (3, 6)]
        rows.append(_summary(f"dispersion {dispersion:.2g}", pd.DataFrame(found)))
    return rows


def broad(seeds: range) -> Rows:
    """The percent of draws in which a locus overlaps one event in the middle of a chromosome. Its
    size is set so that the event's own mean has an expected t-statistic of 4.5."""
    rows = []
    for name, noises in simulated_noise().items():
        for width in (100, 1000):
            found = [_finds(noises[seed % len(noises)], width, seed) for seed in seeds]
            shares = (f"{100 * share:.0f}" for share in np.mean(found, axis=0))
            columns = dict(zip(["discover", "region, permutations"], shares, strict=True))
            rows.append({"noise": name, "width": f"{width:,}"} | columns)
    return rows


def _finds(noise: np.ndarray, width: int, seed: int) -> list[bool]:
    rng, (m, n) = np.random.default_rng([width, seed]), noise.shape
    case, left = rng.permutation(np.arange(n) % 2), rng.integers(m - width)
    values = noise.astype(float)
    spread = values[left : left + width].mean(axis=0).std()
    values[left : left + width] += 4.5 * spread * case * 2 / np.sqrt(n)
    ds = xr.Dataset(
        {"value": (("positions", "samples"), values), "case": ("samples", case)},
        {"chrom": ("positions", np.ones(m, int)), "pos": ("positions", 5000 * np.arange(1, m + 1))},
    )
    calls = ds.cherry.discover, ds.cherry.region
    tables = [call("value", "case", permutations=1000, rng=seed).loci for call in calls]
    return [((loci["left"] < left + width) & (loci["right"] >= left)).any() for loci in tables]
