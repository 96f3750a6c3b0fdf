"""Unadjusted p-values of single positions, as a lazy array."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcherry.engine.checked_pvalues import checked_pvalues
from xcherry.genome.chromosomes import spelling
from xcherry.genome.coordinates import find_coordinates
from xcherry.model.variables import Model


def position_pvalues(
    dataset: xr.Dataset, model: Model, chrom: str | None, pos: str | None
) -> xr.DataArray:
    p, caveats = checked_pvalues(model)
    coords = position_coords(dataset, model, chrom, pos)
    attrs = attributes(model.facts) | caveats
    return xr.DataArray(p, dims=model.dim, name="p", attrs=attrs).assign_coords(coords)


def position_coords(
    dataset: xr.Dataset, model: Model, chrom: str | None, pos: str | None
) -> dict[Hashable, Any]:
    """The positions' coordinates, with those that place them under names that are found again."""
    found = find_coordinates(model.values, chrom=chrom, pos=pos, dataset=dataset, dim=model.dim)
    given = model.values.coords.variables
    coords = {name: given[name] for name in given if set(given[name].dims) <= {model.dim}}
    for role in ("chrom", "pos", "start", "end"):
        name = getattr(found, role)
        if name is not None:
            known_as = role if name in (chrom, pos) else name
            coords[known_as] = found.variables[name].to_base_variable()
    if pos is not None:  # an extent would be preferred to it
        coords = {name: coords[name] for name in coords if name not in ("start", "end")}
    if found.contigs is not None:
        names = np.array([spelling(name) for name in found.contigs.values], object)
        numbers = found.variables[found.chrom].to_base_variable().astype(np.int64)
        coords["chrom"] = xr.apply_ufunc(
            names.__getitem__,
            numbers,
            dask="parallelized",
            output_dtypes=[object],
            keep_attrs=False,
        )
    return coords


def attributes(facts: dict[str, Any]) -> dict[str, Any]:
    """Without None and empty lists, which netCDF cannot store."""
    return {name: fact for name, fact in facts.items() if fact not in (None, [])}
