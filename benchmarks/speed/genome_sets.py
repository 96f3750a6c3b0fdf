"""CPU time and peak memory of the tree, DAG and k-FWER procedures on a cohort in a Zarr store."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import xcherry  # noqa: F401

N_CHROMOSOMES, N_BANDS, N_GENES = 22, 40, 20_000


def cohort(m: int, n: int) -> xr.Dataset:
    """One run of 50 positions in every 5,000 is associated."""
    rows, status = np.arange(m), np.arange(n) % 2
    noise = da.random.default_rng(0).standard_normal((m, n), (20_000, -1), dtype=np.float32)
    signal = da.from_array(rows % 5000 < 50, 20_000)[:, None] * status.astype(np.float32)
    length = -(-m // N_CHROMOSOMES)
    return xr.Dataset(
        {
            "value": (("positions", "samples"), noise + 0.7 * signal),
            "status": ("samples", status),
            "gene": ("positions", rows * N_GENES // m),
        },
        {"chrom": ("positions", rows // length + 1), "pos": ("positions", rows % length + 1)},
    )


def bands(m: int) -> pd.DataFrame:
    width = -(-m // (N_CHROMOSOMES * N_BANDS))
    return pd.DataFrame(
        {"chrom": c + 1, "start": k * width, "end": (k + 1) * width, "arm": "pq"[2 * k // N_BANDS]}
        for c in range(N_CHROMOSOMES)
        for k in range(N_BANDS)
    )


def gene_sets(count: int) -> dict[str, list[str]]:
    rng = np.random.default_rng(0)
    sizes = rng.integers(10, 200, count)
    return {f"set {i}": [*map(str, rng.choice(N_GENES, k, False))] for i, k in enumerate(sizes)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=450_000)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--sets", type=int, default=2000)
    options = parser.parse_args()

    m, sets = options.positions, gene_sets(options.sets)
    with tempfile.TemporaryDirectory() as folder:
        cohort(m, options.samples).to_zarr(Path(folder, "cohort.zarr"), consolidated=False)
        cherry = xr.open_zarr(Path(folder, "cohort.zarr"), consolidated=False).cherry
        cohort(20_000, 20).cherry.inheritance("value", "status", bands(20_000))  # compiles
        for name, call in {
            "kfwer": lambda: cherry.kfwer("value", "status", 10),
            "inheritance": lambda: cherry.inheritance("value", "status", bands(m)),
            "dag": lambda: cherry.dag("value", "status", sets, labels="gene"),
        }.items():
            start = time.process_time()
            conclusion = repr(call()).splitlines()[-1]
            seconds = time.process_time() - start
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(f"{name}: {seconds:.1f} s, peak so far {peak:.2f} GB. {conclusion}", flush=True)


if __name__ == "__main__":
    main()
