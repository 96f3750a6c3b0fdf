"""``ds.cherry.aggregate``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from xcherry.accessors.base import OnDataset

if TYPE_CHECKING:
    from xcherry.genome.intervals import Intervals


class AggregateMethod(OnDataset):
    def aggregate(
        self,
        regions: Intervals,
        values: str,
        *,
        name: str | None = None,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.Dataset:
        """Make a lazy Dataset with a row for each region, such as a promoter, a gene or an arm.

        A region's value is the mean of the sample's values in it, without the missing ones.
        Segments and bins are weighted by the bases that they share with it. Read counts are summed.

        Parameters
        ----------
        regions
            A table with chrom, start and end (0-based, half-open), such as `io.read_bed` and
            `arms` return, or strings such as ``"chr13:1,000-2,000"``. They may overlap.
        values
            The variable of positions and samples, in either order.
        name
            The column of the regions' names, if it is not called name, gene, symbol or band.
            A region without a name is called by its place.
        chrom, pos
            As for `discover`.

        Returns
        -------
        A Dataset for any call, with the regions in the given order and their names as labels. It
        keeps the variables along the samples and the table's other columns, and adds the coordinate
        ``n_positions``. A region without positions is NaN, and no call tests it.

        Examples
        --------
        >>> ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
        >>> regions = xcherry.simulate.planted(ds).assign(name=["A", "B", "C"])
        >>> result = ds.cherry.aggregate(regions, "value").cherry.discover("value", "status")
        >>> result.discoveries(), result.discoveries(["A", "C"])
        (3, 2)
        """
        from xcherry.analyses.aggregate import aggregate

        return aggregate(self._dataset, *self._matrix(values, chrom, pos), regions, name)
