"""``ds.cherry`` and ``da.cherry``. Each method looks names up and makes one call.

The imports stand inside the methods, so that importing the package loads no compiler.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from xcherry._typing import Seed
    from xcherry.genome.hommel import GenomeHommelResult
    from xcherry.genome.layout import Layout
    from xcherry.genome.model import Model, Variable
    from xcherry.genome.region_result import GenomeRegionResult


@xr.register_dataset_accessor("cherry")
class DatasetAccessor:
    """Tests of a positions x samples variable against a phenotype."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def region(
        self,
        values: str,
        phenotype: Variable | None,
        *,
        covariates: Variable | Iterable[Variable] = (),
        test: str | Callable[..., Any] = "adaptive",
        transform: str = "auto",
        alpha: float = 0.05,
        family: str = "genome",
        weights: Any = None,
        adjust: bool = False,
        permutations: int | None = None,
        rng: Seed = None,
        compute: bool = True,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> Any:
        """Find where on the genome the values are associated with a phenotype.

        Every run of neighbouring positions is tested, with familywise error control over all.

        Parameters
        ----------
        values
            The variable of positions and samples, in either order. NaN is missing.
        phenotype
            A variable along the samples: numbers, or two levels. None tests for a zero mean.
        covariates
            Variables along the samples. Numbers enter linearly; text and categories by level, so a
            subject's name gives a paired design. Samples that lack one, or the phenotype, are left
            out with a warning.
        test
            The local test: "adaptive", "global", "scan", "f", "simes", "fisher", "bonferroni", or
            your own ``test(values, phenotype)``.
        transform
            Of each position: "rank" (normal scores), "standardize" or "none". "auto" ranks if the
            phenotype is skewed or heavy-tailed, and else standardises.
        alpha
            The familywise error rate.
        family
            "genome" holds it over all chromosomes together, "chromosome" for each apart.
        weights
            A variable along the positions, or an array; positive. A region's share of alpha is
            proportional to its weight.
        adjust
            Compute exact adjusted p-values; for chromosomes of at most 5,000 positions.
        permutations, rng
            Calibrate by this many permutations of the phenotype, drawn with this seed.
        compute
            False returns a dask Delayed of the result, and reads no values.
        chrom, pos
            The coordinates with the chromosomes and the 1-based positions, if their names are not
            the usual ones.

        Returns
        -------
        A result with `loci`, `implications`, `discoveries(selection)` and `plot()`.

        Warnings
        --------
        The tests are of marginal association, and the options must be chosen before looking at
        any result.
        """
        from xcherry.genome.region import genome_region, make_family

        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        spread = make_family(self._dataset, layout, weights, alpha, family)
        return genome_region(model, spread, test, adjust, compute)

    def pvalues(
        self,
        values: str,
        phenotype: Variable | None,
        *,
        covariates: Variable | Iterable[Variable] = (),
        transform: str = "auto",
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.DataArray:
        """One two-sided t-test a position, on its observed samples; lazy if the values are.

        The arguments are those of `region`. A position with nothing to test (constant, or
        missing in nearly all samples or a whole group) gets NaN.
        """
        from xcherry.genome.model import make_model
        from xcherry.genome.pvalues import position_pvalues

        model = make_model(self._dataset, values, phenotype, covariates, transform, chrom, pos)
        return position_pvalues(self._dataset, model, chrom, pos)

    def region_pvalues(
        self,
        values: str,
        phenotype: Variable | None,
        regions: Any,
        *,
        covariates: Variable | Iterable[Variable] = (),
        test: str | Callable[..., Any] = "global",
        transform: str = "auto",
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.DataArray:
        """Unadjusted p-values of regions chosen beforehand; lazy if the values are.

        `regions` is a table with chrom, start and end (0-based, half-open), or strings such as
        "chr13:1,000-2,000". Each is tested as a sequence of its own; one without positions gets
        NaN. "all" gives the matrix p[left, right] over the positions in genome order, with NaN
        below the diagonal and across chromosomes. The other arguments are those of `region`.
        """
        from xcherry.genome.pvalues import region_pvalues

        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        return region_pvalues(model, layout, regions, test)

    def _placed(
        self,
        values: str,
        phenotype: Variable | None,
        covariates: Variable | Iterable[Variable],
        transform: str,
        chrom: str | None,
        pos: str | None,
    ) -> tuple[Model, Layout]:
        from xcherry.genome.layout import find_layout
        from xcherry.genome.model import make_model

        data = self._dataset
        model = make_model(data, values, phenotype, covariates, transform, chrom, pos)
        return model, find_layout(model.values, chrom=chrom, pos=pos, dataset=data, dim=model.dim)


@xr.register_dataarray_accessor("cherry")
class DataArrayAccessor:
    """Multiple testing procedures on p-values."""

    def __init__(self, p: xr.DataArray) -> None:
        self._p = p

    def hommel(
        self, *, simes: bool = True, chrom: str | None = None, pos: str | None = None
    ) -> GenomeHommelResult:
        """Hommel's procedure: adjusted p-values, and bounds on the discoveries in any selection.

        See `xcherry.hommel` for what `simes` assumes. Lazy p-values are computed.
        """
        from xcherry.genome.hommel import genome_hommel

        return genome_hommel(self._p, simes=simes, chrom=chrom, pos=pos)

    def region(
        self,
        *,
        test: str = "simes",
        alpha: float = 0.05,
        family: str = "genome",
        weights: Any = None,
        adjust: bool = False,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeRegionResult:
        """The region procedure on p-values alone; a missing one counts as 1.

        `test` is "simes" (for independent or positively dependent p-values), "fisher" (for
        independent ones only) or "bonferroni". The other arguments are those of
        ``Dataset.cherry.region``.
        """
        from xcherry.genome.region import pvalue_region

        return pvalue_region(
            self._p,
            test=test,
            alpha=alpha,
            family=family,
            weights=weights,
            adjust=adjust,
            chrom=chrom,
            pos=pos,
        )

    def adjust(
        self, method: str = "hommel", dim: Hashable | Sequence[Hashable] | None = None
    ) -> xr.DataArray:
        """Adjusted p-values by "hommel", "holm", "hochberg" or "bonferroni"; lazy if these are.

        Each family runs along `dim`; None makes one family of all values. NaN leaves its family.
        """
        from xcherry.genome.hommel import adjust_labelled

        return adjust_labelled(self._p, method, dim)
