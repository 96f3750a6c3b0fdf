"""Which column of a table holds the p-values, on what scale, and whether rows were left out."""

import re

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats
from xcherry.display.warnings import warn
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.text import names
from xcherry.io.text.numbers import is_number
from xcherry.io.text.table import Table

_PLAIN = ("p", "pvalue", "pval", "pvalues", "pvals", "rawp")
_QUALIFIED = re.compile(r"^p([\W_]|val)|[\W_]p([\W_]?val(ue)?)?$|^p[CJ]$", re.IGNORECASE)
_ADJUSTED = re.compile(r"adj|fdr|bonf|holm|corr|(^|[\W_])(bh|q[\W_]?val(ue)?)($|[\W_])", re.I)
# Tests of something else: heterogeneity and Hardy-Weinberg; and SAIGE's uncorrected p.value.NA.
_OTHER_TEST = re.compile(r"het|hwe|[\W_]NA($|[\W_])", re.IGNORECASE)
# Under any null hypothesis a p-value is uniform, so this many of them seldom all stay so low.
_TOO_LOW = ((3, 0.001), (5, 0.1), (100, 0.5))


def find_column(table: Table, used: set[int], *, quiet: bool) -> int:
    """The one likeliest column. Others that could be meant are named in a warning."""
    others = [i for i in range(len(table.columns)) if i not in used]
    if table.named:
        others = [i for i in others if not _ADJUSTED.search(table.columns[i])]
        plain = [i for i in others if table.keys[i] in _PLAIN]
        others = [i for i in others if not _OTHER_TEST.search(table.columns[i])]
        logarithms = [i for i in others if names.LOG_P.fullmatch(table.columns[i])]
        qualified = [
            i for i in others if _QUALIFIED.search(table.columns[i]) and "log" not in table.keys[i]
        ]
        found, others = plain or logarithms or qualified, sorted({*logarithms, *qualified})
    else:
        found, others = [i for i in others if any(map(is_number, table.head[:, i]))], []
    if len(found) != 1:
        choices = listing([table.columns[i] for i in found] or table.columns, 30)
        cause = f"cannot tell which column holds the p-values; pass column= as one of {choices}"
        raise fault(table.path, None, cause)
    rivals = [table.columns[i] for i in others if not quiet and _is_rival(table, i, found[0])]
    if rivals:
        note = f"read the p-values from {table.columns[found[0]]!r}, and not from "
        note += f"{listing(map(repr, rivals))}; to choose, pass column={rivals[0]!r}"
        warn(with_file_and_line(table.path, None, note))
    return found[0]


def _is_rival(table: Table, column: int, chosen: int) -> bool:
    """Whether it holds p-values, and not the chosen ones again."""
    both = []
    for i in (column, chosen):
        cells = pd.Series(table.head[:, i], dtype=object).str.replace(",", ".")
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
        both.append(10 ** -np.abs(numbers) if names.LOG_P.fullmatch(table.columns[i]) else numbers)
    p = both[0][~np.isnan(both[0])]
    same = np.allclose(both[0], both[1], rtol=0.05, atol=1e-4, equal_nan=True)
    return bool(p.size and ((p >= 0) & (p <= 1)).all() and not same)


def as_pvalues(numbers: Floats, lines: np.ndarray, table: Table, column: int) -> Floats:
    """A whole column. Tools disagree on the sign of a logarithm, so the numbers show it."""
    heading = table.columns[column]

    def refuse(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            cell = f"'{numbers[bad.argmax()]:g}' in column {heading!r}"
            raise fault(table.path, int(lines[bad.argmax()]), f"{cell} {cause}")

    log = names.LOG_P.fullmatch(heading)
    if log is None:
        cause = "is no p-value; if the column holds -log10(p), call it LOG10P, or choose another"
        refuse((numbers < 0) | (numbers > 1), cause)
        return numbers
    if log["minus"] or (numbers > 0).any():
        refuse(numbers < 0, "is negative, so it is not -log(p); convert the column")
    size = np.abs(numbers)
    written = (log["log"] or log["after"] or "log10").lower().strip("_. ")
    if written == "log" and not (heading == "log(P)" and "markername" in table.keys):  # METAL's
        # Half of the null p-values are below 0.5, whose logarithms are -0.3 and -0.69.
        advice = f"call the column {heading!r} log10P, or lnP if it holds natural logarithms"
        if np.count_nonzero(size > 0.5) > np.count_nonzero(size <= 0.5):
            raise fault(table.path, None, f"cannot tell the base of the logarithms; {advice}")
        warn(
            with_file_and_line(
                table.path, None, f"read the logarithms with base 10; to be sure, {advice}"
            )
        )
    return np.power({"ln": np.e, "log2": 2.0}.get(written, 10.0), -size)


def find_adjusted(table: Table, chosen: int) -> int | None:
    found = (i for i, name in enumerate(table.columns) if i != chosen and _ADJUSTED.search(name))
    return next((i for i in found if any(map(is_number, table.head[:, i]))), None)


def signs_of_filter(p: Floats, adjusted: Floats | None) -> str:
    """Why the table seems to lack some of the tests; empty if it does not."""
    known = p[~np.isnan(p)]
    low = any(known.size >= size and known.max() <= most for size, most in _TOO_LOW)
    tests = 0 if adjusted is None else _implied_tests(p, adjusted)
    signs = [f"its largest p-value is {known.max():.2g}"] if low else []
    signs += [f"its adjusted p-values imply about {float(f'{tests:.3g}'):,.0f} tests"] * (tests > 0)
    return " and ".join(signs)


def _implied_tests(p: Floats, adjusted: Floats) -> float:
    """The number of tests behind the adjusted p-values, if that is clearly more than the rows."""
    rows = int(np.count_nonzero(~np.isnan(p)))
    usable = (p > 1e-300) & (adjusted > 0) & (adjusted <= 1)
    # No usual adjustment multiplies by more than the tests, but for Benjamini and Yekutieli's.
    most = 2 * rows * (1 + np.log(max(rows, 1)) * (adjusted >= 1).any())
    if rows < 2 or not (adjusted[usable] > most * p[usable]).any():
        return 0
    order = np.lexsort((adjusted, p))
    order = order[usable[order]]
    if (adjusted[order][1:] < 0.9 * adjusted[order][:-1]).any():  # they belong to other p-values
        return 0
    ratio = adjusted[order] / p[order]
    if ratio.max() < 1.05 * ratio[adjusted[order] < 1].min(initial=np.inf) and order.size > 1:
        return float(ratio.max())  # Bonferroni's
    ranks = np.searchsorted(np.sort(p), p[order], "right")
    return float((ratio * ranks).max())  # Benjamini and Hochberg's
