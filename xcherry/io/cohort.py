"""Any supported files as one Dataset, or as one zarr store."""

import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import check_count
from xcherry.io.blocks import (
    Block,
    CohortStream,
    ReaderOptions,
    concatenate,
)
from xcherry.io.formats import anndata, stores
from xcherry.io.joined import (
    DIMS,
    JoinedCohort,
    has_ids,
    joined_samples,
    joined_store,
    joined_stream,
)
from xcherry.io.limits import check_fits
from xcherry.io.missing_codes import Missing, as_codes
from xcherry.io.paths import Paths, one_file
from xcherry.io.progress import reading
from xcherry.io.samples import SampleSheet, load_sheet
from xcherry.io.sources import find_sources
from xcherry.io.zarr_writer import store_in_blocks, write_cohort
from xcherry.storage.atomic import atomic_path, lies_in, naming_failed_writes
from xcherry.storage.urls import PathLike, StorageOptions, locate

# Reads the data, given a folder for large temporary files.
_Read = Callable[[Path | None], CohortStream | xr.Dataset]


def open_cohort(
    paths: Paths | pd.DataFrame,
    samples: PathLike | pd.DataFrame | None = None,
    *,
    sample_column: str | None = None,
    field: str | None = None,
    manifest: PathLike | None = None,
    min_coverage: int | None = None,
    bin_size: int | None = None,
    merge_strands: bool = False,
    neutral: float | None = None,
    chrom_column: str | None = None,
    pos_column: str | None = None,
    missing: Missing = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Open a cohort's files as one Dataset. The format is recognised by content, gzip or not.

    Text is read into memory and a zarr store is opened lazily; `convert` makes the one into the
    other. The formats are wide tables (also as Parquet, Excel, R's .rds or GEO's series matrix),
    .seg, the tables of the usual copy-number callers, the read counts of the usual methylation
    callers, bedGraph, VCF, AnnData, and zarr (xarray's, VCF Zarr and scikit-allel's).

    Parameters
    ----------
    paths
        A file, a list of files, a pattern such as ``"cov/*.cov.gz"``, or a folder. A DataFrame
        is read as a file with its contents would be. An AnnData object is taken too.
    samples
        The sample sheet, as a file or a table; by default the one in the folder, if any. It is
        joined by name. Samples on one side only are left out, with a warning that names them.
    sample_column
        The sheet's column of sample names, where it is not found by itself.
    field
        What to read where there is a choice: a FORMAT field of VCF such as "DS" or "CN", a
        column of segments or bins, a modification code of bedMethyl, a measure of
        GenomeStudio, a layer of AnnData, or a store's variable.
    manifest
        For a table of probe ids without places: a table with their chromosomes and positions.
    min_coverage
        For methylation counts: a value from fewer reads is missing. By default one read is enough.
    bin_size
        For segments and files of one sample: average onto bins of this many base pairs.
    merge_strands
        For methylation counts: add up the reads of a CpG's two strands, at its C.
    neutral
        For segments and bedGraph: the value where a sample has none, such as 0 for a file that
        lists only gains and losses, or 2 if it counts copies. Samples of the sheet that such a
        file lacks have that value everywhere. By default the value is missing.
    chrom_column, pos_column
        The headings of the chromosome and the 1-based position, where they are not found by
        themselves. With a manifest they are the manifest's.
    missing
        A number that stands for a missing value, such as -1, or a list of them. It also holds
        for the sheet, where it may be a word; -1, 0 and 1 only where they look like a code there.
    storage_options
        Any path may be a URL such as ``"s3://bucket/cohort.zarr"``. These are fsspec's options for
        it, such as ``{"anon": True}``, or ``{"s3": {...}, "gs": {...}}`` where protocols differ.

    Returns
    -------
    A Dataset with the variable ``value`` over (positions, samples), and the sheet's columns along
    samples. Its coordinates are ``chrom`` and either ``pos`` (1-based) or ``start`` and ``end``
    (0-based, half-open). Ids, where the source has them, are the index of ``positions``. Read
    counts also give ``coverage``, the reads behind each value, which ``value.attrs["coverage"]``
    names. For copy number, ``value.attrs["scale"]`` is "log2 ratio" or "copies", where known.
    """
    options = _options(
        storage_options,
        field,
        manifest,
        min_coverage,
        bin_size,
        merge_strands,
        neutral,
        chrom_column,
        pos_column,
        missing,
    )
    with _inputs(paths, samples, sample_column, options, storage_options) as (read, sheet):
        return _as_dataset(read(None), sheet)


def open_segments(
    paths: Paths | pd.DataFrame,
    samples: PathLike | pd.DataFrame | None = None,
    *,
    sample_column: str | None = None,
    storage_options: StorageOptions = None,
    **options: Any,
) -> xr.Dataset:
    """Open segments as they are, for ``.cherry.recurrent``; other calls need `open_cohort`.

    That cuts them at all samples' breakpoints, so its size grows with the square of the samples.
    The arguments are those of `open_cohort`.

    Returns
    -------
    A Dataset with ``chrom``, ``start``, ``end``, ``sample_index`` and ``value`` along the
    dimension ``segments``, and the sheet along ``samples``. For other formats, and with `bin_size`
    or `neutral`, it is the Dataset of `open_cohort`.
    """
    chosen = _options(storage_options, **options)
    with _inputs(paths, samples, sample_column, chosen, storage_options) as (read, sheet):
        data = read(None)
        if isinstance(data, xr.Dataset) or data.segments is None:
            return _as_dataset(data, sheet)
        rows = data.segments()
    kept, described = joined_samples(data, sheet, set(rows))
    numbers = np.full(len(data.samples), -1, np.int32)
    numbers[kept] = range(len(kept))
    rows["sample_index"] = numbers[rows["sample_index"]]
    rows = {name: array[rows["sample_index"] >= 0] for name, array in rows.items()}
    value = ("segments", rows.pop("value"), data.attrs)
    coords = {name: ("segments", array) for name, array in rows.items()}
    return xr.Dataset({"value": value}, coords).merge(described)


def convert(
    paths: Paths | pd.DataFrame,
    store: PathLike,
    samples: PathLike | pd.DataFrame | None = None,
    *,
    overwrite: bool = False,
    sample_column: str | None = None,
    field: str | None = None,
    manifest: PathLike | None = None,
    min_coverage: int | None = None,
    bin_size: int | None = None,
    merge_strands: bool = False,
    neutral: float | None = None,
    chrom_column: str | None = None,
    pos_column: str | None = None,
    missing: Missing = None,
    storage_options: StorageOptions = None,
) -> None:
    """Write what `open_cohort` would return to a zarr 3 store, without holding it in memory.

    The store appears whole or not at all, and replaces another only with `overwrite`. Open it with
    `open_cohort` or ``xr.open_zarr``. The other arguments are those of `open_cohort`. A store for
    a URL is made in the temporary folder (TMPDIR), and then uploaded.
    """
    options = _options(
        storage_options,
        field,
        manifest,
        min_coverage,
        bin_size,
        merge_strands,
        neutral,
        chrom_column,
        pos_column,
        missing,
    )
    target = locate(store, storage_options)
    with (
        _inputs(paths, samples, sample_column, options, storage_options, target) as (read, sheet),
        atomic_path(target, overwrite=overwrite, kind="cohort") as draft,
        warnings.catch_warnings(),
    ):
        # xarray looks for consolidated metadata, and zarr warns that format 3 does not specify it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        data = read(draft.parent)
        if isinstance(data, xr.Dataset):
            cohort = store_in_blocks(joined_store(data, sheet), draft.parent)
        else:
            cohort = joined_stream(data, sheet)
        write_cohort(cohort, draft)


def _options(
    storage_options: StorageOptions,
    field: str | None = None,
    manifest: PathLike | None = None,
    min_coverage: int | None = None,
    bin_size: int | None = None,
    merge_strands: bool = False,
    neutral: float | None = None,
    chrom_column: str | None = None,
    pos_column: str | None = None,
    missing: Missing = None,
) -> ReaderOptions:
    if not isinstance(merge_strands, bool | np.bool_):
        raise ValueError(f"merge_strands is {merge_strands!r}; pass True or False")
    is_number = isinstance(neutral, Real) and not isinstance(neutral, bool)
    if neutral is not None and not (is_number and math.isfinite(neutral)):
        raise ValueError(f"neutral is {neutral!r}; pass a number, such as 0 for log ratios")
    return ReaderOptions(
        field,
        None if manifest is None else one_file(manifest, storage_options),
        None if min_coverage is None else check_count("min_coverage", min_coverage),
        None if bin_size is None else check_count("bin_size", bin_size),
        bool(merge_strands),
        None if neutral is None else float(neutral),
        chrom_column,
        pos_column,
        as_codes(missing),
    )


@contextmanager
def _inputs(
    paths: Paths | pd.DataFrame,
    samples: PathLike | pd.DataFrame | None,
    sample_column: str | None,
    options: ReaderOptions,
    storage_options: StorageOptions,
    output: Path | None = None,
) -> Iterator[tuple[_Read, SampleSheet | None]]:
    """The sheet is read first, so that a slip in it shows before the long read of the data."""
    given = None
    if not (samples is None or isinstance(samples, pd.DataFrame)):
        samples = given = one_file(samples, storage_options)
    if anndata.is_object(paths):
        yield lambda _: stores.read_anndata(paths, options), _sheet(samples, sample_column, options)
        return
    with naming_failed_writes(Path(tempfile.gettempdir())), _as_files(paths) as files:
        sources = find_sources(files, given, options, storage_options, needs_sheet=samples is None)
        for path in filter(None, (*sources.paths, sources.sheet, options.manifest)):
            if output is not None and lies_in(path, output):
                relation = "is" if lies_in(output, path) else "holds"
                cause = f"{output} {relation} one of the inputs"
                raise ValueError(f"{cause}; choose another path for the store")
        sheet = _sheet(sources.sheet if samples is None else samples, sample_column, options)
        listed = frozenset(() if sheet is None else sheet.labels[sheet.key])
        with reading(sources.paths):
            yield lambda to: sources.read(replace(options, scratch=to, listed=listed)), sheet


def _sheet(
    samples: PathLike | pd.DataFrame | None, sample_column: str | None, options: ReaderOptions
) -> SampleSheet | None:
    if samples is None and sample_column is not None:
        raise ValueError("sample_column names a column of the sheet; pass the sheet as samples=")
    return None if samples is None else load_sheet(samples, sample_column, options.missing)


@contextmanager
def _as_files(paths: Paths | pd.DataFrame) -> Iterator[Paths]:
    """A DataFrame goes through a file, so that it may have any layout that a file may."""
    if not isinstance(paths, pd.DataFrame):
        yield paths
        return
    row_numbers = paths.index.names == [None] and pd.api.types.is_numeric_dtype(paths.index)
    with tempfile.TemporaryDirectory(prefix="xcherry-") as folder:
        paths.to_csv(Path(folder, "DataFrame"), sep="\t", index=not row_numbers)
        yield Path(folder, "DataFrame")


def _as_dataset(data: CohortStream | xr.Dataset, sheet: SampleSheet | None) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return joined_store(data, sheet)
    cohort = joined_stream(data, sheet)
    arrays = _in_memory(cohort, data.size)
    if "positions" in arrays and not has_ids(arrays["positions"]):
        del arrays["positions"]
    matrices = {name: (DIMS, array) for name, array in arrays.items() if array.ndim == 2}
    coords = {name: ("positions", array) for name, array in arrays.items() if array.ndim == 1}
    dataset = xr.Dataset(matrices, coords)
    dataset["value"].attrs.update(cohort.attrs)
    return dataset.merge(cohort.samples)


def _in_memory(cohort: JoinedCohort, size: int | None) -> Block:
    """All blocks as one. `size` is the number of positions, where it is known beforehand."""
    held: list[Block] = []
    whole: Block = {}
    done = 0
    for block in cohort.blocks:
        rows = slice(done, done := done + len(block["value"]))
        row_bytes = sum(array.itemsize * math.prod(array.shape[1:]) for array in block.values())
        if size is None:
            check_fits(done, cohort.width, done * row_bytes)
            held.append(block)
            continue
        if not whole:
            check_fits(size, cohort.width, size * row_bytes, can_bin=True)
            whole = {name: np.empty((size, *a.shape[1:]), a.dtype) for name, a in block.items()}
        for name, array in block.items():
            whole[name][rows] = array
    return whole or concatenate(held)
