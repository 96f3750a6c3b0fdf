"""Time and peak memory of converting large files to zarr, each in a process of its own."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from xcherry.io import convert

_DISTINCT_ROWS = 100
# So that each holds the share of the largest human one.
_CHROMOSOMES = 12


def _write_rows(path: Path, header: str, row: str, rests: list[str], count: int) -> None:
    with path.open("w") as file:
        file.write(header)
        file.writelines(
            row.format(10 * i + 1, rests[i % len(rests)], 1 + _CHROMOSOMES * i // count)
            for i in range(count)
        )


def wide(folder: Path, positions: int, samples: int, rng: np.random.Generator) -> None:
    names = "\t".join(f"S{i}" for i in range(samples))
    rests = ["\t".join(f"{v:.4f}" for v in row) for row in rng.random((_DISTINCT_ROWS, samples))]
    header = f"id\tchrom\tpos\t{names}\n"
    _write_rows(folder / "values.tsv", header, "cg{0}\t1\t{0}\t{1}\n", rests, positions)


def bismark(folder: Path, positions: int, samples: int, rng: np.random.Generator) -> None:
    for sample in range(samples):
        counts = rng.integers(1, 20, (_DISTINCT_ROWS, 2))
        rests = [f"{100 * m / (m + u)}\t{m}\t{u}" for m, u in counts]
        _write_rows(folder / f"S{sample}.cov", "", "chr{2}\t{0}\t{0}\t{1}\n", rests, positions)


def vcf(folder: Path, positions: int, samples: int, rng: np.random.Generator) -> None:
    names = "\t".join(f"S{i}" for i in range(samples))
    calls = rng.choice(["0/0", "0/1", "1/1", "./."], (_DISTINCT_ROWS, samples))
    header = (
        f"##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}\n"
    )
    row = "1\t{0}\t.\tA\tC\t.\t.\t.\tGT\t{1}\n"
    _write_rows(folder / "calls.vcf", header, row, ["\t".join(row) for row in calls], positions)


def seg(folder: Path, positions: int, samples: int, rng: np.random.Generator) -> None:
    """Every breakpoint belongs to one sample alone, so each makes a position."""
    with (folder / "calls.seg").open("w") as file:
        file.write("ID\tchrom\tloc.start\tloc.end\tseg.mean\n")
        for sample in range(samples):
            ends = [*range(sample + 1, positions, samples), positions]
            for last, end in pairwise([0, *ends]):
                file.write(f"S{sample}\t1\t{last + 1}\t{end}\t{rng.normal(0, 0.3):.3f}\n")


def store(folder: Path, positions: int, samples: int, rng: np.random.Generator) -> None:
    """A chunk for each sample, as appending samples gives."""
    values = da.random.default_rng(rng.integers(100)).random(
        (positions, samples), "f4", chunks=(positions, 1)
    )
    places = {"chrom": ("x", np.ones(positions, int)), "pos": ("x", np.arange(positions) + 1)}
    cohort = xr.Dataset({"value": (("x", "samples"), values)}, places)
    cohort.to_zarr(folder / "samples.zarr", consolidated=False)


def _measure(folder: Path) -> tuple[float, float]:
    start = time.process_time()
    convert(folder, folder / "cohort.zarr")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the positions")
    sizes = {wide: (450_000, 200), bismark: (2e6, 5), vcf: (200_000, 1000), seg: (440_000, 2000)}
    sizes[store] = (400_000, 1000)
    parser.add_argument("--only", choices=[write.__name__ for write in sizes])
    parser.add_argument("--samples", type=int, help="replaces the number of samples")
    args = parser.parse_args()
    for write, (size, usual) in sizes.items():
        if args.only not in (None, write.__name__):
            continue
        positions, samples = int(size * args.scale), args.samples or usual
        spawn = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, spawn) as pool:
            write(Path(name), positions, samples, np.random.default_rng(0))
            text = sum(path.stat().st_size for path in Path(name).rglob("*")) / 1e6
            seconds, peak = pool.submit(_measure, Path(name)).result()
        print(
            f"{write.__name__}: {positions:,} x {samples:,}, {text:,.0f} MB of input, "
            f"{seconds:.1f} s of CPU, peak {peak:,.0f} MB"
        )


if __name__ == "__main__":
    main()
