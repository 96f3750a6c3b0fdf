"""The variables along the samples, from their names in a Dataset to numbers."""

from collections.abc import Hashable, Iterable
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats
from xcherry.display.warnings import warn
from xcherry.genome.chromosomes import spelling
from xcherry.genome.coordinates import find_coordinates
from xcherry.model.genotypes import numeric_values

# A variable's name, or a DataArray along the samples.
Variable = str | xr.DataArray
Variables = Variable | Iterable[Variable] | None

_MISSING = ["", "nan", "NaN", "NA", "N/A", "<NA>"]
_CONTROLS = {"control", "controls", "ctrl", "normal", "healthy", "unaffected", "untreated", "wt"}


def listed(variables: Variables) -> list[Variable]:
    if variables is None:
        return []
    return [variables] if isinstance(variables, str | xr.DataArray) else list(variables)


def read_columns(
    dataset: xr.Dataset, values: str, given: list[Variable], chrom: str | None, pos: str | None
) -> tuple[xr.DataArray, pd.DataFrame]:
    """The values as positions x samples, still unread, and a column for each given variable."""
    matrix = _matrix(dataset, values)
    columns = [_look_up(dataset, variable, matrix) for variable in given]
    matrix = matrix.transpose(..., _samples_dim(dataset, matrix, columns, chrom, pos))
    return matrix, _table(columns, matrix.shape[1])


def _matrix(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if not isinstance(name, Hashable):
        raise TypeError(f"pass the name of the variable to test: {listing(dataset.data_vars)}")
    matrix = numeric_values(dataset, name)
    if matrix.ndim != 2:
        raise ValueError(
            f"{name!r} has the dimensions ({listing(matrix.dims)}); pass a variable of positions "
            "and samples, and select along any other dimension with .isel"
        )
    if matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{name!r} holds {matrix.dtype}; convert it to numbers with .astype(float)"
        )
    return matrix


def _look_up(dataset: xr.Dataset, variable: Variable, matrix: xr.DataArray) -> xr.DataArray:
    if not isinstance(variable, xr.DataArray):
        if not isinstance(variable, Hashable):
            raise TypeError(
                "a phenotype or covariate is a variable's name or a DataArray; add plain values "
                "to the Dataset first, as in ds.assign(age=('samples', ages))"
            )
        if variable not in dataset.variables:
            vectors = [name for name, found in dataset.variables.items() if found.ndim == 1]
            raise KeyError(f"there is no variable {variable!r}; choose from {listing(vectors, 30)}")
        variable = dataset[variable]
    name = variable.name or "unnamed"
    if variable.ndim != 1 or variable.dims[0] not in matrix.dims:
        raise ValueError(
            f"{name!r} lies along ({listing(variable.dims)}); pass a variable with one value a "
            f"sample, along one of ({listing(matrix.dims)})"
        )
    dim = variable.dims[0]
    given, wanted = variable.indexes.get(dim), matrix.indexes.get(dim)
    if variable.size != matrix.sizes[dim] or not (
        given is None or wanted is None or given.equals(wanted)
    ):
        raise ValueError(
            f"{name!r} has other samples than the values, or another order; add it to the Dataset "
            "with .assign, which joins by name"
        )
    return variable.rename(name)


def _samples_dim(
    dataset: xr.Dataset,
    matrix: xr.DataArray,
    columns: list[xr.DataArray],
    chrom: str | None,
    pos: str | None,
) -> Hashable:
    dims = {column.dims[0] for column in columns}
    if len(dims) != 1:
        if not columns and "samples" in matrix.dims:
            return "samples"
        positions = find_coordinates(matrix, chrom=chrom, pos=pos, dataset=dataset).dim
        dims = set(matrix.dims) - {positions}
    else:
        try:
            found = find_coordinates(matrix, chrom=chrom, pos=pos, dataset=dataset)
        except ValueError:
            return dims.pop()
        # A lone "start" or "position" may as well describe the samples.
        if found.chrom is None or not found.variables[found.chrom].ndim:
            return dims.pop()
        positions = found.dim
    for column in columns:
        if column.dims[0] == positions:
            raise ValueError(
                f"{column.name!r} lies along the positions; pass a variable with one value a sample"
            )
    return dims.pop()


def _table(columns: list[xr.DataArray], n: int) -> pd.DataFrame:
    read = dask.compute(*(column.data for column in columns))
    series = [as_series(data, str(column.name)) for data, column in zip(read, columns, strict=True)]
    for k, column in enumerate(columns):  # a store holds categories as text, with their order
        levels = column.attrs.get("categories")
        if levels is not None and set(series[k].dropna()) <= set(levels):
            series[k] = series[k].astype(pd.CategoricalDtype(levels))
    return pd.concat(series, axis=1) if series else pd.DataFrame(index=range(n))


