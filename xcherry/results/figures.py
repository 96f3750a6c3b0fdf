"""The plot methods of the results on a genome. They load matplotlib when called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from xcherry.plots.mixins import CurveFigure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RegionFigures:
    def plot(self: Any, where: Any = None, *, ax: Axes | None = None) -> Axes:
        """Draw the effect along the genome with the loci marked, or one part of it in detail.

        A result from p-values shows -log10 p in place of effects.

        Parameters
        ----------
        where
            ``"chr12"``, ``"chr12:1,000-2,000"``, or one row of a table such as `loci`, which is
            shown with its surroundings. The detail has the means of two groups (else the effect),
            the loci and the implications.
        ax
            The matplotlib Axes to draw on and return; by default those of a new figure.
        """
        from xcherry.results.drawing import draw_region

        return draw_region(self, where, ax)

    def plot_triangle(
        self: Any, chrom: Any = None, *, alpha: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw all regions of one chromosome, each above its middle and at the height of its
        length, with the rejected ones in colour."""
        from xcherry.results.drawing import draw_triangle

        return draw_triangle(self, chrom, alpha, ax)


class HommelFigures(CurveFigure):
    def plot(self: Any, where: Any = None, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
        """Draw -log10 p along the genome, with the positions that are rejected singly in colour.

        `where` is ``"chr12"``, ``"chr12:1,000-2,000"``, or one row of a table such as `clusters`,
        which is shown with its surroundings.
        """
        from xcherry.results.drawing import draw_hommel

        return draw_hommel(self, where, alpha, ax)
