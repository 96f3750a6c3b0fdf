"""Tables of p-values that another program has computed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import check_count, listing
from xcherry.display.warnings import CalibrationWarning, warn
from xcherry.io.blocks import Block, ReaderOptions, concatenate
from xcherry.io.manifest import Manifest
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.paths import Paths, expand, one_file
from xcherry.io.progress import reading
from xcherry.io.pvalue_columns import as_pvalues, find_adjusted, find_column, signs_of_filter
from xcherry.io.text import names
from xcherry.io.text.columns import find_ids
from xcherry.io.text.numbers import is_number
from xcherry.io.text.places import CoordinateColumns, find_places, find_places_in_names
from xcherry.io.text.table import Table, TextRows
from xcherry.storage.urls import PathLike, StorageOptions

# What PLINK calls the variant's own row under --glm's other models.
_MODELS = ("DOM", "REC", "HET")
_LABELS = ("chrom", "pos", "start", "end", "positions")


def read_pvalues(
    path: Paths,
    column: str | None = None,
    *,
    n_tests: int | None = None,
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
        A table such as limma, PLINK, REGENIE or comb-p writes; gzip or not. A list or a pattern
        gives one family of tests, as from one file for each chromosome.
    column
        The column of unadjusted p-values, where there are several or its name is unusual. Columns
        without a header are called "1", "2", .... One with a heading such as LOG10P or log(P) is
        converted.
    n_tests
        For a table that lists only some rows, such as the significant ones: the number of all
        tests. Hommel's procedure and `adjust` then count the others as p-values of 1.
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
    headings = ReaderOptions(chrom_column=chrom_column, pos_column=pos_column).place_columns
    paths, listed = expand(path, storage_options)
    paths = [one_file(file) for file in ([listed[0].parent] if listed else paths)]
    with reading(paths):
        parts = [
            _read(file, column, None if manifest else headings, quiet=file != paths[0])
            for file in paths
        ]
    _check_one_family(parts, paths)
    arrays = concatenate(parts)
    if "test" in arrays:
        arrays = _of_one_test(arrays, paths[0], field)
    else:
        ReaderOptions(field=field).allow("a table without the column TEST")
    attrs = _family(arrays["p"], arrays.pop("adjusted", None), n_tests)
    if manifest is not None:
        (arrays,) = Manifest(one_file(manifest, storage_options), headings).place(
            [arrays], paths[0]
        )
    p = arrays.pop("p")
    coords = {name: ("positions", array) for name, array in arrays.items()}
    return xr.DataArray(p, coords, dims="positions", name="pvalue", attrs=attrs)


def _read(path: Path, column: str | None, headings: Mapping[str, str] | None, quiet: bool) -> Block:
    """`headings` name the columns of the places; None where a manifest has the places."""
    table = Table(path, choose=headings)
    places = find_places(table) if table.named or len(table.columns) > 3 else None
    used = set() if places is None else places.columns
    chosen = find_column(table, used, quiet=quiet) if column is None else table.choose(column)
    ids, test = _find_labels(table, used | {chosen}), table.find(("test",))
    if headings is None and ids is None:
        raise fault(path, None, "there is no column of probe ids; leave out manifest=")
    in_names = None if places or ids is None else find_places_in_names(table, ids)
    adjusted = find_adjusted(table, chosen)
    parts = []
    for rows in table.batches():
        part = {} if places is None or headings is None else places.read(rows)
        if ids is not None:
            part["positions"] = rows.text(ids)
        if test is not None:
            part["test"] = rows.text(test)
        if in_names and headings is not None:
            part |= _places_if_all(in_names, rows)
        part |= {"p": rows.reals([chosen])[:, 0], "line": rows.lines}
        if adjusted is not None:
            with suppress(ValueError):  # it is only a sign of a filter
                part["adjusted"] = rows.reals([adjusted])[:, 0]
        parts.append(part)
    # Names that are places only in part of the table place nothing.
    shared = set.intersection(*map(set, parts))
    arrays = concatenate([{n: a for n, a in part.items() if n in shared} for part in parts])
    arrays["p"] = as_pvalues(arrays["p"], arrays.pop("line"), table, chosen)
    return arrays


def _check_one_family(parts: Sequence[Block], paths: Sequence[Path]) -> None:
    if len(parts) == 1:
        return
    for part, path in zip(parts, paths, strict=True):
        part.pop("adjusted", None)  # each file's were computed from its own rows
        if set(part) != set(parts[0]):
            cause = f"its columns are not those of {paths[0]}; give all files the same ones"
            raise fault(path, None, cause)
    labels = [
        pd.DataFrame({name: part[name] for name in _LABELS if name in part}) for part in parts
    ]
    rows = pd.concat([own.drop_duplicates() for own in labels], keys=range(len(parts)))
    if len(rows.columns) and (repeats := rows[rows.duplicated()]).size:
        which = " ".join(map(str, repeats.iloc[0]))
        cause = f"it repeats rows of another file (such as {which}); pass the files of one trait"
        raise fault(paths[repeats.index[0][0]], None, cause)


def _family(p: np.ndarray, adjusted: np.ndarray | None, n_tests: int | None) -> dict[str, object]:
    """What a procedure must know of the tests that the table does not list."""
    rows = int(np.count_nonzero(~np.isnan(p)))
    if n_tests is not None:
        if check_count("n_tests", n_tests) < rows:
            raise ValueError(f"n_tests is {n_tests:,}, but there are {rows:,} p-values; count all")
        return {"n_tests": int(n_tests)}
    if not (signs := signs_of_filter(p, adjusted)):
        return {}
    caveat = (
        f"the table of {rows:,} p-values seems to hold only the significant rows ({signs}), and "
        "then no bound or adjusted p-value is valid; pass all rows, or give the number of all "
        "tests with n_tests= and use .cherry.hommel"
    )
    warn(caveat, CalibrationWarning)
    return {"warnings": [caveat]}


def _places_if_all(places: CoordinateColumns, rows: TextRows) -> Block:
    try:
        return places.read(rows)
    except ValueError:
        return {}


def _of_one_test(arrays: Block, path: Path, field: str | None) -> Block:
    """A covariate's row repeats the variant's place, but its p-value is not the variant's."""
    tests = arrays.pop("test")
    kinds = list(pd.unique(tests))
    if field is None:
        labels = pd.DataFrame({name: arrays[name] for name in _LABELS if name in arrays})
        if len(kinds) == 1 or not (labels.duplicated().any() or "ADD" in kinds):
            return arrays
        models = ["ADD"] if "ADD" in kinds else [kind for kind in kinds if kind in _MODELS]
        if len(models) == 1:
            field, others = models[0], [kind for kind in kinds if kind != models[0]]
            note = f"read only the rows with TEST {field}, and left out {listing(others)}"
            warn(with_file_and_line(path, None, f"{note}; choose another with field="))
    if field not in kinds:
        cause = f"the column TEST has {listing(kinds, 30)}; choose one of these with field="
        raise fault(path, None, cause)
    return {name: array[tests == field] for name, array in arrays.items()}


def _find_labels(table: Table, used: set[int]) -> int | None:
    for column in (find_ids(table), table.find(names.GENE)):
        if column is not None and column not in used:
            return column
    return None if 0 in used or any(map(is_number, table.head[:, 0])) else 0
