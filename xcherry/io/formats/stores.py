"""Stores, opened lazily: xarray's own, VCF Zarr, scikit-allel's, and AnnData."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
import zarr

from xcherry.arguments.checks import listing
from xcherry.engine.zarr_store import zarr_store
from xcherry.genome.chromosomes import natural_key, spelling
from xcherry.genome.coordinates import find_coordinates
from xcherry.genome.layout import Array
from xcherry.io.blocks import ReaderOptions, check_unique
from xcherry.io.formats import anndata, lost_chunks
from xcherry.io.messages import fault
from xcherry.io.missing_codes import ValueCodes
from xcherry.io.sheet_columns import checked
from xcherry.io.text import names
from xcherry.model.genotypes import numeric_values

_DIMS = ("positions", "samples")


def read(paths: Sequence[Path], options: ReaderOptions) -> xr.Dataset:
    options.allow("a store", "field", "min_coverage", "chrom_column", "pos_column")
    parts = [part for path in paths for part in _open(path, options)]
    cohort = parts[0] if len(parts) == 1 else _end_to_end(parts, paths)
    cohort = _without_codes(cohort, options)
    return (
        cohort if options.min_coverage is None else _with_enough_reads(cohort, options.min_coverage)
    )


def read_anndata(data: anndata.InMemory, options: ReaderOptions) -> xr.Dataset:
    options.allow("AnnData", "field", "chrom_column", "pos_column")
    path = Path("the AnnData")
    cohort = _cohort(anndata.from_object(data, path, options), path, ReaderOptions())
    cohort = _without_codes(cohort, options)
    if isinstance(data.layers.get(options.field, data.X), np.ndarray):
        look_for_codes(cohort, path)
    return cohort


def look_for_codes(cohort: xr.Dataset, source: object) -> None:
    """In one chunk of lazy values. Those that are in memory were searched as they were read."""
    values = cohort["value"].data
    if isinstance(values, da.Array) and values.size:
        codes, middle = ValueCodes(()), tuple(count // 2 for count in values.numblocks)
        codes(values.blocks[middle].compute(scheduler="synchronous"))
        codes.report(f"{source}, in one of its chunks" if values.npartitions > 1 else source)


def _without_codes(cohort: xr.Dataset, options: ReaderOptions) -> xr.Dataset:
    value = cohort["value"].variable
    for code in options.missing:
        if not isinstance(code, str):
            value = value.copy(data=np.where(value.data == code, np.nan, value.data))
    return cohort.assign(value=value)


def _with_enough_reads(cohort: xr.Dataset, least: int) -> xr.Dataset:
    name = cohort["value"].attrs.get("coverage")
    if name is None:
        raise ValueError("min_coverage does not apply to a store without coverage; leave it out")
    deep = cohort[name] >= least
    return cohort.assign({"value": cohort["value"].where(deep), name: cohort[name].where(deep, 0)})


def _open(path: Path, options: ReaderOptions) -> list[xr.Dataset]:
    if path.is_file():
        return [_cohort(anndata.from_hdf5(path, options), path, ReaderOptions())]
    try:
        root = zarr.open_group(zarr_store(path), mode="r")
        if anndata.is_group(root):
            return [_cohort(anndata.from_group(root, path, options), path, ReaderOptions())]
        groups = _allel_groups(root)
        for group in groups:
            lost_chunks.check(group, ["variants/POS"], path)
        if groups:
            return [
                _cohort(_from_allel(g, root, path, options.field), path, options) for g in groups
            ]
        whole = lost_chunks.written_whole(root)
        raw = xr.open_zarr(zarr_store(path, whole), consolidated=False, decode_cf=False)
    except (KeyError, zarr.errors.BaseZarrError) as error:
        raise fault(
            path,
            None,
            f"this is no zarr group as xarray, bio2zarr or scikit-allel writes one ({error}); "
            "write it with Dataset.to_zarr",
        ) from None
    cohort = _cohort(raw if _is_vcf_zarr(raw) else _decoded(raw, root), path, options)
    lost_chunks.check_store(root, whole, cohort, path, options.pos_column)
    return [_with_checked_sheet(cohort, path, options)]


def _with_checked_sheet(cohort: xr.Dataset, path: Path, options: ReaderOptions) -> xr.Dataset:
    sheet = {str(name): v for name, v in cohort.data_vars.items() if v.dims == ("samples",)}
    rows = [f"sample {name}" for name in cohort["samples"].values]
    found = checked({name: v.values for name, v in sheet.items()}, str(path), rows, options.missing)
    return cohort.assign({name: ("samples", found[name], v.attrs) for name, v in sheet.items()})


def _is_vcf_zarr(dataset: xr.Dataset) -> bool:
    return "variant_position" in dataset.variables


def _decoded(raw: xr.Dataset, root: zarr.Group) -> xr.Dataset:
    """Decode as xarray does, except that format 2's default fill value does not mask the zeros."""
    if root.metadata.zarr_format == 2:
        for variable in raw.variables.values():
            packed = {"scale_factor", "add_offset"} & set(variable.attrs)
            if not variable.attrs.get("_FillValue") and not packed:
                variable.attrs.pop("_FillValue", None)
    return xr.decode_cf(raw)


