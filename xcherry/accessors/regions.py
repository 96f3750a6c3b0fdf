"""``ds.cherry``: single positions and runs of neighbours."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import xarray as xr

from xcherry.accessors.base import OnDataset
from xcherry.definitions.types import Family, PerPosition, Seed, TestName, Transform

if TYPE_CHECKING:
    from dask.delayed import Delayed

    from xcherry.genome.intervals import Intervals
    from xcherry.model.columns import Variable
    from xcherry.results import GenomeRegionResult, PermutationBoundsResult

    Phenotype = Variable | None
    Eager = Literal[True]
    Lazy = Literal[False]


class _ModelOptions(TypedDict, total=False):
    """The keywords of a permuted model, for the overloads on `compute`."""

    covariates: Variable | Iterable[Variable]
    transform: Transform
    permutations: Any  # an int; for `region`, also None
    strata: Variable | Iterable[Variable] | None
    rng: Seed
    chrom: str | None
    pos: str | None


class _ScanOptions(_ModelOptions, total=False):
    test: TestName | Callable[..., Any]
    alpha: float
    family: Family
    weights: PerPosition | None
    adjust: bool
    max_gap: float | Literal["auto"] | None


class RegionMethods(OnDataset):
    @overload
    def region(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        compute: Eager = True,
        **rest: Unpack[_ScanOptions],
    ) -> GenomeRegionResult: ...
    @overload
    def region(
        self, values: str, phenotype: Phenotype, *, compute: Lazy, **rest: Unpack[_ScanOptions]
    ) -> Delayed: ...
    def region(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        covariates: Variable | Iterable[Variable] = (),
        test: TestName | Callable[..., Any] = "adaptive",
        transform: Transform = "auto",
        alpha: float = 0.05,
        family: Family = "genome",
        weights: PerPosition | None = None,
        adjust: bool = False,
        max_gap: float | Literal["auto"] | None = None,
        permutations: int | None = None,
        strata: Variable | Iterable[Variable] | None = None,
        rng: Seed = None,
        compute: bool = True,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeRegionResult | Delayed:
        """Find where on the genome the values are associated with a phenotype.

        Every run of neighbouring positions is tested, with familywise error control over all.

        Parameters
        ----------
        values
            The variable of positions and samples, in either order. NaN is missing.
        phenotype
            A variable along the samples: numbers, or two levels. None tests whether paired
            differences are symmetric about zero; it is no test of recurrent gains and losses.
        covariates
            Variables along the samples. Numbers enter linearly; text and categories by level, so a
            subject's name gives a paired design. Samples that lack one, or the phenotype, are left
            out with a warning.
        test
            The local test: "adaptive", "global", "scan", "f", "simes", "fisher", "bonferroni", or
            your own ``test(values, phenotype)``. "adaptive" is "scan" where a few samples carry
            the phenotype, or its spread follows a covariate.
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
        max_gap
            In base pairs, or "auto" as in `discover`: a locus ends at a longer gap, unless the
            evidence itself spans it, and `loci` then marks it as broad. This changes no test and
            no bound. By default, loci ignore base pairs.
        permutations
            Calibrate by this many permutations of the phenotype (1,000 or more), or by all if
            there are no more. This holds the error rate for tiny groups and discrete values too.
            It takes the tests "scan" and "bonferroni"; "adaptive" then is "scan". Adjusted
            p-values are always exact.
        strata
            Variables along the samples, within whose levels the phenotype is permuted. They join
            the covariates. By default, the categorical covariates are the strata.
        rng
            The seed of the permutations. The result's options record it as "seed".
        compute
            False returns a dask Delayed of the result, and reads no values.
        chrom, pos
            The coordinates with the chromosomes and the 1-based positions, if their names are not
            the usual ones.

        Warnings
        --------
        The tests are of marginal association, and the options must be chosen before looking at
        any result.

        Examples
        --------
        >>> ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
        >>> result = ds.cherry.region("value", "status", covariates=["age"])
        >>> len(result.loci), result.discoveries()
        (3, 18)
        """
        from xcherry.analyses.permuted_region import permuted_genome_region, permuted_test
        from xcherry.analyses.region import genome_region, split_alpha
        from xcherry.permutations.options import permute, with_strata

        if permutations is None and strata is not None:
            raise ValueError(
                "strata restrict permutations, and none were asked for; pass permutations=1000, "
                "or pass the strata as covariates"
            )
        covariates, n_strata = with_strata(self._dataset, covariates, strata)
        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        split = split_alpha(self._dataset, layout, weights, alpha, family, max_gap)
        if permutations is None:
            return genome_region(model, split, test, adjust, compute)
        name = permuted_test(test)
        permuted = permute(model, n_strata, permutations, rng, split.alpha)
        return permuted_genome_region(permuted, split, name, compute)

    def max_t(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        covariates: Variable | Iterable[Variable] = (),
        transform: Transform = "auto",
        permutations: int = 1000,
        strata: Variable | Iterable[Variable] | None = None,
        rng: Seed = None,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.DataArray:
        """Step-down max-T adjusted p-values of single positions; lazy if the values are.

        They hold the familywise error rate over all positions. The arguments are those of
        `region`. A position with nothing to test gets NaN. The attributes record the seed.

        References
        ----------
        Westfall & Young (1993), Resampling-Based Multiple Testing.
        """
        from xcherry.analyses.max_t import max_t
        from xcherry.model.variables import make_model
        from xcherry.permutations.options import permute, with_strata

        covariates, n_strata = with_strata(self._dataset, covariates, strata)
        model = make_model(self._dataset, values, phenotype, covariates, transform, chrom, pos)
        return max_t(self._dataset, permute(model, n_strata, permutations, rng, None), chrom, pos)

    @overload
    def permutation_bounds(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        compute: Eager = True,
        **rest: Unpack[_ModelOptions],
    ) -> PermutationBoundsResult: ...
    @overload
    def permutation_bounds(
        self, values: str, phenotype: Phenotype, *, compute: Lazy, **rest: Unpack[_ModelOptions]
    ) -> Delayed: ...
    def permutation_bounds(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        covariates: Variable | Iterable[Variable] = (),
        transform: Transform = "auto",
        permutations: int = 1000,
        strata: Variable | Iterable[Variable] | None = None,
        rng: Seed = None,
        compute: bool = True,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> PermutationBoundsResult | Delayed:
        """Bounds on the discoveries in any set of positions, calibrated by permutations.

        They are like Hommel's, but adapt to the dependence between the positions and assume
        nothing of it. The arguments are those of `region`; `alpha` comes with each query.

        References
        ----------
        Blanchard, Neuvial & Roquain (2020), Annals of Statistics 48.

        Examples
        --------
        >>> ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
        >>> ds.cherry.permutation_bounds("value", "status", rng=0).tdp(ds.truth)
        1.0
        """
        from xcherry.analyses.permutation_bounds import permutation_bounds
        from xcherry.permutations.options import permute, with_strata

        covariates, n_strata = with_strata(self._dataset, covariates, strata)
        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        permuted = permute(model, n_strata, permutations, rng, None)
        return permutation_bounds(permuted, layout, compute)

    def pvalues(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        covariates: Variable | Iterable[Variable] = (),
        transform: Transform = "auto",
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.DataArray:
        """One two-sided t-test a position, on its observed samples; lazy if the values are.

        The arguments are those of `region`. A position with nothing to test (constant, or
        missing in nearly all samples or a whole group) gets NaN.
        """
        from xcherry.analyses.pvalues import position_pvalues
        from xcherry.model.variables import make_model

        model = make_model(self._dataset, values, phenotype, covariates, transform, chrom, pos)
        return position_pvalues(self._dataset, model, chrom, pos)

    def region_pvalues(
        self,
        values: str,
        phenotype: Phenotype,
        regions: Intervals,
        *,
        covariates: Variable | Iterable[Variable] = (),
        test: TestName | Callable[..., Any] = "global",
        transform: Transform = "auto",
        chrom: str | None = None,
        pos: str | None = None,
    ) -> xr.DataArray:
        """Unadjusted p-values of regions chosen beforehand; lazy if the values are.

        `regions` is a table with chrom, start and end (0-based, half-open), or strings such as
        "chr13:1,000-2,000". Each is tested as a sequence of its own; one without positions gets
        NaN. "all" gives the matrix p[left, right] over the positions in genome order, with NaN
        below the diagonal and across chromosomes. The other arguments are those of `region`.
        """
        from xcherry.analyses.region_pvalues import region_pvalues

        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        return region_pvalues(model, layout, regions, test)
