"""Any supported files as one Dataset, or as one zarr store."""

import math
import shutil
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from xcherry.arguments.checks import check_count
from xcherry.display.progress import progress_bar
from xcherry.io.blocks import (
    Block,
    CohortStream,
    ReaderOptions,
    block_rows,
    concatenate,
    regroup,
    select_samples,
)
from xcherry.io.formats import anndata, lost_chunks, stores
from xcherry.io.limits import check_fits
from xcherry.io.missing_codes import Missing, as_codes, without_codes
from xcherry.io.paths import Paths, one_file
from xcherry.io.progress import reading
from xcherry.io.rechunk import in_rows
from xcherry.io.samples import SampleSheet, join, load_sheet, variable_name
from xcherry.io.sheet_columns import Column, as_variable, plain_column
from xcherry.io.sources import find_sources
from xcherry.storage.atomic import atomic_path, lies_in, naming_failed_writes
from xcherry.storage.upload import INCOMPLETE, INCOMPLETE_NOTE
from xcherry.storage.urls import PathLike, StorageOptions, locate

_DIMS = ("positions", "samples")
# What a lost chunk reads as. No place or count is negative, so xr.open_zarr cannot hide a loss.
_FILL = {"f": np.nan, "i": -1}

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
    kept, described = _joined_samples(data, sheet, set(rows))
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
            cohort = _store_in_blocks(_joined_store(data, sheet), draft.parent)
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
        return _joined_store(data, sheet)
    cohort = _joined_stream(data, sheet)
    arrays = _in_memory(cohort, data.size)
    if "positions" in arrays and not _has_ids(arrays["positions"]):
        del arrays["positions"]
    matrices = {name: (_DIMS, array) for name, array in arrays.items() if array.ndim == 2}
    coords = {name: ("positions", array) for name, array in arrays.items() if array.ndim == 1}
    dataset = xr.Dataset(matrices, coords)
    dataset["value"].attrs.update(cohort.attrs)
    return dataset.merge(cohort.samples)


def _in_memory(cohort: _Cohort, size: int | None) -> Block:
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


def _has_ids(ids: np.ndarray) -> bool:
    return any(name not in ("", ".") for name in ids)


def _joined_stream(stream: CohortStream, sheet: SampleSheet | None) -> _Cohort:
    first = next(stream.blocks, None)
    if first is None:
        raise ValueError("no site has enough reads in any sample; lower min_coverage")
    blocks: Iterator[Block] = chain([first], stream.blocks)
    attrs: dict[str, Any] = dict(stream.attrs)
    taken = set(first) - {attrs.get("coverage")}
    kept, described = _joined_samples(stream, sheet, taken)
    if stream.fill is not None and kept[-1] >= len(stream.samples):
        blocks = _filled(regroup(blocks, block_rows(kept[-1] + 1)), kept[-1] + 1, stream.fill)
    if kept != list(range(max(len(stream.samples), kept[-1] + 1))):
        blocks = (select_samples(block, kept) for block in blocks)
    if attrs.get("coverage") in described:
        reads = attrs["coverage"] = _name_for_reads({*taken, *described})
        blocks = ({reads if n == "coverage" else n: a for n, a in b.items()} for b in blocks)
    return _Cohort(described, blocks, attrs, len(kept))


def _joined_samples(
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


def _joined_store(cohort: xr.Dataset, sheet: SampleSheet | None) -> xr.Dataset:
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


def _store_in_blocks(cohort: xr.Dataset, scratch: Path) -> _Cohort:
    along = [str(name) for name, found in cohort.variables.items() if "positions" in found.dims]
    width = cohort.sizes["samples"]

    def alone(name: str) -> Iterator[np.ndarray]:
        parts = ({"value": part} for part in in_rows(cohort.variables[name].data, scratch))
        return (block["value"] for block in regroup(parts, block_rows(width)))

    def blocks() -> Iterator[Block]:
        with progress_bar("Converting", cohort.sizes["positions"]) as bar:
            for arrays in zip(*map(alone, along), strict=True):
                yield dict(zip(along, arrays, strict=True))
                bar.update(len(arrays[0]))

    searched = without_codes(blocks(), (), "the store")
    return _Cohort(cohort.drop_vars(along), searched, cohort["value"].attrs, width)


def _write(cohort: _Cohort, path: Path) -> None:
    """A kill leaves the draft behind. It is marked and lacks its metadata, so nothing opens it."""
    texts = [name for name, column in cohort.samples.items() if column.dtype == object]
    encoding = {name: {"missing_value": ""} for name in texts}
    cohort.samples.to_zarr(
        path, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
    )
    (path / INCOMPLETE).write_text(INCOMPLETE_NOTE)
    metadata = (path / "zarr.json").read_bytes()
    (path / "zarr.json").unlink()
    _write_positions(cohort, path)
    (path / "zarr.json").write_bytes(metadata)
    (path / INCOMPLETE).unlink()
    lost_chunks.record(zarr.open_group(path, mode="r+"))
    zarr.consolidate_metadata(path)


def _write_positions(cohort: _Cohort, path: Path) -> None:
    arrays: dict[str, Any] = {}
    has_ids = False
    for block in regroup(cohort.blocks, block_rows(cohort.width)):
        has_ids = has_ids or _has_ids(block.get("positions", np.empty(0)))
        for name, array in block.items():
            if name not in arrays:
                arrays[name] = zarr.create_array(
                    path / name,
                    shape=(0, *array.shape[1:]),
                    chunks=array.shape,
                    dtype=str if array.dtype == object else array.dtype,
                    fill_value=_FILL.get(array.dtype.kind),
                    dimension_names=_DIMS[: array.ndim],
                    config={"write_empty_chunks": True},
                )
            arrays[name].append(array)
    if "positions" in arrays and not has_ids:
        shutil.rmtree(path / "positions")
    coords = [name for name, array in arrays.items() if array.ndim == 1 and name != "positions"]
    arrays["value"].attrs.update(cohort.attrs)
    # xarray separates these names by spaces, so one with a space stays a plain variable.
    arrays["value"].attrs["coordinates"] = " ".join(name for name in coords if " " not in name)
