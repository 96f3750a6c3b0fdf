"""Layouts, labels and coordinates as the plain arrays of a store, and back.

Text and times have no data type in zarr's core specification, so they are stored as numbers.
Each `pack` function adds to `arrays`, and returns the JSON from which `unpack` rebuilds the value.
"""

import json
import math
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.display.warnings import warn
from xcherry.genome.builds import Build
from xcherry.genome.layout import Layout

Arrays = dict[str, np.ndarray]
Entry = dict[str, Any]
Column: TypeAlias = np.ndarray | pd.Index | pd.Categorical


def jsonable(value: object) -> object:
    """What strict JSON cannot hold, NaN and infinity included, becomes text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): jsonable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, str | int | None) else str(value)


def pack_layout(layout: Layout, arrays: Arrays) -> Entry:
    for name in ("offsets", "start", "end", "order"):
        if getattr(layout, name) is not None:
            arrays[name] = getattr(layout, name)
    labels = None
    if layout.labels is not None:
        index = layout.labels
        labels = [
            _pack(index.get_level_values(i), f"labels_{i}", name, arrays)
            for i, name in enumerate(index.names)
        ]
    build = {} if layout.build is None else {"build": layout.build.record()}
    return {"dim": layout.dim, "chromosomes": list(layout.names), "labels": labels, **build}


def unpack_layout(record: Entry, arrays: Arrays) -> Layout:
    labels = None
    if record["labels"] is not None:
        columns = [(_unpack(entry, arrays), entry["name"]) for entry in record["labels"]]
        levels = [pd.Index(values, _index_type(values), name=name) for values, name in columns]
        labels = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    names, offsets, start = tuple(record["chromosomes"]), arrays["offsets"], arrays["start"]
    order, end = arrays.get("order"), arrays.get("end")
    build = Build.from_record(record["build"]) if "build" in record else None
    return Layout(record["dim"], names, offsets, order, start, end, labels, build)


def pack_coords(coords: xr.Coordinates, layout: Layout, arrays: Arrays) -> list[Entry]:
    """All but the dimension's own index, which the layout holds. Lazy ones are computed."""
    indexed = layout.dim in coords.xindexes
    labels = coords.xindexes.get_all_coords(layout.dim) if indexed else {}
    entries = []
    for i, (name, variable) in enumerate(coords.variables.items()):
        entry = {"name": str(name), "type": "labels"}
        if name not in labels:
            plain = isinstance(variable.dtype, np.dtype)
            values = variable.values.reshape(-1) if plain else variable.to_index()
            entry = _pack(values, f"coord_{i}", name, arrays)
        entries.append(entry | {"scalar": not variable.ndim, "attrs": jsonable(variable.attrs)})
    return entries


def unpack_coords(entries: list[Entry], layout: Layout, arrays: Arrays) -> xr.Coordinates:
    holder = xr.Dataset()
    if isinstance(layout.labels, pd.MultiIndex):
        holder = xr.Dataset(coords=xr.Coordinates.from_pandas_multiindex(layout.labels, layout.dim))
    elif layout.labels is not None:
        holder = xr.Dataset(coords={layout.dim: layout.labels.rename(layout.dim)})
    for entry in entries:
        name = entry["name"]
        if entry["type"] != "labels":
            values = _unpack(entry, arrays)
            if isinstance(values, np.ndarray):
                values.flags.writeable = False
            scalar = entry["scalar"]
            holder.coords[name] = ((), np.reshape(values, ())) if scalar else (layout.dim, values)
        holder.variables[name].attrs = entry["attrs"]
    return holder.coords


def pack_table(table: pd.DataFrame, key: str, arrays: Arrays) -> list[Entry]:
    """Without its index. Whole numbers that may be missing are stored as floats."""
    entries = []
    for i, (name, column) in enumerate(table.items()):
        nullable = isinstance(column.dtype, pd.Int64Dtype)
        values = (
            column.to_numpy(float, na_value=np.nan) if nullable else pd.Index(column, column.dtype)
        )
        entries.append(_pack(values, f"{key}_{i}", name, arrays) | {"nullable": nullable})
    return entries