def _allel_groups(root: zarr.Group) -> list[Any]:
    """The callset, or the one of each chromosome."""
    if "variants/POS" in root:
        return [root]
    inner = sorted(root.groups(), key=lambda item: natural_key(item[0]))
    return [group for _, group in inner if "variants/POS" in group]


def _from_allel(group: Any, root: Any, path: Path, field: str | None) -> xr.Dataset:
    """A callset in VCF Zarr's terms."""
    name = field or "GT"
    if f"calldata/{name}" not in group:
        fields = listing(group["calldata"]) if "calldata" in group else "none"
        raise fault(path, None, f"there is no field {name!r}; it has {fields}")
    calls, pos = da.from_zarr(group[f"calldata/{name}"]), da.from_zarr(group["variants/POS"])
    if name == "GT":
        calls = calls if calls.ndim == 3 else calls[..., None]
        # scikit-allel pads a haploid call with the same -1 that marks a missing allele.
        calls = da.concatenate([calls[..., :1], da.where(calls < 0, -2, calls)[..., 1:]], axis=-1)
    dims = ("variants", "samples", "ploidy" if name == "GT" else "entries")[: calls.ndim]
    dataset = xr.Dataset({_call_name(name): (dims, calls), "variant_position": ("variants", pos)})
    if "variants/CHROM" in group:
        dataset["chrom"] = ("variants", _lazy(group["variants/CHROM"]))
    elif group is not root:
        dataset["chrom"] = group.basename
    if "variants/ID" in group:
        dataset["variant_id"] = ("variants", _lazy(group["variants/ID"]))
    for holder in (root, group):
        if "samples" in holder:
            dataset["sample_id"] = ("samples", holder["samples"][:])
    return dataset


def _lazy(array: zarr.Array) -> da.Array:
    return da.from_array(array, chunks=array.chunks, meta=np.empty(0, array.dtype))


def _call_name(field: str) -> str:
    return "call_genotype" if field == "GT" else f"call_{field.removeprefix('call_')}"


def _variable(dataset: xr.Dataset, path: Path, field: str | None) -> str:
    tables = [str(n) for n, v in dataset.data_vars.items() if v.ndim > 1 and v.dtype.kind in "biuf"]
    wanted = ["value", "call_genotype"] if field is None else [field, _call_name(field)]
    found = [name for name in wanted if name in tables] or (tables if field is None else [])
    if found and (len(found) == 1 or found[0] in wanted):
        return found[0]
    if not tables:
        raise fault(path, None, "it has no variable of positions x samples, so it is no cohort")
    problem = "it has several variables" if field is None else f"there is no field {field!r}"
    raise fault(path, None, f"{problem}; pass field= as one of {listing(tables, 30)}")


