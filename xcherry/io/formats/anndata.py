"""AnnData: in memory, as .h5ad, or as zarr. Its observations are the samples.

Files are read as anndata's "On-disk format" describes them for version 0.8 and later, so that a
dense matrix stays on disk until it is needed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeGuard, TypeVar

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xcherry.arguments.checks import listing
from xcherry.io.blocks import ReaderOptions, block_rows
from xcherry.io.messages import fault
from xcherry.io.samples import variable_name
from xcherry.io.sheet_columns import as_variable, checked, plain_column, sheet_column
from xcherry.io.text import names
from xcherry.storage.urls import StorageError

if TYPE_CHECKING:
    import zarr

Matrix: TypeAlias = "np.ndarray | da.Array | sparse.spmatrix | zarr.Array | _Hdf5Array"
T = TypeVar("T")
_SPARSE = {"csr_matrix": sparse.csr_matrix, "csc_matrix": sparse.csc_matrix}


class InMemory(Protocol):
    """What is read of an AnnData object. anndata itself need not be installed."""

    X: "Matrix | None"
    layers: Mapping[str | None, Matrix]
    obs: pd.DataFrame
    var: pd.DataFrame


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


def is_group(group: Any) -> bool:
    return bool(group.attrs.get("encoding-type") == "anndata")


def is_object(data: object) -> TypeGuard[InMemory]:
    return all(hasattr(type(data), name) for name in ("obs", "var", "X", "layers"))


def from_object(data: InMemory, path: Path, options: ReaderOptions) -> xr.Dataset:
    matrix = _chosen(data.X, data.layers, path, options.field)
    if hasattr(matrix, "to_memory"):  # a sparse matrix that anndata has left on disk
        matrix = matrix.to_memory()
    return _dataset(matrix, data.obs, data.var, path, options)


def from_hdf5(path: Path, options: ReaderOptions) -> xr.Dataset:
    try:
        import h5py
    except ImportError:
        raise ImportError("reading .h5ad needs h5py; pip install 'xcherry[h5ad]'") from None
    try:
        with path.open("rb") as source, h5py.File(source, "r") as file:
            if not is_group(file):
                cause = "this file is HDF5 or netCDF, but not AnnData 0.8 or later; open it with "
                raise fault(path, None, cause + "xarray, or save it again with a newer anndata")
            return from_group(file, path, options)
    except StorageError:
        raise
    except OSError as error:
        cause = f"the file is cut short or damaged ({error}); copy or download it again"
        raise fault(path, None, cause) from None


def from_group(group: Any, path: Path, options: ReaderOptions) -> xr.Dataset:
    matrix = _chosen(group.get("X"), group.get("layers") or {}, path, options.field)
    if kind := _SPARSE.get(matrix.attrs.get("encoding-type")):
        parts = tuple(matrix[name][:] for name in ("data", "indices", "indptr"))
        matrix = kind(parts, shape=tuple(matrix.attrs["shape"]))
    elif path.is_file():
        matrix = _Hdf5Array(path.resolve(), matrix.name, matrix.shape, matrix.dtype)
    return _dataset(matrix, _frame(group["obs"]), _frame(group["var"]), path, options)


@dataclass(frozen=True)
class _Hdf5Array:
    """Opens the file for each read, since an open one cannot be sent to a worker."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    ndim = 2

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        import h5py

        with self.path.open("rb") as source, h5py.File(source, "r") as file:
            return np.asarray(file[self.name][key])


def _chosen(main: T | None, layers: Mapping[str | None, T], path: Path, field: str | None) -> T:
    if field in (None, "X") and main is not None:
        return main
    if field is None or field not in layers:
        problem = "it has no X" if field is None else f"there is no layer {field!r}"
        raise fault(path, None, f"{problem}; its layers, for field=, are: {listing(layers)}")
    return layers[field]


def _frame(group: Any) -> pd.DataFrame:
    columns = {str(name): _column(group[name]) for name in group.attrs["column-order"]}
    return pd.DataFrame(columns, index=_column(group[group.attrs["_index"]]))


def _column(element: Any) -> np.ndarray | pd.Categorical:
    kind = element.attrs.get("encoding-type", "")
    if kind == "categorical":
        levels, ordered = _column(element["categories"]), bool(element.attrs.get("ordered"))
        return pd.Categorical.from_codes(element["codes"][:], levels, ordered)
    if kind.startswith("nullable"):
        values = _column(element["values"]).astype(object)
        values[element["mask"][:]] = None
        return values
    values = element[:]
    if values.dtype.kind not in "OSUT":
        return np.asarray(values)
    return np.array([v.decode() if isinstance(v, bytes) else v for v in values.tolist()], object)


def _dataset(
    matrix: Matrix, obs: pd.DataFrame, var: pd.DataFrame, path: Path, options: ReaderOptions
) -> xr.Dataset:
    """The variable `value`, with the columns of obs along samples and of var along positions."""
    chunks = (len(obs), block_rows(max(len(obs), 1)))
    meta = np.empty((0, 0), matrix.dtype)
    if sparse.issparse(matrix):
        lazy = da.from_array(sparse.csc_matrix(matrix), chunks, name=False, asarray=False)
        values = lazy.map_blocks(sparse.csc_matrix.toarray, meta=meta)
    elif isinstance(matrix, da.Array):
        values = matrix
    else:
        values = da.from_array(matrix, chunks, name=False, meta=meta)
    labels = {"samples": obs.index.to_numpy(object), "positions": var.index.to_numpy(object)}
    dataset = xr.Dataset({"value": (("samples", "positions"), values)}, labels)
    places = _place_columns([str(name) for name in var], path, options)
    for i, name in enumerate(var):
        name = places.get(i) or variable_name(
            str(name), list(map(str, dataset.variables)), "position"
        )
        dataset.coords[name] = ("positions", plain_column(var.iloc[:, i]))
    for name in set(places.values()) - {"chrom"}:
        numbers = pd.to_numeric(dataset[name].values, errors="coerce")
        if np.isnan(numbers).any():
            raise fault(path, None, f"{name} is missing for some rows of var; remove these")
        dataset.coords[name] = ("positions", numbers.astype(np.int64))
    columns = {str(name): sheet_column(column) for name, column in obs.items()}
    rows = [f"sample {name}" for name in obs.index]
    for name, column in checked(columns, str(path), rows, options.missing).items():
        name = variable_name(name, list(map(str, dataset.variables)), "sample")
        dataset[name] = as_variable(column)
    return dataset


def _place_columns(headings: list[str], path: Path, options: ReaderOptions) -> dict[int, str]:
    known = {"chrom": names.CHROM, "pos": names.POS, "start": names.START, "end": names.END}
    known |= {role: (names.key(name),) for role, name in options.place_columns.items()}
    found = {role: i for role in known if (i := names.find(headings, known[role])) is not None}
    roles = ("chrom", "pos") if "pos" in found or options.pos_column else ("chrom", "start", "end")
    if not set(roles) <= set(found):
        cause = f"found no chromosome and position among the columns of var ({listing(headings)})"
        raise fault(path, None, f"{cause}; name them with chrom_column= and pos_column=")
    return {found[role]: role for role in roles}
