"""A cohort's values, joined to its sample sheet."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.io.blocks import (
    Block,
    CohortStream,
    block_rows,
    regroup,
    select_samples,
)
from xcherry.io.samples import SampleSheet, join, variable_name
from xcherry.io.sheet_columns import Column, as_variable, plain_column

DIMS = ("positions", "samples")


@dataclass(frozen=True)
class JoinedCohort:
    """The variables along samples, the blocks of positions, and the attributes of the values."""

    samples: xr.Dataset
    blocks: Iterator[Block]
    attrs: dict[str, Any]
    width: int


def has_ids(ids: np.ndarray) -> bool:
    return any(name not in ("", ".") for name in ids)


def joined_stream(stream: CohortStream, sheet: SampleSheet | None) -> JoinedCohort:
    first = next(stream.blocks, None)
    if first is None:
        raise ValueError("no site has enough reads in any sample; lower min_coverage")
    blocks: Iterator[Block] = chain([first], stream.blocks)
    attrs: dict[str, Any] = dict(stream.attrs)
    taken = set(first) - {attrs.get("coverage")}
    kept, described = joined_samples(stream, sheet, taken)
    if stream.fill is not None and kept[-1] >= len(stream.samples):
        blocks = _filled(regroup(blocks, block_rows(kept[-1] + 1)), kept[-1] + 1, stream.fill)
    if kept != list(range(max(len(stream.samples), kept[-1] + 1))):
        blocks = (select_samples(block, kept) for block in blocks)
    if attrs.get("coverage") in described:
        reads = attrs["coverage"] = _name_for_reads({*taken, *described})
        blocks = ({reads if n == "coverage" else n: a for n, a in b.items()} for b in blocks)
    return JoinedCohort(described, blocks, attrs, len(kept))


def joined_samples(
    stream: CohortStream, sheet: SampleSheet | None, taken: set[str]
) -> tuple[list[int], xr.Dataset]:
    """Which of the samples are kept, and their variables."""
    kept, called = list(range(len(stream.samples))), stream.samples
    about = pd.DataFrame() if stream.about is None else stream.about.reindex(stream.samples)
    columns: dict[str, Column] = {
        variable_name(name, taken, "sample"): plain_column(about[name]) for name in about
    }
    if sheet is not None:
        kept, called, given = join(
            stream.samples,
            sheet,
            taken,
            titles=[str(title) for title in columns.get("title", ())],
            numbered=stream.numbered,
            fill=stream.fill,
            if_absent=stream.if_absent,
        )
        columns = {name: values[kept] for name, values in columns.items()} | given
    variables = {name: as_variable(values) for name, values in columns.items()}
    return kept, xr.Dataset(variables, {"samples": np.array(called, object)})


def _filled(blocks: Iterator[Block], width: int, fill: float) -> Iterator[Block]:
    for block in blocks:
        more = (0, 0), (0, width - block["value"].shape[1])
        yield block | {"value": np.pad(block["value"], more, constant_values=fill)}


def _name_for_reads(taken: Collection[object]) -> str:
    """A sheet's column called coverage keeps its name, and the reads step aside."""
    name = "read_coverage"
    while name in taken:
        name = f"read_{name}"
    return name


def joined_store(cohort: xr.Dataset, sheet: SampleSheet | None) -> xr.Dataset:
    """The sheet's columns replace the store's own of the same name."""
    if "positions" in cohort.coords and not has_ids(cohort["positions"].values):
        cohort = cohort.drop_vars("positions")
    if sheet is None:
        return cohort
    if "samples" not in cohort.coords:
        raise ValueError(
            "the store does not name its samples, and a sheet is never joined by order; give the "
            "store a coordinate of sample names"
        )
    taken = list(map(str, cohort.coords))
    kept, called, columns = join(list(cohort["samples"].values), sheet, taken)
    if len(kept) < cohort.sizes["samples"]:
        cohort = cohort.isel(samples=kept)
    cohort = cohort.assign_coords(samples=np.array(called, object))
    if (reads := cohort["value"].attrs.get("coverage")) in columns and reads in cohort:
        free = _name_for_reads({*cohort.variables, *columns})
        cohort = cohort.rename({reads: free})
        cohort["value"] = cohort["value"].assign_attrs(coverage=free)
    return cohort.assign({name: as_variable(values) for name, values in columns.items()})
