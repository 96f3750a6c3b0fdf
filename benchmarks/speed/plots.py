"""CPU seconds to draw a large result and save it as a PNG: python -m benchmarks.speed.plots"""

import io
import time
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes

from xcherry.procedures.tree.procedure import inheritance_from_parents


def pvalues(m: int) -> xr.DataArray:
    """On 20 chromosomes, with a run of 50 small ones in every 10,000."""
    p = np.random.default_rng(0).random(m)
    p.reshape(-1, 10_000)[:, :50] *= 1e-9
    chrom, rank = np.divmod(np.arange(m), m // 20)
    return xr.DataArray(p, dims="x", coords={"chrom": ("x", chrom + 1), "pos": ("x", 100 * rank)})


def seconds(draw: Callable[[], Axes]) -> float:
    """The better of two runs, as the first may compile."""
    times = []
    for _ in range(2):
        start = time.process_time()
        draw().figure.savefig(io.BytesIO(), format="png", dpi=150)
        times.append(time.process_time() - start)
        pyplot.close()
    return min(times)


def plots(m: int) -> dict[str, Callable[[], Axes]]:
    p = pvalues(m)
    region, hommel = p.cherry.region(test="bonferroni"), p.cherry.hommel()
    parents = (np.arange(m) - 1) // 2
    tree = inheritance_from_parents(parents, np.where(np.arange(m) < m // 10, 0, p.to_numpy()))
    return {
        "region: genome": region.plot,
        "region: chromosome": lambda: region.plot("1"),
        "region: triangle": lambda: region.plot_triangle("1"),
        "Hommel: genome": hommel.plot,
        "Hommel: curve": hommel.plot_curve,
        "tree": tree.plot,
    }


def main() -> None:
    pyplot.switch_backend("agg")
    for m in (1_000_000, 10_000_000):
        for name, draw in plots(m).items():
            print(f"{m:>10,}  {name:<20}{seconds(draw):5.1f}", flush=True)


if __name__ == "__main__":
    main()
