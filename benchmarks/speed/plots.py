"""CPU seconds to draw a large result and save it as a PNG, and the memory that takes.

python -m benchmarks.speed.plots [MILLIONS OF POSITIONS]
"""

import io
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from matplotlib import pyplot

from xcherry.genome.layout import find_layout
from xcherry.procedures.tree.procedure import inheritance_from_parents
from xcherry.results import DiscoverResult


def pvalues(m: int) -> xr.DataArray:
    """On 20 chromosomes, with a run of 50 small ones in every 10,000."""
    p = np.random.default_rng(0).random(m)
    p.reshape(-1, 10_000)[:, :50] *= 1e-9
    chrom, rank = np.divmod(np.arange(m), m // 20)
    return xr.DataArray(p, dims="x", coords={"chrom": ("x", chrom + 1), "pos": ("x", 100 * rank)})


def discovered(p: xr.DataArray) -> tuple[DiscoverResult, xr.Dataset]:
    """Of the first half million positions, with its tracks repeated to fill the genome."""
    part = np.random.default_rng(0).standard_normal((500_000, 20), np.float32)
    part.reshape(-1, 10_000, 20)[:, :50, 10:] += 3
    values = dask.array.tile(dask.array.from_array(part, -1), (p.size // len(part), 1))
    ds = xr.Dataset({"value": (("x", "s"), values), "y": ("s", np.arange(20) // 10)}, p.coords)
    found = ds.isel(x=slice(len(part))).cherry.discover("value", "y", permutations=99)
    tracks = {name: np.resize(track, p.size) for name, track in found._tracks.items()}
    return replace(found, layout=find_layout(p), _tracks=tracks), ds


def measure(draw: Callable[[], Any]) -> tuple[float, float, float]:
    """Seconds, the peak of added memory in MB, and the PNG's kB. The first run may compile."""
    tracemalloc.start()
    draw()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start, png = time.process_time(), io.BytesIO()
    draw().figure.savefig(png, format="png", dpi=150)
    pyplot.close("all")
    return time.process_time() - start, peak / 1e6, png.tell() / 1e3


def plots(m: int) -> Iterator[tuple[str, Callable[[], Any]]]:
    p = pvalues(m)
    found, ds = discovered(p)
    yield "discover: evidence", found.plot
    yield "discover: effect", lambda: found.plot(show="effect")
    yield "discover: chromosome", lambda: found.plot("1")
    yield "discover: locus", lambda: found.plot_locus(found.loci.iloc[0], ds)
    region = p[: m // 20].cherry.region(test="bonferroni")
    yield "region: triangle", lambda: region.plot_triangle("1")
    hommel = p.cherry.hommel()
    yield "Hommel: genome", hommel.plot
    yield "Hommel: curve", hommel.plot_curve
    sets = np.arange(min(m, 1_000_000))
    tree = inheritance_from_parents((sets - 1) // 2, np.where(sets < sets.size // 10, 0, p[sets]))
    yield f"tree of {sets.size:,}", tree.plot


def main() -> None:
    pyplot.switch_backend("agg")
    print(f"{'':<22}{'s':>6}{'MB':>7}{'kB':>6}")
    for name, draw in plots(10**6 * int(sys.argv[1] if sys.argv[1:] else 28)):
        print("{:<22}{:6.1f}{:7.0f}{:6.0f}".format(name, *measure(draw)), flush=True)


if __name__ == "__main__":
    main()
