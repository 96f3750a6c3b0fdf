"""`ds.cherry.recurrent`: the gains and losses that tumours share."""

from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import check_alpha, check_choice, check_count, listing
from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.display.warnings import warn
from xcherry.engine.segments import segments_of
from xcherry.genome.arms import standard_names
from xcherry.genome.builds import BuildLike
from xcherry.genome.chromosomes import spelling
from xcherry.genome.intervals import Intervals, interval_table
from xcherry.genome.layout import Layout
from xcherry.model.segments import Scale, as_log_ratios
from xcherry.permutations.draw import recorded_seed
from xcherry.procedures.recurrent.arms import KINDS, arm_tests, normal_levels
from xcherry.procedures.recurrent.events import Events
from xcherry.procedures.recurrent.peaks import Peak, find_peaks
from xcherry.procedures.recurrent.profiles import (
    Profiles,
    choose_bins,
    coverage,
    make_profiles,
    on_bins,
)
from xcherry.results.base import to_json
from xcherry.results.recurrent import RecurrentResult

_SHORT_LOSS = 500_000  # base pairs; deletions at fragile sites are mostly shorter
_MANY = 10  # peaks
_NEAR_END = 0.005  # of the arm


class Settings(NamedTuple):
    threshold: float
    alpha: float
    permutations: int
    seed: int

    @classmethod
    def checked(
        cls, threshold: float, alpha: float, permutations: int | Literal["auto"], rng: Seed
    ) -> "Settings":
        if isinstance(threshold, bool) or not isinstance(threshold, Real) or not 0 <= threshold < 1:
            raise ValueError(f"threshold is {threshold!r}; pass a change in log2, such as 0.1")
        enough = round(50 / check_alpha(alpha))
        auto = isinstance(permutations, str) and permutations == "auto"
        count = (
            min(max(enough, 1000), 100_000) if auto else check_count("permutations", permutations)
        )
        if 1 / (count + 1) > alpha:
            raise ValueError(
                f"with {count:,} permutations nothing can be significant at alpha={alpha:g}; pass "
                f"permutations={enough}"
            )
        return cls(float(threshold), float(alpha), count, recorded_seed(rng))


def recurrent(
    dataset: xr.Dataset,
    values: str,
    build: BuildLike | None,
    scale: Scale | None,
    sex: str | None,
    exclude: Intervals,
    settings: Settings,
    chrom: str | None,
    pos: str | None,
) -> RecurrentResult:
    threshold, alpha, permutations, seed = settings
    scale = _stated_scale(dataset, values, scale)
    segments, noise, has_bins, layout, samples = segments_of(dataset, values, build, chrom, pos)
    segments, scale = as_log_ratios(segments, noise, scale, values)
    sexes = None if sex is None else _sexes(dataset, sex, samples)
    excluded = None if exclude is None else interval_table(exclude, layout)
    bins = choose_bins(segments, layout, has_bins, excluded)
    profiles = make_profiles(on_bins(segments, layout, bins), bins, samples.size)
    n_samples = _count_samples(profiles, samples)

    events, normal = Events.of(profiles, threshold), normal_levels(profiles, sexes)
    peaks, excess = find_peaks(events, alpha, permutations, np.random.default_rng(seed))
    names, edges, _ = profiles.arms
    arms = bins.spans(edges[:-1], edges[1:]).assign(
        name=names, **arm_tests(profiles.arm_quantiles(0.5) - normal, threshold)
    )
    tracks = _frequencies(profiles, events, normal, threshold)
    tracks["evidence"] = excess.reshape(2, -1).max(axis=0) / np.log(10)
    options = {
        "values": values,
        "scale": scale,
        "n_samples": n_samples,
        "segmented": noise > 0,
        "sex": sex,
        "n_excluded": 0 if excluded is None else len(excluded),
        "left_out": [name for name in layout.names if bins.find(name) < 0],
        **settings._asdict(),
    }
    small = {name: track.astype(np.float32) for name, track in tracks.items()}
    table = _table(peaks, profiles, tracks)
    if (alike := sum(table["note"] == "same breakpoints")) >= max(_MANY, 0.75 * len(table)):
        warn(
            f"at {alike:,} of {len(table):,} peaks the samples share their breakpoints, which "
            f"tumours rarely do; check that {values!r} is copy number and not methylation, and "
            "that germline variants were taken out"
        )
    return RecurrentResult(bins, to_json(options), table, arms, small)


