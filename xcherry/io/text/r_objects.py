"""A matrix or a data frame that R has saved with saveRDS or save."""

import re
import warnings
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._checks import listing
from xcherry.io.messages import fault

# The start of R's serialisation, once unpacked (R Internals, "Serialization Formats").
MAGIC = re.compile(rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n\d{3}")

_SHEET = '; write.csv({}(x), "samples.csv")'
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
    "(Genomic)?(Ratio|Methyl)Set|RGChannelSet.*": (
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
    try:
        import rdata
    except ImportError:
        raise ImportError(
            f"{path} was saved by R, and reading it needs rdata; pip install 'xcherry[r]', or "
            f'export it in R with write.csv({load}, "table.csv")'
        ) from None
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of each class that it has no Python type for
            parsed = rdata.parser.parse_data(content)
            found = rdata.conversion.convert(parsed)
    except MemoryError:
        raise
    except Exception as error:
        raise fault(
            path,
            None,
            f"this file was saved by R, but cannot be read here ({type(error).__name__}); if R "
            f'can load it, export it with write.csv({load}, "table.csv")',
        ) from None
    if isinstance(found, dict):
        kinds = pd.DataFrame | xr.DataArray | SimpleNamespace
        tables = {str(name): item for name, item in found.items() if isinstance(item, kinds)}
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
    raise fault(path, None, _how_to_export(found, load))


def _how_to_export(found: object, load: str) -> str:
    if isinstance(found, np.ndarray | xr.DataArray) and found.ndim == 2:
        return "this matrix of R has no column names; set its colnames, and save it again"
    kind = str(getattr(found, "class", ["object"])[0])
    package, lines = next(
        (export for classes, export in EXPORTS.items() if re.fullmatch(classes, kind)),
        ("methods", 'saveRDS(as.data.frame(x), "table.rds")'),
    )
    if package == "methods" and hasattr(found, "rowRanges"):
        package, lines = EXPORTS["RangedSummarizedExperiment"]
    return (
        f"this {kind} of R is no matrix or data frame; pass the files that these lines of R "
        f"write: library({package}); x <- {load}; {lines}"
    )
