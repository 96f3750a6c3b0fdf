"""Any supported files as one Dataset, or as one zarr store."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from xcherry._checks import check_count
from xcherry._files import atomic_path
from xcherry._progress import progress_bar
from xcherry.io.blocks import Block, Options, Stream, block_rows, concatenate, regroup
from xcherry.io.paths import PathLike, Paths, one_file
from xcherry.io.progress import reading
from xcherry.io.samples import Sheet, join, load_sheet
from xcherry.io.sources import Sources, find_sources

_DIMS = ("positions", "samples")


def open_cohort(
    paths: Paths,
    samples: PathLike | pd.DataFrame | None = None,
    *,
    sample_column: str | None = None,
    field: str | None = None,
    manifest: PathLike | None = None,
    min_coverage: int | None = None,
    bin_size: int | None = None,
) -> xr.Dataset:
    """Open a cohort's files as one Dataset. The format is recognised by content, gzip or not.

    Text is read into memory and a zarr store is opened lazily; `convert` makes the one into the
    other. The formats are wide tables, .seg, CNVkit's .cnr and .cns, Bismark's and MethylDackel's
    counts, bedGraph, bedMethyl, VCF, and zarr (xarray's, VCF Zarr and scikit-allel's).

    Parameters
    ----------
    paths
        A file, a list of files, a pattern such as ``"cov/*.cov.gz"``, or a folder.
    samples
        The sample sheet, as a file or a table; by default the one in the folder, if any. It is
        joined by name. Samples on one side only are left out, with a warning that names them.
    sample_column
        The sheet's column of sample names, where it is not found by itself.
    field
        What to read where there is a choice: a FORMAT field of VCF such as "DS" or "CN", a
        column of segments or bins, a modification code of bedMethyl, or a store's variable.
    manifest
        For a table of probe ids without places: a table with their chromosomes and positions.
    min_coverage
        For methylation counts: a value from fewer reads is missing. By default one read is enough.
    bin_size
        For segments and files of one sample: average onto bins of this many base pairs.

    Returns
    -------
    A Dataset with the variable ``value`` over (positions, samples), and the sheet's columns along
    samples. Its coordinates are ``chrom`` and either ``pos`` (1-based) or ``start`` and ``end``
    (0-based, half-open). Ids, where the source has them, are the index of ``positions``.
    """
    options = _options(field, manifest, min_coverage, bin_size)
    sources, sheet = _inputs(paths, samples, sample_column, options)
    with reading(sources.paths):
        data = sources.read(options)
        if isinstance(data, xr.Dataset):
            return _joined_store(data, sheet)
        cohort = _joined_stream(data, sheet)
        arrays = concatenate(list(cohort.blocks))
    if "positions" in arrays and not _has_ids(arrays["positions"]):
        del arrays["positions"]
    value = (_DIMS, arrays.pop("value"), data.attrs)
    coords = {name: ("positions", array) for name, array in arrays.items()}
    return xr.Dataset({"value": value}, coords).merge(cohort.samples)


def convert(
    paths: Paths,
    store: PathLike,
    samples: PathLike | pd.DataFrame | None = None,
    *,
    overwrite: bool = False,
    sample_column: str | None = None,
    field: str | None = None,
    manifest: PathLike | None = None,
    min_coverage: int | None = None,
    bin_size: int | None = None,
) -> None:
    """Write what `open_cohort` would return to a zarr 3 store, without holding it in memory.

    The store appears whole or not at all, and replaces another only with `overwrite`. Open it with
    `open_cohort` or ``xr.open_zarr``. The other arguments are those of `open_cohort`.
    """
    options = _options(field, manifest, min_coverage, bin_size)
    sources, sheet = _inputs(paths, samples, sample_column, options)
    inputs = [path for path in (*sources.paths, sources.sheet, options.manifest) if path]
    if Path(store).expanduser().resolve() in {path.resolve() for path in inputs}:
        raise ValueError(f"{store} is one of the inputs; choose another path for the store")
    with (
        atomic_path(store, overwrite=overwrite) as draft,
        reading(sources.paths),
        warnings.catch_warnings(),
    ):
        # xarray looks for consolidated metadata, and zarr warns that format 3 does not specify it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        data = sources.read(replace(options, scratch=draft.parent))
        if isinstance(data, xr.Dataset):
            cohort = _store_in_blocks(_joined_store(data, sheet))
        else:
            cohort = _joined_stream(data, sheet)
        _write(cohort, draft)


@dataclass(frozen=True)
class _Cohort:
    """The variables along samples, the blocks of positions, and the attributes of the values."""

    samples: xr.Dataset
    blocks: Iterator[Block]
    attrs: dict[str, Any]
    width: int


def _options(
    field: str | None, manifest: PathLike | None, min_coverage: int | None, bin_size: int | None
) -> Options:
    return Options(
        field,
        None if manifest is None else one_file(manifest),
        None if min_coverage is None else check_count("min_coverage", min_coverage),
        None if bin_size is None else check_count("bin_size", bin_size),
    )


def _inputs(
    paths: Paths,
    samples: PathLike | pd.DataFrame | None,
    sample_column: str | None,
    options: Options,
) -> tuple[Sources, Sheet | None]:
    """The sheet is read first, so that a slip in it shows before the long read of the data."""
    given = None if samples is None or isinstance(samples, pd.DataFrame) else one_file(samples)
    sources = find_sources(paths, given, options.manifest, needs_sheet=samples is None)
    sheet = samples if isinstance(samples, pd.DataFrame) else sources.sheet
    if sheet is None and sample_column is not None:
        raise ValueError("sample_column names a column of the sheet; pass the sheet as samples=")
    return sources, None if sheet is None else load_sheet(sheet, sample_column)


def _has_ids(ids: np.ndarray) -> bool:
    return any(name not in ("", ".") for name in ids)


def _joined_stream(stream: Stream, sheet: Sheet | None) -> _Cohort:
    first = next(stream.blocks, None)
    if first is None:
        raise ValueError("no site has enough reads in any sample; lower min_coverage")
    blocks: Iterator[Block] = chain([first], stream.blocks)
    labels, columns = np.array(stream.samples, object), dict[str, np.ndarray]()
    if sheet is not None:
        kept, columns = join(stream.samples, sheet, first)
        if len(kept) < len(labels):
            blocks = (block | {"value": block["value"][:, kept]} for block in blocks)
            labels = labels[kept]
    variables = {name: ("samples", values) for name, values in columns.items()}
    return _Cohort(xr.Dataset(variables, {"samples": labels}), blocks, stream.attrs, len(labels))


def _joined_store(cohort: xr.Dataset, sheet: Sheet | None) -> xr.Dataset:
    """The sheet's columns replace the store's own of the same name."""
    if "positions" in cohort.coords and not _has_ids(cohort["positions"].values):
        cohort = cohort.drop_vars("positions")
    if sheet is None:
        return cohort
    if "samples" not in cohort.coords:
        raise ValueError(
            "the store does not name its samples, and a sheet is never joined by order; give the "
            "store a coordinate of sample names"
        )
    kept, columns = join(list(cohort["samples"].values), sheet, list(map(str, cohort.coords)))
    if len(kept) < cohort.sizes["samples"]:
        cohort = cohort.isel(samples=kept)
    return cohort.assign({name: ("samples", values) for name, values in columns.items()})


def _store_in_blocks(cohort: xr.Dataset) -> _Cohort:
    along = [str(name) for name in cohort.variables if "positions" in cohort[name].dims]
    width = cohort.sizes["samples"]
    rows = max(block_rows(width), *cohort["value"].chunksizes.get("positions", [1]))
    firsts = range(0, cohort.sizes["positions"], rows)

    def blocks() -> Iterator[Block]:
        with progress_bar("Converting", len(firsts)) as bar:
            for lo in firsts:
                yield {name: cohort.variables[name][lo : lo + rows].values for name in along}
                bar.update()

    return _Cohort(cohort.drop_vars(along), blocks(), cohort["value"].attrs, width)


def _write(cohort: _Cohort, path: Path) -> None:
    texts = [name for name, column in cohort.samples.items() if column.dtype == object]
    encoding = {name: {"missing_value": ""} for name in texts}
    cohort.samples.to_zarr(path, zarr_format=3, consolidated=False, encoding=encoding)
    group = zarr.open_group(path, mode="r+")
    arrays: dict[str, Any] = {}
    has_ids = False
    for block in regroup(cohort.blocks, block_rows(cohort.width)):
        has_ids = has_ids or _has_ids(block.get("positions", np.empty(0)))
        for name, array in block.items():
            if name not in arrays:
                arrays[name] = group.create_array(
                    name,
                    shape=(0, *array.shape[1:]),
                    chunks=array.shape,
                    dtype=str if array.dtype == object else array.dtype,
                    fill_value=np.nan if array.dtype.kind == "f" else None,
                    dimension_names=_DIMS[: array.ndim],
                )
            arrays[name].append(array)
    if "positions" in arrays and not has_ids:
        del group["positions"]
    coords = [name for name in arrays if name not in ("value", "positions")]
    arrays["value"].attrs.update(cohort.attrs)
    # xarray separates these names by spaces, so one with a space stays a plain variable.
    arrays["value"].attrs["coordinates"] = " ".join(name for name in coords if " " not in name)
    zarr.consolidate_metadata(path)
