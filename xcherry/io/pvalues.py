"""Tables of p-values that another program has computed."""

import re

import numpy as np
import xarray as xr

from xcherry._checks import listing
from xcherry._typing import Floats
from xcherry.io.blocks import concatenate
from xcherry.io.messages import fault
from xcherry.io.paths import PathLike, one_file
from xcherry.io.progress import reading
from xcherry.io.text import names
from xcherry.io.text.columns import choose_column, find_ids, find_places
from xcherry.io.text.numbers import is_number
from xcherry.io.text.table import Rows, Table

_PLAIN = ("p", "pvalue", "pval", "pvalues", "pvals", "rawp")
_LOGARITHM = ("log10p", "neglog10p", "mlog10p", "minuslog10p", "neglog10pvalue", "log10pvalue")
_QUALIFIED = re.compile(r"^p([\W_]|val)|[\W_]p([\W_]?val(ue)?)?$", re.IGNORECASE)
_ADJUSTED = re.compile(r"adj|fdr|bonf|holm|corr|(^|[\W_])bh($|[\W_])", re.IGNORECASE)


def read_pvalues(path: PathLike, column: str | None = None) -> xr.DataArray:
    """Read one p-value for each row of a table.

    Parameters
    ----------
    path
        A table such as limma, PLINK, REGENIE or comb-p writes; gzip or not.
    column
        The column of unadjusted p-values, where there are several or its name is unusual. Columns
        without a header are called "1", "2", .... One called LOG10P holds -log10(p).

    Returns
    -------
    The p-values along ``positions``, NaN where one is missing. Where the table has them, the
    coordinates are ``chrom`` with ``pos`` (1-based) or with ``start`` and ``end`` (0-based,
    half-open), and the ids are the index.
    """
    table = Table(one_file(path))
    places = find_places(table) if table.named or len(table.columns) > 3 else None
    used = set() if places is None else places.columns
    chosen = _find_column(table, used) if column is None else choose_column(table, column)
    ids = _find_labels(table, used | {chosen})
    parts = []
    with reading([table.path]):
        for rows in table.batches():
            part = {} if places is None else places.read(rows)
            if ids is not None:
                part["positions"] = rows.text(ids)
            parts.append(part | {"p": _pvalues(rows, chosen)})
    arrays = concatenate(parts)
    p = arrays.pop("p")
    coords = {name: ("positions", array) for name, array in arrays.items()}
    return xr.DataArray(p, coords, dims="positions", name="pvalue")


def _find_column(table: Table, used: set[int]) -> int:
    if table.named:
        keys = [names.key(name) for name in table.columns]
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
    if names.key(rows.table.columns[column]) in _LOGARITHM:
        rows.refuse(values < 0, column, "is negative, so it is not -log10(p); convert the column")
        return np.power(10.0, -values)
    cause = "is no p-value; convert scores such as -log10(p), or choose another column"
    rows.refuse((values < 0) | (values > 1), column, cause)
    return values
