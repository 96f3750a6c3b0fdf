"""A matrix or a data frame that R has saved with saveRDS or save."""

import gzip
import lzma
import re
import warnings
import zlib
from functools import lru_cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.io.messages import fault
from xcherry.io.text.compression import unpacked

# The start of R's serialisation, once unpacked (R Internals, "Serialization Formats").
MAGIC = re.compile(rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n\d{3}")

_SHEET = '; saveRDS(as.data.frame({}(x)), "samples.rds")'
_PLACED = 'saveRDS(cbind(as.data.frame(granges(x))[1:3], {}), "{}.rds")'
# For the classes whose names fit, the package to load and the lines that export an object x.
EXPORTS = {
    "BSseq": (
        "bsseq",
        _PLACED.format('as.matrix(getCoverage(x, type = "M"))', "methylated")
        + "; "
        + _PLACED.format("as.matrix(getCoverage(x))", "coverage")
        + _SHEET.format("colData"),
    ),
    "(Genomic)?(Ratio|Methyl)Set|RGChannelSet(Extended)?": (
        "minfi",
        "x <- mapToGenome(x); " + _PLACED.format("getBeta(x)", "values") + _SHEET.format("colData"),
    ),
    "RangedSummarizedExperiment": (
        "SummarizedExperiment",
        _PLACED.format("as.matrix(assay(x))", "values") + _SHEET.format("colData"),
    ),
    "SummarizedExperiment": (
        "SummarizedExperiment",
        'saveRDS(as.matrix(assay(x)), "values.rds")' + _SHEET.format("colData"),
    ),
    "ExpressionSet": ("Biobase", 'saveRDS(exprs(x), "values.rds")' + _SHEET.format("pData")),
    "GRanges": ("GenomicRanges", 'saveRDS(as.data.frame(x), "table.rds")'),
}


def read_table(path: Path, *, again: bool) -> pd.DataFrame:
    """`again` says that this is a first look, so the table is kept for the next call."""
    try:
        return _read(path, getattr(path.stat(), "st_mtime_ns", object()))
    finally:
        if not again:
            _read.cache_clear()


@lru_cache(maxsize=1)
def _read(path: Path, version: object) -> pd.DataFrame:
    is_workspace = path.suffix.lower() in (".rda", ".rdata")
    load = f'get(load("{path.name}"))' if is_workspace else f'readRDS("{path.name}")'
    with path.open("rb") as file:
        try:
            content = unpacked(file)[0].read()
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
            cause = "this file of R is cut short or damaged; copy it, or save it again"
            raise fault(path, None, cause) from None
    try:
        import rdata
    except ImportError:
        _refuse_bioconductor(content, path, load)
        raise ImportError(
            f"{path} was saved by R, and reading it needs rdata; pip install 'xcherry[r]', or "
            f'export it in R with write.csv({load}, "table.csv")'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of each class that it has no Python type for
            parsed = rdata.parser.parse_data(content)
            times: dict[str | bytes, Any] = {
                "Date": partial(_times, "D"),
                "POSIXct": partial(_times, "s"),
            }
            found = rdata.conversion.convert(
                parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **times}
            )
    except MemoryError:
        raise
    except Exception as error:
        _refuse_bioconductor(content, path, load)
        raise fault(
            path,
            None,
            f"this file was saved by R, but cannot be read here ({type(error).__name__}); if R "
            f'can load it, export it with write.csv({load}, "table.csv")',
        ) from None
    if isinstance(found, dict):
        tables = {str(name): item for name, item in found.items() if _is_table(item)}
        if len(tables) > 1:
            first = next(iter(tables))
            line = f'load("{path.name}"); x <- {first}' if is_workspace else f"x <- {load}${first}"
            cause = f"it holds several objects of R ({listing(tables)}); save each alone, as in "
            raise fault(path, None, f'{cause}{line}; saveRDS(x, "{first}.rds")')
        for name, item in tables.items():
            found = item
            load = f'{{load("{path.name}"); {name}}}' if is_workspace else f"{load}${name}"
    if isinstance(found, xr.DataArray) and found.ndim == 2 and found.dims[1] in found.coords:
        found = found.to_pandas()
    if isinstance(found, pd.DataFrame):
        return found
    _refuse_bioconductor(content, path, load)
    if isinstance(found, np.ndarray | xr.DataArray) and found.ndim == 2:
        cause = "this matrix of R has no column names; set its colnames, and save it again"
    else:
        cause = "this object of R is no matrix or data frame; make it one, as with "
        cause += f'saveRDS(as.data.frame({load}), "table.rds")'
    raise fault(path, None, cause)


def _is_table(item: object) -> bool:
    """An object of a formal class, which arrives as a namespace, may hold one."""
    return isinstance(item, SimpleNamespace) or getattr(item, "ndim", 0) == 2


def _times(unit: Literal["D", "s"], counts: np.ndarray, attrs: object) -> np.ndarray:
    """R counts days or seconds since 1970. As text they are read as a CSV's dates are."""
    times = pd.to_datetime(np.ma.filled(counts.astype(float), np.nan), unit=unit)
    return np.where(times.isna(), np.array(None), np.asarray(times.astype(str), object))


def _refuse_bioconductor(content: bytes, path: Path, load: str) -> None:
    """Not every such object can be parsed, but its class stands in the file as plain text."""
    for classes, (package, lines) in EXPORTS.items():
        if found := re.search(rb"[\0\n\d][\x01-\x20](%s)[\0\n]" % classes.encode(), content):
            cause = f"this {found[1].decode()} of R is no matrix or data frame; pass the files "
            cause += f"that these lines of R write: library({package}); x <- {load}; {lines}"
            raise fault(path, None, cause) from None