def _cohort(dataset: xr.Dataset, path: Path, options: ReaderOptions) -> xr.Dataset:
    values = numeric_values(dataset, _variable(dataset, path, options.field))
    chosen = options.place_columns
    found = find_coordinates(
        values, dataset=dataset, chrom=chosen.get("chrom"), pos=chosen.get("pos")
    )
    if values.ndim != 2 or found.chrom is None:
        raise fault(
            path,
            None,
            f"{values.name!r} needs two dimensions and coordinates chrom and pos; name others "
            "with chrom_column= and pos_column=",
        )
    across = next(dim for dim in values.dims if dim != found.dim)
    chrom = dataset.variables[found.chrom].set_dims({found.dim: values.sizes[found.dim]})
    if found.contigs is not None:
        contigs = _text(found.contigs.values)
        chrom_data = da.asarray(chrom.data).map_blocks(contigs.take, meta=contigs[:0])
    else:
        chrom_data = _text(chrom.data)
    coords: dict[Hashable, Any] = {"chrom": ("positions", chrom_data)}
    if found.end is not None:
        coords["start"] = ("positions", dataset[found.start].data)
        coords["end"] = ("positions", dataset[found.end].data)
    else:
        pos = dataset[found.pos].data if found.pos else dataset[found.start].data + 1
        coords["pos"] = ("positions", pos)
    used = {found.chrom, found.pos, found.start, found.end}
    for dim, axis, known in (("positions", found.dim, names.ID), ("samples", across, names.SAMPLE)):
        label = _label_name(dataset, axis, known, used)
        if label is not None:
            coords[dim] = _text(dataset[label].values)
            used.add(label)
    if "samples" in coords:
        check_unique(list(coords["samples"]), path)
    value = values.transpose(found.dim, across)
    cohort = xr.Dataset({"value": (_DIMS, value.data, value.attrs)}, coords)
    reads = value.attrs.get("coverage")
    if isinstance(reads, str) and reads in dataset and set(dataset[reads].dims) == set(value.dims):
        cohort[reads] = (_DIMS, dataset[reads].transpose(found.dim, across).data)
    _carry(dataset, cohort, {found.dim: "positions", across: "samples"}, used)
    return cohort


def _label_name(
    dataset: xr.Dataset, dim: Hashable, known: Sequence[str], used: set[str | None]
) -> str | None:
    """The variable that names the entries of `dim`."""
    along = [str(n) for n, v in dataset.variables.items() if v.dims == (dim,) and n not in used]
    if dim in along:
        return str(dim)
    column = names.find(along, ("variantid", "sampleid", *known))
    return None if column is None else along[column]


def _carry(
    dataset: xr.Dataset, cohort: xr.Dataset, dims: dict[Hashable, str], used: set[str | None]
) -> None:
    """Keep the phenotypes, and the annotation of positions other than VCF's many INFO fields."""
    for name, variable in dataset.variables.items():
        dim = dims.get(variable.dims[0]) if variable.ndim == 1 else None
        if dim is None or name in used or name in cohort.variables or name in _DIMS:
            continue
        is_text = variable.dtype.kind in "OSUT"
        if dim == "samples":
            values = variable.values
            if is_text:  # zarr has no missing text, so xarray writes an empty one
                text = _text(values)
                values = np.where(pd.isna(values) | (text == ""), np.nan, text)
            order = {key: item for key, item in variable.attrs.items() if key == "categories"}
            cohort[name] = (dim, values, order)
        elif not _is_vcf_zarr(dataset):
            cohort.coords[name] = (dim, _text(variable.data) if is_text else variable.data)


def _text(array: Array) -> Array:
    """Python strings, the one kind of text that zarr 3 specifies and xarray writes."""
    if isinstance(array, da.Array):
        return array.map_blocks(_text, meta=np.empty(0, object))
    array = np.asarray(array)
    if array.dtype.kind in "UT":
        return array.astype(object)
    return np.array([spelling(label) for label in array.tolist()], object)


def _end_to_end(parts: list[xr.Dataset], paths: Sequence[Path]) -> xr.Dataset:
    first = parts[0]
    for part in parts:
        named = "samples" in part.coords and set(part.variables) == set(first.variables)
        if not named or set(part["samples"].values) != set(first["samples"].values):
            raise ValueError(
                f"cannot put {listing(paths, 4)} end to end; all parts must have the same named "
                "samples and the same variables"
            )
    aligned = [part.sel(samples=first["samples"].values) for part in parts]
    return xr.concat(
        aligned, "positions", data_vars="minimal", coords="minimal", compat="equals", join="exact"
    )
