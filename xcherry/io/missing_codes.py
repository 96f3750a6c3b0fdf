"""Numbers that stand for "unknown" in a sample sheet."""

import re

import numpy as np

from xcherry._warnings import warn
from xcherry.io.text import names

_USUAL_CODES = (-9, -99, -999, -9999)
# PLINK codes these as 1 and 2, with 0 for unknown. In another column 0, 1, 2 may be a dose.
_ONE_OR_TWO = re.compile(r"sex|pheno(type)?\d*")


def decoded(columns: dict[str, np.ndarray], source: str) -> dict[str, np.ndarray]:
    """The columns with PLINK's codes as NaN. In other sheets a likely code is only reported."""
    is_plink = names.find(list(columns), ("iid",)) is not None
    result = dict(columns)
    for name, values in columns.items():
        if values.dtype.kind not in "if" or names.key(name) in ("fid", "iid", "pat", "mat"):
            continue
        if is_plink:
            levels = set(values[~np.isnan(values)].tolist()) - {-9}
            coded = _ONE_OR_TWO.fullmatch(names.key(name)) and levels == {0, 1, 2}
            unknown = (values == -9) | ((values == 0) & bool(coded))
            if unknown.any():
                result[name] = np.where(unknown, np.nan, values)
            if coded:
                warn(
                    f"{source}: read 0 in column {name!r} as missing, as PLINK does beside 1 and 2"
                )
        elif len(negative := np.unique(values[values < 0])) == 1 and negative[0] in _USUAL_CODES:
            warn(
                f"{source}: {negative[0]:g} is the only negative number in column {name!r}, and is "
                "read as a value; if it means unknown, write NA"
            )
    return result
