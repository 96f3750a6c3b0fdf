"""Each sample's segments of copy number, from a matrix or from a Dataset of segments."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed

from xcherry.definitions.types import Floats, Ints
from xcherry.engine.execute import Job
from xcherry.engine.pieces import CHUNK_VALUES, compact, row_chunks
from xcherry.engine.tasks import constant, task
from xcherry.genome.arms import fitted_build, standard_names
from xcherry.genome.builds import Build, BuildLike
from xcherry.genome.layout import Layout, find_layout
from xcherry.model.columns import read_columns
from xcherry.model.segments import cut_into_segments

_COLUMNS = ["sample", "chrom", "start", "end", "value"]
_FEWEST_BINS, _FULL = 200, 1.5
_EXTREME = 1e6  # stands in for infinity, which is the log ratio of no copies


class SampleSegments(NamedTuple):
    """`table` is as model/segments.py says. `noise` is the typical scatter of the input's bins
    around their segments, and 0 for input that was segmented. `has_bins` says that the positions
    of `layout` are probes or bins, and not stretches between breakpoints."""

    table: pd.DataFrame
    noise: float
    has_bins: bool
    layout: Layout
    samples: xr.DataArray


def segments_of(
    dataset: xr.Dataset,
    values: str,
    build: BuildLike | Build | None,
    chrom: str | None = None,
    pos: str | None = None,
) -> SampleSegments:
    """The layout has the `build`, or else the Dataset's own."""
    listed = "sample_index" in dataset.coords and values in dataset and dataset[values].ndim == 1
    data = dataset[values] if listed else read_columns(dataset, values, [], chrom, pos)[0]
    layout = find_layout(data, chrom=chrom, pos=pos, dataset=dataset, dim=str(data.dims[0]))
    if (build := layout.build if build is None else build) is not None:
        layout = replace(layout, build=fitted_build(build, layout))
    noise, has_bins, samples = 0.0, False, dataset["samples"] if listed else data[data.dims[1]]
    if listed:
        sample, value = (layout.to_genome_order(x.values) for x in (dataset["sample_index"], data))
        columns = sample, layout.chromosome_of(np.arange(layout.size)), *_extents(layout), value
        table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).dropna()
        if _shares_bins(table, samples.size):
            return segments_of(_as_matrix(table, layout, samples, values), values, build)
    else:
        tables, noises = zip(*Job(values).compute(_tasks(data, layout)), strict=True)
        table = pd.concat(tables)
        noise = float(np.median(np.concatenate(noises))) if len(table) else 0.0
        widths = np.subtract(*_extents(layout)[::-1])
        equal = bool(np.mean(widths == widths.max()) > 0.8)
        has_bins = (noise > 0 or equal) and "neutral" not in data.attrs
    if table.empty:
        raise ValueError(f"{values!r} is missing everywhere; check the files")
    table["value"] = table["value"].astype(np.float64).clip(-_EXTREME, _EXTREME)
    table = table.sort_values(_COLUMNS[:3], ignore_index=True)
    if listed:
        _refuse_overlaps(table, layout, samples)
    return SampleSegments(_without_overlaps(table), noise, has_bins, layout, samples)


def _shares_bins(table: pd.DataFrame, n_samples: int) -> bool:
    """Whether the rows are each sample's values in common bins, which may need segmenting."""
    distinct = len(table.drop_duplicates(_COLUMNS[1:4]))
    return _FEWEST_BINS <= distinct < _FULL * len(table) / n_samples and n_samples > 1


def _as_matrix(table: pd.DataFrame, layout: Layout, samples: xr.DataArray, name: str) -> xr.Dataset:
    wide = table.pivot_table("value", _COLUMNS[1:4], "sample").reindex(columns=range(samples.size))
    places = wide.index.to_frame()
    places["chrom"] = np.array(layout.names, object)[places["chrom"]]
    coords = {key: ("positions", column.to_numpy()) for key, column in places.items()}
    matrix = ("positions", "samples"), wide.to_numpy()
    return xr.Dataset({name: matrix}, coords | {"samples": samples.values})


