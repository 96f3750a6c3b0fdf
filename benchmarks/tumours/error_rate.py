"""False and found peaks on simulated tumours.

python -m benchmarks.tumours.error_rate [--runs 200] [--first-seed 2000] [SCENARIO ...]

A peak is false unless a planted gene of its type lies within 1 Mb. Only "own" and "bins" come from
`simulate.tumours`; the others have passengers of other kinds.
"""

import argparse

import numpy as np
import pandas as pd
import xarray as xr

import xcherry
from xcherry.simulate.tumours import as_segments

ARMS = xcherry.arms("hg38")[:44].query("name not in ['13p', '14p', '15p', '21p', '22p']")
ARMS = ARMS.reset_index(drop=True)
SIZES = (ARMS.end - ARMS.start).to_numpy()
CHROMS = ARMS.groupby("chrom", sort=False).agg(start=("start", "min"), end=("end", "max"))
LENGTHS = (CHROMS.end - CHROMS.start).to_numpy()
MARGIN, FREQUENCY, PEAKS = 1_000_000, 0.08, 4


def on_arms(sample, chrom, start, end, change):
    """From places on a chromosome, which may cross its centromere."""
    events = pd.DataFrame({"sample": sample, "chrom": CHROMS.index[chrom], "change": change})
    events = events.assign(
        lo=start + CHROMS.start.values[chrom], hi=end + CHROMS.start.values[chrom]
    )
    both = events.merge(ARMS.assign(arm=ARMS.index), on="chrom")
    both = both.assign(start=both.lo - both.start, end=both.hi - both.start)
    return both[["sample", "arm", "start", "end", "change"]]


def passengers(rng, n, by_length, shattered):
    """Whole chromosomes, arms, one break with all that lies beyond it, and short events."""
    burden = rng.lognormal(-0.5, 1, n)
    weights = LENGTHS / LENGTHS.sum() if by_length else None

    def draw(rate, weights=weights):
        sample = np.repeat(np.arange(n), rng.poisson(rate * burden))
        chrom = rng.choice(LENGTHS.size, sample.size, p=weights)
        return (
            sample,
            chrom,
            rng.random(sample.size) * LENGTHS[chrom],
            rng.choice([-1, 1], sample.size),
        )

    sample, chrom, _, sign = draw(2, None)
    yield on_arms(sample, chrom, 0, LENGTHS[chrom], sign)
    sample, _, _, sign = draw(3)
    arm = rng.integers(SIZES.size, size=sample.size)
    yield pd.DataFrame(
        {"sample": sample, "arm": arm, "start": 0, "end": SIZES[arm], "change": sign}
    )
    sample, chrom, at, sign = draw(5)
    left = rng.random(at.size) < 0.5
    yield on_arms(sample, chrom, at * ~left, np.where(left, at, LENGTHS[chrom]), sign)
    sample, chrom, at, sign = draw(15)
    yield on_arms(sample, chrom, at, at + rng.lognormal(np.log(2e6), 1.3, at.size), sign)
    sample, chrom, at, sign = (np.repeat(x, 20) for x in draw(shattered))
    at = at + rng.uniform(-15e6, 15e6, at.size)
    yield on_arms(sample, chrom, at, at + rng.exponential(5e5, at.size), sign)


def selected_arms(rng, n, chosen):
    """They change in a third of the tumours, from a break within 3 Mb of the centromere."""
    for row in chosen.itertuples():
        sample, chrom = np.flatnonzero(rng.random(n) < 1 / 3), CHROMS.index.get_loc(row.chrom)
        is_p = row.name.endswith("p")
        at = (row.end if is_p else row.start) + rng.uniform(-3e6, 3e6, sample.size)
        places = (0, at) if is_p else (at, LENGTHS[chrom])
        yield on_arms(sample, np.full(sample.size, chrom), *places, rng.choice([-1, 1]))


def other(seed, n_peaks, n=200, by_length=False, shattered=0.0, selected=0):
    rng = np.random.default_rng(seed)
    events = list(passengers(rng, n, by_length, shattered))
    chosen = ARMS[ARMS.chrom.duplicated(keep=False)].sample(selected, random_state=rng)
    events += selected_arms(rng, n, chosen)
    arm = rng.choice(SIZES.size, n_peaks, replace=False)
    at, signs = SIZES[arm] * rng.uniform(0.15, 0.85, n_peaks), rng.choice([-1, 1], n_peaks)
    for a, place, sign in zip(arm, at, signs, strict=True):
        sample = np.flatnonzero(rng.random(n) < FREQUENCY)
        before, after = rng.exponential(1.5e6, (2, sample.size))
        places = {"start": place - before, "end": place + after}
        events.append(pd.DataFrame({"sample": sample, "arm": a, **places, "change": sign}))
    start = (ARMS.start.values[arm] + at).astype(int)
    genes = pd.DataFrame({"chrom": ARMS.chrom.values[arm], "start": start, "end": start + 1})
    genes["type"] = np.where(signs > 0, "gain", "loss")
    ds = as_dataset(as_segments(pd.concat(events), n, ARMS, rng))
    return ds.assign_attrs(selected=list(chosen.name)), genes


