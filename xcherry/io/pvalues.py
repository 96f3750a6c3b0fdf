"""Tables of p-values that another program has computed."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._checks import listing
from xcherry._typing import Floats
from xcherry._urls import PathLike, StorageOptions
from xcherry._warnings import warn
from xcherry.io.blocks import Block, Options, concatenate
from xcherry.io.manifest import Manifest
from xcherry.io.messages import fault, located
from xcherry.io.paths import one_file
from xcherry.io.progress import reading
from xcherry.io.text import names
from xcherry.io.text.columns import find_ids
from xcherry.io.text.numbers import is_number
from xcherry.io.text.places import Places, find_places, find_places_in_names
from xcherry.io.text.table import Rows, Table

_PLAIN = ("p", "pvalue", "pval", "pvalues", "pvals", "rawp")
_LOGARITHM = ("log10p", "neglog10p", "mlog10p", "minuslog10p", "neglog10pvalue", "log10pvalue")
# What PLINK calls the variant's own row under --glm's other models.
_MODELS = ("DOM", "REC", "HET")
_QUALIFIED = re.compile(r"^p([\W_]|val)|[\W_]p([\W_]?val(ue)?)?$", re.IGNORECASE)
_ADJUSTED = re.compile(r"adj|fdr|bonf|holm|corr|(^|[\W_])bh($|[\W_])", re.IGNORECASE)


def read_pvalues(
    path: PathLike,
    column: str | None = None,
    *,
    field: str | None = None,
    manifest: PathLike | None = None,
    chrom_column: str | None = None,
    pos_column: str | None = None,
    storage_options: StorageOptions = None,
) -> xr.DataArray:
    """Read one p-value for each row of a table.

    Parameters
    ----------
    path
        A table such as limma, PLINK, REGENIE or comb-p writes; gzip or not.
    column
        The column of unadjusted p-values, where there are several or its name is unusual. Columns
        without a header are called "1", "2", .... One called LOG10P holds -log10(p).
    field
        Which rows to read where a column TEST gives a variant several, as PLINK's does for the
        covariates. By default it is "ADD", or the one other model of the variant's effect.
    manifest
        For a table of probe ids without places: a table with their chromosomes and positions.
    chrom_column, pos_column
        The headings of the chromosome and the 1-based position, in the table or its manifest.
    storage_options
        fsspec's options, where `path` or `manifest` is a URL.

    Returns
    -------
    The p-values along ``positions``, NaN where one is missing. Where the table has them, the
    coordinates are ``chrom`` with ``pos`` (1-based) or with ``start`` and ``end`` (0-based,
    half-open), and the ids are the index.
    """
    headings = Options(chrom_column=chrom_column, pos_column=pos_column).place_columns
    table = Table(one_file(path, storage_options), choose=headings if manifest is None else None)
    places = find_places(table) if table.named or len(table.columns) > 3 else None
    used = set() if places is None else places.columns
    chosen = _find_column(table, used) if column is None else table.choose(column)
    ids, test = _find_labels(table, used | {chosen}), table.find(("test",))
    if manifest is not None and ids is None:
        raise fault(table.path, None, "there is no column of probe ids; leave out manifest=")
    if test is None:
        Options(field=field).allow("a table without the column TEST")
    in_names = None if places or ids is None else find_places_in_names(table, ids)
    parts = []
    with reading([table.path]):
        for rows in table.batches():
            part = {} if places is None or manifest else places.read(rows)
            if ids is not None:
                part["positions"] = rows.text(ids)
            if test is not None:
                part["test"] = rows.text(test)
            if in_names and not manifest:
                part |= _places_if_all(in_names, rows)
            parts.append(part | {"p": _pvalues(rows, chosen)})
    # Names that are places only in part of the table place nothing.
    shared = set.intersection(*map(set, parts))
    arrays = concatenate([{n: a for n, a in part.items() if n in shared} for part in parts])
    if test is not None:
        arrays = _of_one_test(arrays, table, field)
    if manifest is not None:
        (arrays,) = Manifest(one_file(manifest, storage_options), headings).place(
            [arrays], table.path
        )
    p = arrays.pop("p")
    coords = {name: ("positions", array) for name, array in arrays.items()}
    return xr.DataArray(p, coords, dims="positions", name="pvalue")


def _places_if_all(places: Places, rows: Rows) -> Block:
    try:
        return places.read(rows)
    except ValueError:
        return {}


def _of_one_test(arrays: Block, table: Table, field: str | None) -> Block:
    """A covariate's row repeats the variant's place, but its p-value is not the variant's."""
    tests = arrays.pop("test")
    kinds = list(pd.unique(tests))
    if field is None:
        labels = pd.DataFrame({name: array for name, array in arrays.items() if name != "p"})
        if len(kinds) == 1 or not (labels.duplicated().any() or "ADD" in kinds):
            return arrays
        models = ["ADD"] if "ADD" in kinds else [kind for kind in kinds if kind in _MODELS]
        if len(models) == 1:
            field, others = models[0], [kind for kind in kinds if kind != models[0]]
            note = f"read only the rows with TEST {field}, and left out {listing(others)}"
            warn(located(table.path, None, f"{note}; choose another with field="))
    if field not in kinds:
        cause = f"the column TEST has {listing(kinds, 30)}; choose one of these with field="
        raise fault(table.path, None, cause)
    return {name: array[tests == field] for name, array in arrays.items()}


def _find_column(table: Table, used: set[int]) -> int:
    if table.named:
        keys = table.keys
        plain = [i for i, key in enumerate(keys) if key in _PLAIN]
        logarithms = [i for i, key in enumerate(keys) if key in _LOGARITHM]
        qualified = [
            i
            for i, name in enumerate(table.columns)
            if _QUALIFIED.search(name) and not _ADJUSTED.search(name) and "log" not in keys[i]
        ]
        found = plain or logarithms or qualified
    else:
        others = (i for i in range(len(table.columns)) if i not in used)
        found = [i for i in others if any(map(is_number, table.head[:, i]))]
    if len(found) == 1:
        return found[0]
    choices = listing([table.columns[i] for i in found] or table.columns, 30)
    cause = f"cannot tell which column holds the p-values; pass column= as one of {choices}"
    raise fault(table.path, None, cause)


def _find_labels(table: Table, used: set[int]) -> int | None:
    for column in (find_ids(table), table.find(names.GENE)):
        if column is not None and column not in used:
            return column
    return None if 0 in used or any(map(is_number, table.head[:, 0])) else 0


def _pvalues(rows: Rows, column: int) -> Floats:
    values = rows.reals([column])[:, 0]
    if rows.table.keys[column] in _LOGARITHM:
        rows.refuse(values < 0, column, "is negative, so it is not -log10(p); convert the column")
        return np.power(10.0, -values)
    cause = "is no p-value; convert scores such as -log10(p), or choose another column"
    rows.refuse((values < 0) | (values > 1), column, cause)
    return values
