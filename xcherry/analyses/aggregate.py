"""`ds.cherry.aggregate`: a Dataset with a row for each region."""

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.display.warnings import warn
from xcherry.engine.region_means import lazy_means
from xcherry.genome.arms import OVERHANG, least_lengths
from xcherry.genome.builds import fitting_builds
from xcherry.genome.chromosomes import canonical, spelling
from xcherry.genome.intervals import Intervals, interval_columns, interval_table
from xcherry.genome.layout import Layout
from xcherry.results.annotate import name_column


def aggregate(
    dataset: xr.Dataset, matrix: xr.DataArray, layout: Layout, regions: Intervals, name: str | None
) -> xr.Dataset:
    if isinstance(regions, str) and regions.lower().endswith((".bed", ".gz", ".gtf", ".gff3")):
        raise ValueError(f"{regions!r} names a file; pass xcherry.io.read_bed({regions!r})")
    table = interval_table(regions, layout)
    if table.empty:
        raise ValueError("there are no regions; pass a table with at least one row")
    numbers, start, end = interval_columns(table, layout)
    reads = _read_counts(dataset, matrix)
    both, sizes = lazy_means(matrix, reads, layout, table)
    chrom = np.array(layout.names, object)[numbers]
    if (numbers < 0).any():
        chrom[numbers < 0] = table["chrom"][numbers < 0].map(spelling)
    _check_fit(layout, chrom, numbers, np.maximum(start + 1, end - OVERHANG), sizes)

    dim = layout.dim
    coords = {"start": start, "end": end, "n_positions": sizes}
    coords |= {} if layout.names == ("",) else {"chrom": chrom}
    labels = _labels(table, name, chrom, start, end)
    out = dataset.drop_dims(set(dataset[matrix.name].dims) - {matrix.dims[1]})
    out[matrix.name] = matrix.dims, both[0], matrix.attrs
    if reads is not None:
        total = both[1].astype(np.int64) if reads.dtype.kind in "iu" else both[1]
        out[reads.name] = matrix.dims, total, reads.attrs
    others = {x: table[x].to_numpy() for x in table if isinstance(x, str) and x not in out}
    along = {key: (dim, column) for key, column in (others | coords | {dim: labels}).items()}
    return out.assign_coords(along)


def _read_counts(dataset: xr.Dataset, matrix: xr.DataArray) -> xr.DataArray | None:
    """The variable that `discover` would take for the coverage."""
    name = matrix.attrs.get("coverage", "coverage" if matrix.name == "value" else None)
    if name not in dataset.variables or set(dataset[name].dims) != set(matrix.dims):
        return None
    return dataset[name].transpose(*matrix.dims)


def _labels(
    table: pd.DataFrame, name: str | None, chrom: np.ndarray, start: Ints, end: Ints
) -> np.ndarray:
    try:
        given = name_column(table, name)
    except KeyError:
        if name is not None:
            raise
        given = table.get("region", pd.Series(table.index, dtype=object))
        given = given.where([isinstance(label, str) for label in given])
    labels = np.array(list(map(spelling, given.tolist())), object)
    for k in np.flatnonzero(given.isna().to_numpy() | (labels == "") | (labels == ".")):
        labels[k] = f"{chrom[k]}:{start[k] + 1}-{end[k]}".lstrip(":")
    return labels


def _check_fit(layout: Layout, chrom: np.ndarray, numbers: Ints, end: Ints, sizes: Ints) -> None:
    """Regions of another build mostly hold some positions too, but the wrong ones."""
    remedy = "use regions of the data's own genome build, or lift them over"
    if not sizes.any():
        raise ValueError(f"none of the {sizes.size:,} regions holds a position; {remedy}")
    last = pd.Series(end).groupby(chrom).max()
    ours = fitting_builds(least_lengths(layout))
    theirs = fitting_builds({canonical(name): end for name, end in last.items()})
    unknown = pd.unique(chrom[numbers < 0])
    unused = np.delete(layout.names, np.unique(numbers[numbers >= 0]))
    # The newest build is the longest nearly everywhere, and so says little.
    older = [[name for name in fits if name != "hs1"] or fits for fits in (ours, theirs)]
    if ours and theirs and not set(older[0]) & set(older[1]):
        warn(
            f"by the lengths of the chromosomes, the positions are of the build {older[0][0]} and "
            f"the regions of {older[1][0]}, so the regions hold the wrong positions; {remedy}"
        )
    elif unknown.size and unused.size:
        warn(
            f"{np.count_nonzero(numbers < 0):,} regions are empty, since the data lacks their "
            f"chromosomes ({listing(unknown, 4)}); if those are the data's {listing(unused, 4)} "
            "under other names, rename them"
        )
    elif (empty := np.count_nonzero(sizes[numbers >= 0] == 0)) > max(sizes.size / 2, 10):
        warn(
            f"{empty:,} of {sizes.size:,} regions hold no position and cannot be tested; unless "
            f"the positions are that sparse, the builds differ: {remedy}"
        )