def unpack_table(entries: list[Entry], arrays: Arrays) -> pd.DataFrame:
    columns = {}
    for entry in entries:
        values = _unpack(entry, arrays)
        dtype = "Int64" if entry["nullable"] else _index_type(values)
        columns[entry["name"]] = pd.Series(values, dtype=dtype)
    return pd.DataFrame(columns)


def _index_type(values: Column) -> type | None:
    return object if values.dtype == object else None


def _pack(values: np.ndarray | pd.Index, key: str, name: Hashable, arrays: Arrays) -> Entry:
    entry = {"name": None if name is None else str(name), "array": key}
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        arrays[key] = pd.Categorical(values).codes
        levels = _pack(dtype.categories, f"{key}_categories", name, arrays)
        return entry | {"type": "category", "categories": levels, "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        universal = pd.DatetimeIndex(values).tz_convert(None)
        return _pack(universal, key, name, arrays) | {"zone": _zone(dtype)}
    if isinstance(dtype, np.dtype) and dtype.kind in "mM":
        arrays[key] = np.asarray(values).astype(np.int64)
        return entry | {"type": "time", "dtype": dtype.name, "zone": None}
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype.itemsize <= 8:
        arrays[key] = np.asarray(values)
        return entry | {"type": "number"}
    arrays[key], distinct = _numbered(np.asarray(values.astype(object)))
    form = "object"
    if dtype.kind == "S" or (distinct and all(isinstance(item, bytes) for item in distinct)):
        form, distinct = "bytes", [item.decode("latin-1") for item in distinct]
    elif dtype.kind == "U" or isinstance(dtype, pd.StringDtype):
        form = "unicode" if dtype.kind == "U" else "string"
    elif not all(isinstance(item, str | int | float) for item in distinct):
        warn(f"{name!r} holds neither text, numbers nor times, so it is saved as text")
        distinct = [str(item) for item in distinct]
    arrays[f"{key}_values"] = np.frombuffer(json.dumps(distinct).encode(), np.uint8)
    return entry | {"type": "text", "form": form}


def _unpack(entry: Entry, arrays: Arrays) -> Column:
    stored = arrays[entry["array"]]
    if entry["type"] == "number":
        return stored
    if entry["type"] == "category":
        levels = _unpack(entry["categories"], arrays)
        return pd.Categorical.from_codes(stored, pd.Index(levels), entry["ordered"])
    if entry["type"] == "time":
        times = stored.astype(entry["dtype"])
        zone = entry["zone"]
        return times if zone is None else pd.DatetimeIndex(times, tz="UTC").tz_convert(zone)
    distinct = json.loads(arrays[f"{entry['array']}_values"].tobytes())
    if entry["form"] == "bytes":
        distinct = [item.encode("latin-1") for item in distinct]
    values = np.array([*distinct, np.nan], object)[stored]
    if entry["form"] == "string":
        return pd.Index(values)  # whichever type this pandas gives to text
    return values.astype(str) if entry["form"] == "unicode" else values


def _numbered(items: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """A code for each item, -1 where it is missing, and the item of each code."""
    known = ~pd.isna(items)
    numbers: dict[Any, int] = {}
    codes = np.full(items.size, -1, np.int64)
    codes[known] = np.fromiter((numbers.setdefault(x, len(numbers)) for x in items[known]), int)
    return codes, [item.item() if isinstance(item, np.generic) else item for item in numbers]


def _zone(dtype: pd.DatetimeTZDtype) -> str:
    """A zone that has no name to find it by is saved as UTC, which keeps the instants."""
    try:
        return str(pd.DatetimeTZDtype(tz=str(dtype.tz)).tz)
    except (KeyError, TypeError, ValueError):
        return "UTC"
