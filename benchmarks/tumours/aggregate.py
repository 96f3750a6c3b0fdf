"""`aggregate` over 20,000 regions of 850,000 x 200 values, against a sum and against pandas.

python -m benchmarks.tumours.aggregate
"""

import time

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xcherry  # noqa: F401

POSITIONS, SAMPLES, REGIONS, LENGTH = 850_000, 200, 20_000, 130_000_000


def least_time(function):
    times = []
    for _ in range(3):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def by_pandas(ds, regions):
    table, chrom, pos = pd.DataFrame(ds.value.values), ds.chrom.values, ds.pos.values
    inside = ((chrom == r.chrom) & (r.start < pos) & (pos <= r.end) for r in regions.itertuples())
    return np.array([table[rows].astype(float).mean() for rows in inside])


def main():
    rng = np.random.default_rng(0)
    values = rng.random((POSITIONS, SAMPLES), np.float32)
    values.ravel()[rng.integers(values.size, size=values.size // 100)] = np.nan
    chrom, pos = np.divmod(np.sort(rng.integers(22 * LENGTH, size=POSITIONS)), LENGTH)
    coords = {"chrom": ("positions", chrom + 1), "pos": ("positions", pos + 1)}
    ds = xr.Dataset({"value": (("positions", "samples"), values)}, coords)
    for name, width in (("promoters", 10_000), ("genes", 70_000), ("the whole genome", 143_000)):
        start = rng.integers(LENGTH - 20 * width, size=REGIONS)
        regions = pd.DataFrame({"chrom": rng.integers(1, 23, REGIONS), "start": start})
        regions["end"] = start + 1 + rng.exponential(width, REGIONS).astype(int)
        for kind, data in (("in memory", ds), ("in chunks", ds.chunk(positions=50_000))):
            lazy = data.cherry.aggregate(regions, "value")
            np.testing.assert_allclose(lazy.value[::100], by_pandas(ds, regions[::100]))
            ours = least_time(lambda d=data, r=regions: d.cherry.aggregate(r, "value").compute())
            plain = least_time(lambda d=data: d.value.sum().compute())
            print(
                f"{name}, {kind}: {lazy.n_positions.sum().item():,} members, {ours:.2f} CPU s; the "
                f"sum takes {plain:.2f}, or {least_time(values.sum):.2f} in NumPy, which keeps NaN",
                flush=True,
            )


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main()
