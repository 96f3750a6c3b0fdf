"""``da.cherry``: procedures on p-values."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Literal

import xarray as xr

from xcherry.definitions.types import Adjustment, Family, KfwerMethod, PerPosition, PooledName

if TYPE_CHECKING:
    from xcherry.results.hommel import GenomeHommelResult
    from xcherry.results.kfwer_and_fisher import GenomeFisherResult, GenomeKfwerResult
    from xcherry.results.region import GenomeRegionResult


class DataArrayAccessor:
    """Multiple testing procedures on p-values."""

    def __init__(self, p: xr.DataArray) -> None:
        self._p = p

    def hommel(
        self, *, simes: bool = True, chrom: str | None = None, pos: str | None = None
    ) -> GenomeHommelResult:
        """Hommel's procedure: adjusted p-values, and bounds on the discoveries in any selection.

        See `xcherry.hommel` for what `simes` assumes. Lazy p-values are computed.

        Examples
        --------
        >>> ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
        >>> ds.cherry.pvalues("value", "status").cherry.hommel().discoveries(ds.truth)
        18
        """
        from xcherry.analyses.hommel import genome_hommel

        return genome_hommel(self._p, simes=simes, chrom=chrom, pos=pos)

    def fisher(self, *, chrom: str | None = None, pos: str | None = None) -> GenomeFisherResult:
        """Bounds on the discoveries in any selection, by Fisher combinations.

        The p-values must be independent, which those of neighbouring positions seldom are; see
        `xcherry.fisher`. A missing one leaves the family. Lazy p-values are computed.
        """
        from xcherry.analyses.fisher import genome_fisher

        return genome_fisher(self._p, chrom, pos)

    def kfwer(
        self,
        k: int,
        *,
        alpha: float = 0.05,
        method: KfwerMethod = "ordered",
        score: PerPosition | None = None,
        dependent: bool = False,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeKfwerResult:
        """Reject positions so that k or more wrong rejections have probability at most alpha.

        `score` is a coordinate's name, or one number a position; without it "ordered" goes along
        the rows as they stand. See `xcherry.kfwer` for the methods and what they assume, and
        ``Dataset.cherry.kfwer`` for an order from the data. A missing p-value leaves the family.
        """
        from xcherry.analyses.kfwer import pvalue_kfwer

        options = {"k": k, "alpha": alpha, "method": method, "dependent": dependent}
        return pvalue_kfwer(self._p, score, chrom, pos, options)

    def region(
        self,
        *,
        test: PooledName = "simes",
        alpha: float = 0.05,
        family: Family = "genome",
        weights: PerPosition | None = None,
        adjust: bool = False,
        max_gap: float | Literal["auto"] | None = None,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeRegionResult:
        """The region procedure on p-values alone; a missing one counts as 1.

        `test` is "simes" (for independent or positively dependent p-values), "fisher" (for
        independent ones only) or "bonferroni". The other arguments are those of
        ``Dataset.cherry.region``.
        """
        from xcherry.analyses.region import pvalue_region

        return pvalue_region(self._p, test, alpha, family, weights, adjust, max_gap, chrom, pos)

    def adjust(
        self, method: Adjustment = "hommel", dim: Hashable | Sequence[Hashable] | None = None
    ) -> xr.DataArray:
        """Adjusted p-values by "hommel", "holm", "hochberg" or "bonferroni"; lazy if these are.

        Each family runs along `dim`; None makes one family of all values. NaN leaves its family.
        A family must fit in one worker's memory.
        """
        from xcherry.analyses.adjust import adjust_labelled

        return adjust_labelled(self._p, method, dim)
