"""``ds.cherry.focal`` and ``ds.cherry.recurrent``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from xcherry.accessors.base import OnDataset

if TYPE_CHECKING:
    from xcherry.genome.builds import BuildLike


class CopyNumberMethods(OnDataset):
    def focal(
        self,
        values: str,
        build: BuildLike | None = None,
        *,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.Dataset:
        """Take each sample's median on each chromosome arm from its values, lazily.

        What remains are the events shorter than half an arm, so that `discover` can place an
        association within an arm. Test the arms themselves with `aggregate` and `arms`.

        Parameters
        ----------
        values
            The variable of positions and samples, in either order. It keeps its unit.
        build
            As for `arms`; by default ``ds.attrs["build"]``. Without one, and on chromosomes that it
            lacks, whole chromosomes stand in for arms.
        chrom, pos
            As for `discover`.

        Returns
        -------
        The Dataset with new values. The median leaves missing values out, and weighs segments and
        bins by their length. A position belongs to the arm on which it starts. A build's name is
        recorded in ``attrs["build"]``, so that results take selections such as ``"9p"``.
        """
        from xcherry.analyses.focal import focal

        return focal(self._dataset, *self._matrix(values, chrom, pos), build)
