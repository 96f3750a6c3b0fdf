"""Simulated tumours, as a caller's table of segments."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xcherry.arguments.checks import check_count
from xcherry.definitions.types import Seed
from xcherry.genome.builds import BuildLike, arms

_ACROCENTRIC = ("13p", "14p", "15p", "21p", "22p")  # no array or caller covers them
# A tumour of mean burden has so many events of each kind.
_WHOLE_ARM, _TO_TELOMERE, _INSIDE = 4, 3, 12
_NOISE = 0.02
_COLUMNS = ["sample", "arm", "start", "end", "change"]


def tumours(
    n_samples: int = 200,
    *,
    n_peaks: int = 4,
    frequency: float = 0.15,
    build: BuildLike = "hg38",
    rng: Seed = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Segments of tumours in which some genes are gained or lost again and again.

    All other events are by chance: whole arms, stretches that end at a telomere, and stretches
    inside an arm. The tumours differ widely in their number of events and in their purity.

    Parameters
    ----------
    n_samples
        The number of tumours.
    n_peaks
        The number of planted genes, each on an arm of its own; gains and losses take turns.
    frequency
        The chance that a tumour has an event of 0.2 to 20 Mb around each of those genes.
    build
        As for `arms`. Only the autosomes are simulated.
    rng
        A seed or a generator.

    Returns
    -------
    The segments, with the columns of a .seg file (1-based, inclusive; log2 ratios), and the planted
    genes, with chrom, start, end (0-based, half-open), name and type.

    Examples
    --------
    >>> segments, genes = xcherry.simulate.tumours(50, rng=0)
    >>> list(segments), list(genes["type"])
    (['ID', 'chrom', 'loc.start', 'loc.end', 'seg.mean'], ['gain', 'loss', 'gain', 'loss'])
    """
    n, random = check_count("n_samples", n_samples), np.random.default_rng(rng)
    table = arms(build)
    table = table[table["name"].str[0].str.isdecimal() & ~table["name"].isin(_ACROCENTRIC)]
    table = table.reset_index(drop=True)
    if check_count("n_peaks", n_peaks, 0) > len(table) or not 0 <= frequency <= 1:
        raise ValueError(f"pass at most n_peaks={len(table)}, and a frequency between 0 and 1")
    sizes = (table["end"] - table["start"]).to_numpy()
    arm = np.sort(random.choice(sizes.size, n_peaks, replace=False))
    place, signs = sizes[arm] * random.uniform(0.2, 0.8, n_peaks), (-1) ** np.arange(n_peaks)
    events = list(_passengers(n, sizes, table["name"].str.endswith("p").to_numpy(), random))
    for a, at, sign in zip(arm, place, signs, strict=True):
        carriers = np.flatnonzero(random.random(n) < frequency)
        before, after = 10 ** random.uniform(5, 7, (2, carriers.size))
        events.append(_events(carriers, a, at - before, at + after, sign))
    middle = table["start"].to_numpy()[arm] + place.astype(np.int64)
    genes = pd.DataFrame(
        {
            "chrom": table["chrom"].to_numpy()[arm],
            "start": middle - 25_000,
            "end": middle + 25_000,
            "name": [f"GENE{k + 1}" for k in range(n_peaks)],
            "type": np.where(signs > 0, "gain", "loss"),
        }
    )
    return as_segments(pd.concat(events), n, table, random), genes


def _events(*columns: object) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def _passengers(
    n: int, sizes: np.ndarray, is_p: np.ndarray, random: np.random.Generator
) -> Iterator[pd.DataFrame]:
    burden = random.gamma(1.5, 1 / 1.5, n)

    def draw(rate: float, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sample = np.repeat(np.arange(n), random.poisson(rate * burden))
        arm = random.choice(sizes.size, sample.size, p=weights / weights.sum())
        return sample, arm, random.choice([-1, 1], sample.size)

    sample, arm, sign = draw(_WHOLE_ARM, np.ones(sizes.size))
    yield _events(sample, arm, 0, sizes[arm], sign)
    sample, arm, sign = draw(_TO_TELOMERE, np.ones(sizes.size))
    cut = sizes[arm] * random.random(arm.size)
    yield _events(sample, arm, cut * ~is_p[arm], np.where(is_p[arm], cut, sizes[arm]), sign)
    sample, arm, sign = draw(_INSIDE, sizes)
    middle, half = sizes[arm] * random.random(arm.size), 10 ** random.uniform(4.5, 7, arm.size)
    yield _events(sample, arm, middle - half, middle + half, sign)


def as_segments(
    events: pd.DataFrame, n: int, table: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """Events have a sample, a row of the `table` of arms, a start and an end within that arm, and
    a change in copies."""
    sizes = (table["end"] - table["start"]).to_numpy()
    sample, arm = np.divmod(np.arange(n * sizes.size), sizes.size)
    events = pd.concat([events, _events(sample, arm, 0, sizes[arm], 0)])
    steps = pd.concat(
        events.assign(at=events[edge].clip(0, sizes[events["arm"]]).astype(np.int64), change=change)
        for edge, change in (("start", events["change"]), ("end", -events["change"]))
    )
    copies = 2 + steps.groupby(["sample", "arm", "at"])["change"].sum().cumsum()
    sample, arm, at = (copies.index.get_level_values(k).to_numpy() for k in range(3))
    rows = np.flatnonzero(at < sizes[arm])
    purity = random.uniform(0.4, 0.95, n)[sample]
    ratio = np.log2(purity * copies.to_numpy().clip(0) / 2 + 1 - purity)
    at = at + table["start"].to_numpy()[arm]
    return pd.DataFrame(
        {
            "ID": np.array([f"T{k + 1:0{len(str(n))}}" for k in range(n)])[sample[rows]],
            "chrom": table["chrom"].to_numpy()[arm[rows]],
            "loc.start": at[rows] + 1,
            "loc.end": at[rows + 1],
            "seg.mean": (ratio[rows] + random.normal(0, _NOISE, rows.size)).round(4),
        }
    )