def _extents(layout: Layout) -> tuple[Ints, Ints]:
    start = layout.start.astype(np.int64)
    return start, start + 1 if layout.end is None else layout.end.astype(np.int64)


def _tasks(matrix: xr.DataArray, layout: Layout) -> list[Delayed]:
    """A task holds a whole chromosome, of as many samples as fit in a chunk."""
    data, (start, end) = row_chunks(matrix), _extents(layout)
    in_memory = matrix.chunks is None and not matrix.encoding
    whole, tasks = constant(matrix.values) if in_memory else None, []
    lengths = {} if layout.build is None else layout.build.lengths
    for c, name in enumerate(standard_names(layout)):
        span = slice(*layout.offsets[c : c + 2].tolist())
        rows = span if layout.order is None else compact(layout.order[span])
        length = lengths.get(name, end[span].max() * 5 // 4)  # for calls alone, without a build
        places = constant((c, start[span], end[span], length, matrix.attrs.get("neutral")))
        step = max(CHUNK_VALUES // (span.stop - span.start), 1)
        for first in range(0, matrix.shape[1], step):
            part = rows, slice(first, first + step)
            block = task(np.ndarray.__getitem__, whole, constant(part)) if in_memory else data[part]
            tasks.append(task(_segments, block, first, places))
    return tasks


def _segments(
    block: np.ndarray, first_sample: int, places: tuple[int, Ints, Ints, int, float | None]
) -> tuple[pd.DataFrame, Floats]:
    c, start, end, length, neutral = places
    block = np.asarray(block, np.result_type(block.dtype, np.float32))
    if neutral is not None:  # what lies around the pieces has no call in any sample
        low, high = np.append(0, end), np.append(start, length)
        gaps = np.flatnonzero(low < high)
        start, end = np.insert(start, gaps, low[gaps]), np.insert(end, gaps, high[gaps])
        block = np.insert(block, gaps, neutral, axis=0)
    columns = np.ascontiguousarray(block.T).clip(-_EXTREME, _EXTREME)
    firsts, lasts, means, noise = zip(*map(cut_into_segments, columns), strict=True)
    counts = np.array(list(map(len, means)))
    sample = first_sample + np.repeat(np.arange(counts.size), counts)
    table = sample, c, start[np.concatenate(firsts)], end[np.concatenate(lasts)]
    rows = pd.DataFrame(dict(zip(_COLUMNS, (*table, np.concatenate(means)), strict=True)))
    return rows, np.array(noise)[counts > 0]


def _refuse_overlaps(table: pd.DataFrame, layout: Layout, samples: xr.DataArray) -> None:
    """A sample's own bins may overlap a little, as CNVkit's do."""
    sample, chrom, start, end = (table[name].to_numpy() for name in _COLUMNS[:4])
    shared = np.where((np.diff(sample) == 0) & (np.diff(chrom) == 0), end[:-1] - start[1:], 0)
    widths = end - start
    for k in np.flatnonzero(shared > np.minimum(widths[:-1], widths[1:]) / 2)[:1]:
        raise ValueError(
            f"sample {str(samples.values[sample[k]])!r} has overlapping segments at "
            f"{layout.names[chrom[k]]}:{start[k + 1] + 1:,}; a sample can have only one value at "
            "a place, so remove or trim one"
        )


def _without_overlaps(table: pd.DataFrame) -> pd.DataFrame:
    """The later segment gives way. A matrix may repeat a probe's place, or have nested genes."""
    reach = table.groupby(_COLUMNS[:2])["end"].cummax()
    before = reach.groupby([table["sample"], table["chrom"]]).shift(fill_value=0)
    table = table.assign(start=np.maximum(table["start"], before))
    return table[table["start"] < table["end"]].reset_index(drop=True)
