"""A report's tables for a result that knows its build: the arms, and who has gains and losses."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.definitions.types import Floats, Mask
from xcherry.engine.region_means import lazy_means
from xcherry.genome.arms import fitted_build
from xcherry.genome.chromosomes import spelling
from xcherry.genome.layout import Layout
from xcherry.model.columns import as_numbers, read_columns
from xcherry.results.report.page import HtmlTable
from xcherry.results.tables import best_first

_ALTERED = 0.1  # in log2; it only describes
_MOST_LOCI = 200
_PLACE = ["chrom", "start", "end"]
_ARM_COLUMNS = {
    "name": ("Arm", ""),
    "n_positions": ("Positions", ""),
    "discoveries": ("Associated, at least", "a lower bound; the true number may be far larger"),
}


def arm_tables(
    layout: Layout,
    options: Mapping[str, Any],
    summarize: Callable[[pd.DataFrame], pd.DataFrame],
    loci: pd.DataFrame | None,
    cohort: xr.Dataset | None,
) -> list[HtmlTable]:
    """The shares of gain and loss need a cohort whose values record their scale."""
    assert layout.build is not None
    arms = summarize(fitted_build(layout.build, layout).arms).query("n_positions > 0")
    arms = arms.sort_values("tdp", ascending=False, kind="stable").reset_index(drop=True)
    table = HtmlTable("Arms", "These bounds hold together.", arms, columns=_ARM_COLUMNS)
    attrs = {} if cohort is None or "values" not in options else cohort[options["values"]].attrs
    if cohort is None or "scale" not in attrs or not options.get("phenotype"):
        return [table]

    loci = arms[:0] if loci is None else best_first(pd.DataFrame(loci)).head(_MOST_LOCI)
    matrix, groups = _groups(cohort, options, layout.dim)
    both = pd.concat([arms[_PLACE], loci[_PLACE]], ignore_index=True)
    levels = _log_ratios(lazy_means(matrix, None, layout, both)[0][0].compute(), len(arms), attrs)
    shares, columns = _shares(levels, groups)
    against = "the sample's median on the arm" if "focal" in attrs else "the sample's median arm"
    note = (
        f"The percentage of each group whose mean there is over {_ALTERED:g} in log2 above (gain) "
        f"or below (loss) {against}. The percentages describe, and are no test."
    )
    rows = pd.concat([both, shares], axis=1)[len(arms) :].reset_index(drop=True)
    columns_at_loci = {"place": ("Place", "1-based and inclusive"), **columns}
    at_loci = HtmlTable("Gains and losses at the loci", note, rows, columns=columns_at_loci)
    if "focal" not in attrs:
        rows, note = arms.join(shares), f"{table.note} {note}"
        table = HtmlTable("Arms", note, rows, columns=_ARM_COLUMNS | columns)
    return [at_loci, table]


def _groups(
    cohort: xr.Dataset, options: Mapping[str, Any], dim: str
) -> tuple[xr.DataArray, dict[str, Mask]]:
    """The values, and the analysed samples by level, by event, or on either side of the median."""
    name = options.get("event") or options["phenotype"]
    needed = dict.fromkeys([name, options["phenotype"], *options.get("covariates", ())])
    known = [column for column in needed if column in cohort.variables]
    matrix, sheet = read_columns(cohort, options["values"], known, None, None)
    column, kept = sheet[name], sheet.notna().all(axis=1).to_numpy()
    text = column.map(spelling)
    if options.get("event") or options.get("groups"):
        levels = options.get("groups") or sorted(text[kept].unique())
        groups = {f"{name} = {x}": (text == x) | (column.astype(str) == x) for x in levels}
    else:
        numbers = pd.Series(as_numbers(column))
        cut = min(numbers[kept].median(), numbers[kept][numbers < numbers[kept].max()].max())
        groups = {f"{name} ≤ {cut:.3g}": numbers <= cut, f"{name} > {cut:.3g}": numbers > cut}
    return matrix.transpose(dim, ...), {key: x.to_numpy(bool) & kept for key, x in groups.items()}


def _log_ratios(means: Floats, n_arms: int, attrs: Mapping[Any, Any]) -> Floats:
    """Against each sample's own baseline. The first rows are the arms."""
    if attrs["scale"] == "copies":
        means = np.log2(np.maximum(means + 2 * ("focal" in attrs), 0.01))
    return means - pd.DataFrame(means[:n_arms]).median().to_numpy()


def _shares(
    levels: Floats, groups: Mapping[str, Mask]
) -> tuple[pd.DataFrame, dict[str, tuple[str, str]]]:
    shares = {}
    for kind, sign in (("Gain", 1), ("Loss", -1)):
        altered = pd.DataFrame(sign * levels > _ALTERED).where(~np.isnan(levels)).astype(float)
        for group, mask in groups.items():
            shares[f"{kind} (%), {group}"] = 100 * altered.loc[:, mask].mean(axis=1).round(3)
    return pd.DataFrame(shares), {heading: (heading, "") for heading in shares}