def sheet_columns(dataset: xr.Dataset, dim: Hashable) -> list[pd.Series]:
    """The variables along the samples, without those that would take a pass over the values."""

    def layers(variable: xr.Variable) -> set[str]:
        return set(variable.data.dask.layers) if variable.chunks else set()

    matrices = {key for v in dataset.variables.values() if v.ndim > 1 for key in layers(v)}
    wanted = {
        str(name): variable.data
        for name, variable in dataset.variables.items()
        if variable.dims == (dim,) and name != dim and matrices.isdisjoint(layers(variable))
    }
    if any(map(dask.is_dask_collection, wanted.values())):
        wanted = dask.compute(wanted)[0]
    return [as_series(data, name) for name, data in wanted.items()]


def as_series(data: ArrayLike, name: str) -> pd.Series:
    if isinstance(data, np.ndarray) and data.dtype.kind in "SUT":
        data = np.array([x.decode() if isinstance(x, bytes) else x for x in data.tolist()], object)
    column = pd.Series(data, name=name)
    if column.dtype.kind == "O":
        column = column.mask(column.isin(_MISSING))
    return column


def complete_samples(table: pd.DataFrame, matrix: xr.DataArray) -> np.ndarray:
    """The table's index numbers the matrix's columns."""
    missing = table.isna()
    kept = ~missing.any(axis=1).to_numpy(bool)
    if not kept.all():
        names = listing(map(repr, table.columns[missing.any()]))
        if not kept.any():
            raise ValueError(f"no sample is left: each lacks a value of {names}; fill them in")
        samples = matrix[matrix.dims[1]].values[table.index[~kept]]
        warn(
            f"left out {samples.size:,} of {kept.size:,} samples with a missing value of {names}: "
            f"{listing(samples)}"
        )
    return kept


def as_numbers(column: pd.Series) -> Floats | None:
    """The column as numbers, or None if it has levels."""
    column = column.infer_objects()
    if column.dtype.kind in "mM":
        return ((column - column.min()) / pd.Timedelta(days=1)).to_numpy(np.float64)
    if column.dtype.kind not in "biuf":
        return None
    numbers = column.to_numpy(np.float64)
    if np.isinf(numbers).any():
        raise ValueError(f"{column.name!r} has infinite values; set them to NaN to leave them out")
    return numbers


def levels_of(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories)
    return sorted(column.unique(), key=str)


def coded_phenotype(column: pd.Series) -> tuple[Floats, list[str] | None]:
    """The phenotype as numbers and, for two groups coded 0 and 1, their names."""
    y = as_numbers(column)
    if column.nunique() == 1:
        raise ValueError(
            f"phenotype {column.name!r} is constant ({column.iloc[0]}); pass one that differs "
            "between the samples, or if the values are paired differences, pass phenotype=None"
        )
    if y is not None:
        names = ["False", "True"] if column.infer_objects().dtype.kind == "b" else ["0", "1"]
        return y, names if np.isin(y, (0, 1)).all() else None
    levels = levels_of(column)
    if len(levels) > 2:
        raise ValueError(
            f"phenotype {column.name!r} has {len(levels):,} levels ({listing(levels)}), and this "
            f"call compares two; {choice_of_groups(column, 'use .cherry.discover')}"
        )
    if str(levels[1]).lower() in _CONTROLS and not isinstance(column.dtype, pd.CategoricalDtype):
        levels.reverse()
    return (column == levels[1]).to_numpy(np.float64), [str(level) for level in levels]


def choice_of_groups(column: pd.Series, call: str, unit: str = "sample") -> str:
    """Advice on comparing a phenotype's levels, of which only those with several samples can be."""
    sizes, levels = column.value_counts(), levels_of(column)
    usable = [spelling(level) for level in levels if sizes[level] > 1]
    if len(usable) == len(levels):
        return f"{call}, which compares them all, or those that you choose with groups="
    is_number = pd.to_numeric(sizes.index.astype(str), "coerce").notna()
    if len(levels) > 2 * len(usable) + 2 and is_number.mean() > 0.8:
        return "if it holds numbers as text, convert it with .astype(float)"
    if len(usable) < 2:
        return f"add {unit}s, so that at least two levels have several"
    return f"{call} with groups={usable}, the levels that have several"


def covariate_columns(table: pd.DataFrame) -> Floats | None:
    """Samples x covariates, with levels as indicators."""
    columns = []
    for name, column in table.items():
        if (numbers := as_numbers(column)) is not None:
            columns.append(numbers[:, None])
            continue
        if (count := column.nunique()) > max(len(column) - 2, 1):
            raise ValueError(
                f"too few samples: covariate {name!r} has {count:,} levels among {len(column):,} "
                "samples, so it leaves nothing to test; remove it or, if it holds numbers as text, "
                "convert it with .astype(float)"
            )
        codes = pd.Index(levels_of(column)).get_indexer(column)
        columns.append(codes[:, None] == np.arange(1, count))
    return np.column_stack(columns).astype(np.float64) if columns else None
