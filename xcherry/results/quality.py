"""The samples' quality in words and in a figure, for the report and for `xcherry qc`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.genome.chromosomes import spelling
from xcherry.model.columns import as_numbers, levels_of
from xcherry.model.quality import Quality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SIZE = 10, 3.4
_COLUMNS, _SAMPLES, _GROUPS = 4, 10, 14  # the most that are named
_MISSING = 0.1  # above the median sample's share


@dataclass(frozen=True, eq=False)
class QualityView:
    """`names` are what the samples are called, and `followed` is from `Quality.followed`."""

    quality: Quality
    names: Sequence[str]
    followed: Sequence[Mapping[str, float]]

    def component(self, k: int) -> str:
        return f"component {k + 1} ({100 * self.quality.shares[k]:.2g}% of the variance)"

    def sentences(self) -> list[str]:
        """On the components, and then on the samples that stand out."""
        said = [
            f"Principal {self.component(k)} follows {with_fits(columns)}."
            for k, columns in enumerate(self.followed)
            if columns
        ]
        if not said:
            said = ["No leading principal component follows a column of the sample sheet."]
        return [*said, *self._odd_samples()]

    def draw(
        self,
        figure: "Figure",
        column: pd.Series | None,
        groups: Sequence[str] | None = None,
        wanted: Sequence[int] = (),
    ) -> None:
        """Coloured by the `column`, or by its `groups` in this order. The `wanted` components are
        among those shown."""
        from xcherry.plots.quality import Colours, plot_samples

        colours = Colours("", {})
        if column is not None:
            numbers = None if groups or column.nunique() <= 2 else as_numbers(column.dropna())
            if numbers is None:
                colours = Colours(str(column.name), _members(column, groups))
            else:
                full = pd.Series(numbers, column.dropna().index).reindex(column.index)
                colours = Colours(str(column.name), {}, full.to_numpy())
        quality, table = self.quality, self.quality.table
        shown = sorted(list(dict.fromkeys([*wanted, *range(quality.shares.size)]))[:4])
        pairs = [(shown[k - 1], shown[k]) for k in (1, len(shown) - 1) if 0 < k < len(shown)]
        marked = [*self._outliers(), *np.ravel(quality.duplicates()).tolist()]
        plot_samples(
            figure,
            quality.scores,
            quality.shares,
            list(dict.fromkeys(pairs)),
            (table["distance"].to_numpy(), table["nearest_distance"].to_numpy()),
            colours,
            {k: self.names[k] for k in marked},
        )

    def _outliers(self) -> list[int]:
        """The farthest first."""
        table = self.quality.table
        return table["distance"][table["outlier"]].sort_values(ascending=False).index.tolist()

    def _odd_samples(self) -> list[str]:
        table, names, said = self.quality.table, self.names, []
        missing = table["missing"].sort_values(ascending=False, kind="stable")
        missing = missing[(missing > missing.median() + _MISSING) | (missing == 1)]
        if missing.size:
            shares = listing([f"{names[k]} ({x:.0%})" for k, x in missing.items()], _SAMPLES)
            usual = table["missing"].median()
            said.append(f"More values are missing than the usual {usual:.0%} in {shares}.")
        if self.quality.limit:
            return [*said, f"Outliers and duplicates cannot be told {self.quality.limit}."]
        ratios = table["distance"] / table["distance"].median()
        if outliers := [f"{names[k]} ({ratios[k]:.1f} times)" for k in self._outliers()]:
            said.append(
                f"Outliers, with their distance from the rest against the usual one: "
                f"{listing(outliers, _SAMPLES)}. Check whether they failed, or are of another kind."
            )
        if pairs := [f"{names[a]} and {names[b]}" for a, b in self.quality.duplicates()]:
            said.append(
                f"Near-duplicates: {listing(pairs, _SAMPLES)}. If they come from one person or "
                "culture, keep one or name their subject. Tumours that share their few gains and "
                "losses look alike too."
            )
        absent = [
            x for x, found in (("outliers", outliers), ("near-duplicates", pairs)) if not found
        ]
        return [*said, f"There are no {' and no '.join(absent)}."] if absent else said


def with_fits(columns: Mapping[str, float]) -> str:
    """As in "age (R² 0.50) and sex (0.20)"."""
    parts = [
        f"{name} ({'' if k else 'R² '}{r2:.2f})" for k, (name, r2) in enumerate(columns.items())
    ]
    if len(parts) > _COLUMNS + 1:
        parts[_COLUMNS:] = [f"{len(parts) - _COLUMNS} more columns"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _members(column: pd.Series, groups: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Of too many levels, the largest."""
    spelt = column.astype(object).map(spelling, na_action="ignore")
    levels = groups or [spelling(level) for level in levels_of(column.dropna())]
    members = {level: ((spelt == level) | (column.astype(str) == level)).values for level in levels}
    largest = sorted(members, key=lambda level: -members[level].sum())[:_GROUPS]
    return {level: mask for level, mask in members.items() if level in largest}
