"""From names in a Dataset to the values to test and the linear model of their samples."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xcherry._checks import listing
from xcherry._typing import Floats, Ints
from xcherry._warnings import warn
from xcherry.genome.coordinates import find_coordinates
from xcherry.model.design import Design, make_design
from xcherry.model.genotypes import numeric_values

# A variable's name, or a DataArray along the samples.
Variable = str | xr.DataArray
Variables = Variable | Iterable[Variable] | None

_MISSING = ["", "nan", "NaN", "NA", "N/A", "<NA>"]
_CONTROLS = {"control", "controls", "ctrl", "normal", "healthy", "unaffected", "untreated", "wt"}


@dataclass(frozen=True, eq=False)
class Model:
    """What to test.

    Attributes
    ----------
    values
        Positions x samples, still unread.
    samples
        The columns of `values` that take part, or None for all.
    covariates
        As given, for those samples.
    facts
        The model in JSON types, for a result to record.
    """

    values: xr.DataArray
    samples: Ints | None
    design: Design
    covariates: pd.DataFrame
    facts: dict[str, Any]

    @property
    def dim(self) -> str:
        return str(self.values.dims[0])


def make_model(
    dataset: xr.Dataset,
    values: str,
    phenotype: Variable | None,
    covariates: Variables,
    transform: str,
    chrom: str | None = None,
    pos: str | None = None,
) -> Model:
    """Read the phenotype and the covariates, and no values."""
    matrix = _matrix(dataset, values)
    given = ([] if phenotype is None else [phenotype]) + listed(covariates)
    columns = [_look_up(dataset, variable, matrix) for variable in given]
    samples_dim = _samples_dim(dataset, matrix, columns, chrom, pos)
    matrix = matrix.transpose(..., samples_dim)
    table = _table(columns, matrix.shape[1])
    kept = _complete(table, matrix)
    table = table[kept]
    name, y, groups = None, None, None
    if phenotype is not None:
        name, (y, groups) = table.columns[0], _phenotype(table.iloc[:, 0])
        table = table.iloc[:, 1:]
    expanded = [_expand(table.iloc[:, i]) for i in range(table.shape[1])]
    design = make_design(len(table), y, np.column_stack(expanded) if expanded else None, transform)
    facts = {
        "values": values,
        "phenotype": name,
        "groups": groups,
        "covariates": list(table.columns),
        "transform": design.transform,
        "n_samples": design.n,
    }
    return Model(matrix, None if kept.all() else np.flatnonzero(kept), design, table, facts)


def listed(variables: Variables) -> list[Variable]:
    if variables is None:
        return []
    return [variables] if isinstance(variables, str | xr.DataArray) else list(variables)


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
    series = [_series(data, str(column.name)) for data, column in zip(read, columns, strict=True)]
    return pd.concat(series, axis=1) if series else pd.DataFrame(index=range(n))


def _series(data: Any, name: str) -> pd.Series:
    if isinstance(data, np.ndarray) and data.dtype.kind in "SUT":
        data = np.array([x.decode() if isinstance(x, bytes) else x for x in data.tolist()], object)
    column = pd.Series(data, name=name)
    if column.dtype.kind == "O":
        column = column.mask(column.isin(_MISSING))
    return column


def _complete(table: pd.DataFrame, matrix: xr.DataArray) -> np.ndarray:
    missing = table.isna()
    kept = ~missing.any(axis=1).to_numpy(bool)
    if not kept.all():
        names = listing(map(repr, table.columns[missing.any()]))
        if not kept.any():
            raise ValueError(f"no sample is left: each lacks a value of {names}; fill them in")
        samples = matrix[matrix.dims[1]].values[~kept]
        warn(
            f"left out {samples.size:,} of {kept.size:,} samples with a missing value of {names}: "
            f"{listing(samples)}"
        )
    return kept


def _numbers(column: pd.Series) -> Floats | None:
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


def _levels(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories)
    return sorted(column.unique(), key=str)


def _phenotype(column: pd.Series) -> tuple[Floats, list[str] | None]:
    """The phenotype as numbers and, for two groups coded 0 and 1, their names."""
    y = _numbers(column)
    if column.nunique() == 1:
        raise ValueError(
            f"phenotype {column.name!r} is constant ({column.iloc[0]}); pass one that differs "
            "between the samples, or None to test for a zero mean"
        )
    if y is not None:
        names = ["False", "True"] if column.infer_objects().dtype.kind == "b" else ["0", "1"]
        return y, names if np.isin(y, (0, 1)).all() else None
    levels = _levels(column)
    if len(levels) > 2:
        raise ValueError(
            f"phenotype {column.name!r} has {len(levels)} levels ({listing(levels)}); select two "
            "of them, or code it as a number"
        )
    if str(levels[1]).lower() in _CONTROLS and not isinstance(column.dtype, pd.CategoricalDtype):
        levels.reverse()
    return (column == levels[1]).to_numpy(np.float64), [str(level) for level in levels]


def _expand(column: pd.Series) -> Floats:
    """Levels become indicators."""
    numbers = _numbers(column)
    if numbers is not None:
        return numbers[:, None]
    codes = pd.Index(_levels(column)).get_indexer(column)
    return np.eye(codes.max() + 1)[codes, 1:]