def own(seed, n_peaks, n=200):
    segments, genes = xcherry.simulate.tumours(n, n_peaks=n_peaks, frequency=FREQUENCY, rng=seed)
    return as_dataset(segments), genes


def as_dataset(table):
    """What `io.open_segments` gives, without the time for its checks."""
    sample, names = pd.factorize(table["ID"])
    coords = {"chrom": table["chrom"].to_numpy(object), "sample_index": sample}
    coords |= {"start": table["loc.start"].to_numpy() - 1, "end": table["loc.end"].to_numpy()}
    coords = {name: ("segments", array) for name, array in coords.items()}
    value = "segments", table["seg.mean"].to_numpy()
    return xr.Dataset({"value": value}, coords | {"samples": names.to_numpy(object)})


def bins(seed, n_peaks, size=500_000):
    """Not segmented, with a noise that differs between the samples."""
    ds, genes = own(seed, n_peaks)
    rng, rows = np.random.default_rng([seed, 1]), CHROMS.itertuples()
    starts = [np.arange(-(-row.start // size), row.end // size) * size for row in rows]
    chrom, start = np.repeat(np.arange(len(starts)), list(map(len, starts))), np.concatenate(starts)
    keys = (ds.sample_index.values * 32 + CHROMS.index.get_indexer(ds.chrom.values)) << 32
    wanted = (np.arange(ds.samples.size) * 32 + chrom[:, None] << 32) + start[:, None] + size // 2
    values = ds.value.values[(keys + ds.start.values).searchsorted(wanted, "right") - 1]
    values += rng.normal(size=values.shape) * rng.uniform(0.05, 0.2, ds.samples.size)
    coords = {"chrom": CHROMS.index.to_numpy(object)[chrom], "start": start, "end": start + size}
    coords = {name: ("positions", array) for name, array in coords.items()}
    return xr.Dataset({"value": (("positions", "samples"), values)}, coords), genes


SCENARIOS = {
    "own": own,
    "by_chromosome": other,
    "by_length_shattered": lambda *given: other(*given, by_length=True, shattered=0.3),
    "selected_arms": lambda *given: other(*given, selected=4),
    "bins": bins,
    "no_build": other,
    "small": lambda *given: other(*given, n=40),
    "large": lambda *given: other(*given, n=1000),
}


def measure(name, seed):
    """Even seeds plant peaks, and odd ones none."""
    ds, genes = SCENARIOS[name](seed, PEAKS * (seed % 2 == 0))
    build = None if name == "no_build" else "hg38"
    result = ds.cherry.recurrent("value", build=build, permutations=199, rng=seed)
    pairs = result.peaks.reset_index().merge(genes, on=["chrom", "type"], suffixes=("", "_gene"))
    gap = np.maximum(pairs.start - pairs.start_gene, pairs.end_gene - pairs.end)
    near, arms = pairs[gap <= MARGIN], result.arms.set_index("name")
    p = arms.drop(ds.attrs.get("selected", []))[["gain_p_adjusted", "loss_p_adjusted"]]
    return {
        "planted": len(genes),
        "false": near["index"].nunique() < len(result.peaks),
        "false_arm": (p <= 0.05).any(axis=None),
        "found": near["start_gene"].nunique(),
        "inside": pairs[gap <= 0]["start_gene"].nunique(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=2000)
    args = parser.parse_args()
    for name in args.scenarios:
        runs = pd.DataFrame([measure(name, args.first_seed + k) for k in range(args.runs)])
        without, planted = (runs["false"][runs.planted == k] for k in (0, PEAKS))
        print(
            f"{name}: a false peak in {without.sum()} of {without.size} runs without and "
            f"{planted.sum()} of {planted.size} with planted genes; a false arm in "
            f"{runs.false_arm.sum()}; found {runs.found.sum() / runs.planted.sum():.0%}, of which "
            f"{runs.inside.sum() / max(runs.found.sum(), 1):.0%} lie inside their peak",
            flush=True,
        )


if __name__ == "__main__":
    main()