def _stated_scale(dataset: xr.Dataset, values: str, scale: Scale | None) -> Scale | None:
    attrs = dataset[values].attrs if isinstance(values, str) and values in dataset else {}
    if attrs.get("coverage") in dataset.variables:
        raise ValueError(
            f"recurrent is for copy number, and {values!r} holds fractions of reads, as "
            "methylation does; to compare it between groups, use .cherry.discover"
        )
    if "focal" in attrs:
        raise ValueError("recurrent takes the arms off itself; pass the values as they were read")
    if scale is not None:
        check_choice("scale", scale, get_args(Scale))
    return scale or (attrs["scale"] if attrs.get("scale") in get_args(Scale) else None)


def _sexes(dataset: xr.Dataset, name: str, samples: xr.DataArray) -> Ints:
    columns = [x for x in dataset.variables if dataset[x].dims == samples.dims != (x,)]
    if name not in columns:
        known = f"choose from {listing(columns, 30)}" if columns else "pass samples= with a sheet"
        raise KeyError(f"the samples have no column {name!r}; {known}")
    labels = pd.Series(dataset[name].values).map(spelling, na_action="ignore")
    codes, levels = pd.factorize(labels.astype("string").str.lower().replace("", None))
    if not 0 < levels.size <= 2:
        raise ValueError(
            f"sex={name!r} has the levels ({listing(levels)}); pass a column with two, and leave "
            "it empty where the sex is unknown"
        )
    return codes


def _count_samples(profiles: Profiles, samples: xr.DataArray) -> int:
    empty = np.delete(samples.values, np.unique(profiles.sample))
    if samples.size - empty.size < 2:
        raise ValueError("fewer than two samples have segments, so nothing can recur; add samples")
    if empty.size:
        warn(
            f"{empty.size:,} of {samples.size:,} samples have no segments ({listing(empty)}), and "
            "are left out; check their files"
        )
    return samples.size - empty.size


def _frequencies(
    profiles: Profiles, events: Events, normal: Floats, threshold: float
) -> dict[str, Floats]:
    """The shares of the samples with any gain or loss in each bin, and with a focal one."""
    p, size = profiles, profiles.bins.size
    change = p.value - np.where(np.isnan(normal), p.baselines(), normal)[p.sample, p.arm]
    measured = coverage(p.lo, p.hi, None, size).clip(1)
    focal = coverage(events.lo, events.hi, None, 2 * size).reshape(2, size)
    tracks = {f"focal_{kind}": count / measured for kind, count in zip(KINDS, focal, strict=True)}
    for kind, sign in KINDS.items():
        tracks[kind] = coverage(p.lo, p.hi, sign * change > threshold + 1e-9, size) / measured
    return tracks


def _table(peaks: list[Peak], profiles: Profiles, tracks: dict[str, Floats]) -> pd.DataFrame:
    bins, peaks = profiles.bins, sorted(peaks, key=lambda peak: (peak.p_adjusted, -peak.excess))
    edges = np.array([(peak.lo, peak.hi - 1, peak.summit) for peak in peaks], int).reshape(-1, 3)
    is_loss, (lo, last, summit) = edges[:, 0] // bins.size, edges.T % bins.size
    table, at = bins.spans(lo, last + 1), bins.spans(summit, summit + 1)
    table.insert(0, "type", pd.Index(list(KINDS))[is_loss])
    table["frequency"] = np.stack([tracks[f"focal_{x}"] for x in KINDS], dtype=float)[
        is_loss, summit
    ]
    table["p_adjusted"] = np.array([peak.p_adjusted for peak in peaks])
    table["peak_pos"] = (at["start"] + at["end"] + 1) // 2
    if bins.build is not None:
        chroms = np.array(standard_names(bins))[bins.chromosome_of(summit)]
        table["band"] = pd.Index(list(map(bins.build.band_at, chroms, table["peak_pos"])), str)
    return table.assign(note=pd.Index([_note(peak, profiles) for peak in peaks], str))


def _note(peak: Peak, profiles: Profiles) -> str:
    """The likeliest way, if any, in which the peak could arise without selection."""
    bins: Layout = profiles.bins
    carriers, arms = peak.carriers, profiles.arms
    is_loss, arm = divmod(int(carriers.arm[0]), len(arms.names))
    first, stop = (edge - is_loss * bins.size for edge in (carriers.first, carriers.stop))
    if 2 * np.unique([first, stop], axis=1, return_counts=True)[1].max() > first.size:
        return "same breakpoints"
    spans = bins.spans(first, stop)
    if is_loss and (spans["end"] - spans["start"]).median() < _SHORT_LOSS:
        return "short losses"
    low, high = carriers.edges[carriers.arm[0] : carriers.arm[0] + 2]
    before, after = np.array([peak.lo - low, high - peak.hi]) <= _NEAR_END * (high - low)
    inner = before if arms.names[arm].endswith("q") else after and arms.names[arm].endswith("p")
    return "centromere" if inner else "telomere" if before or after else ""
