"""``ds.cherry.focal`` and ``ds.cherry.recurrent``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import xarray as xr

from xcherry.accessors.base import OnDataset
from xcherry.definitions.types import Seed

if TYPE_CHECKING:
    from xcherry.genome.builds import BuildLike
    from xcherry.genome.intervals import Intervals
    from xcherry.results.recurrent import RecurrentResult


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

    def recurrent(
        self,
        values: str,
        *,
        build: BuildLike | None = None,
        threshold: float = 0.1,
        alpha: float = 0.05,
        permutations: int | Literal["auto"] = "auto",
        rng: Seed = 0,
        scale: Literal["log ratio", "copies"] | None = None,
        sex: str | None = None,
        exclude: Intervals = None,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> RecurrentResult:
        """Find the focal peaks and the arms that are gained or lost more often than by chance.

        It takes one tumour a patient, as segments or bins, from `open_cohort` or, in far less
        memory, from `io.open_segments`. Noisy bins and probes are segmented first.
        docs/copy-number.md says what counts as chance.

        Parameters
        ----------
        values
            The variable of positions and samples, in either order.
        build
            As for `arms`; by default ``ds.attrs["build"]``. Without one, whole chromosomes stand in
            for arms.
        threshold
            The least change that counts, in log2, also for copies.
        alpha
            The familywise error rate over all peaks, of gains and losses together.
        permutations, rng
            The number of random placements of the events, by default 50 / alpha and at least
            1,000, and their seed.
        scale
            By default the one that the files state, or else what the values look like. Each sample
            is compared with its own median, so its ploidy need not be known.
        sex
            A variable with two levels along the samples. The arms of X are tested only with it;
            peaks on X need none. Y and the pseudoautosomal ends of X are never tested.
        exclude
            Regions to leave out, such as germline variants, in any form that `aggregate` takes.
        chrom, pos
            As for `discover`.

        Examples
        --------
        >>> segments, genes = xcherry.simulate.tumours(100, n_peaks=2, rng=0)
        >>> ds = xcherry.io.open_segments(segments)
        >>> result = ds.cherry.recurrent("value", build="hg38", permutations=199)
        >>> sorted(result.annotate(genes)["names"])
        ['GENE1', 'GENE2']
        """
        from xcherry.analyses.recurrent import Settings, recurrent

        settings = Settings.checked(threshold, alpha, permutations, rng)
        return recurrent(self._dataset, values, build, scale, sex, exclude, settings, chrom, pos)
