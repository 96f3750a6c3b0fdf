"""``ds.cherry.discover``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from xcherry.accessors.base import OnDataset
from xcherry.definitions.types import PerPosition, Seed, Transform

if TYPE_CHECKING:
    from dask.delayed import Delayed

    from xcherry.accessors.regions import Eager, Lazy, Phenotype
    from xcherry.model.columns import Variable
    from xcherry.results import DiscoverResult


class _Options(TypedDict, total=False):
    """The keywords, for the overloads on `compute`."""

    covariates: Variable | Iterable[Variable]
    groups: Sequence[Any] | None
    event: Variable | None
    interaction: Variable | None
    subject: Variable | None
    unpaired: Literal["use", "drop"]
    strata: Variable | Iterable[Variable] | None
    coverage: str | None
    transform: Transform
    equal_var: bool
    hidden: Literal["ignore", "both", "remove"]
    weights: PerPosition | None
    max_gap: float | Literal["auto"]
    alpha: float
    permutations: int | Literal["auto"]
    rng: Seed
    chrom: str | None
    pos: str | None


class DiscoverMethod(OnDataset):
    @overload
    def discover(
        self, values: str, phenotype: Phenotype, *, compute: Eager = True, **rest: Unpack[_Options]
    ) -> DiscoverResult: ...
    @overload
    def discover(
        self, values: str, phenotype: Phenotype, *, compute: Lazy, **rest: Unpack[_Options]
    ) -> Delayed: ...
    def discover(
        self,
        values: str,
        phenotype: Phenotype,
        *,
        covariates: Variable | Iterable[Variable] = (),
        groups: Sequence[Any] | None = None,
        event: Variable | None = None,
        interaction: Variable | None = None,
        subject: Variable | None = None,
        unpaired: Literal["use", "drop"] = "use",
        strata: Variable | Iterable[Variable] | None = None,
        coverage: str | None = "auto",
        transform: Transform = "auto",
        equal_var: bool = True,
        hidden: Literal["ignore", "both", "remove"] = "ignore",
        weights: PerPosition | None = None,
        max_gap: float | Literal["auto"] = "auto",
        alpha: float = 0.05,
        permutations: int | Literal["auto"] = "auto",
        rng: Seed = 0,
        compute: bool = True,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> DiscoverResult | Delayed:
        """Find where the values are associated with a phenotype, and at least how many are.

        Single positions and windows of neighbours are tested, and calibrated by permuting the
        phenotype. With probability 1 - alpha, all that the result says is true together.

        Parameters
        ----------
        values
            The variable of positions and samples, in either order. NaN is missing.
        phenotype
            A variable along the samples: numbers, or two or more levels as text or categories.
            None tests whether paired differences are symmetric about zero; it is no test of
            recurrent gains and losses.
        covariates
            Variables along the samples. Text and categories enter by level. Numbers enter as a
            straight line, with any curved terms that the phenotype follows. Samples that lack one,
            or the phenotype, are left out with a warning.
        groups
            The levels of the phenotype to keep, which may be numbers. With two, the effect is the
            second minus the first.
        event
            A variable that is 1 for an event and 0 for censoring, or has two levels such as "dead"
            and "alive". The phenotype is then the time, and the test is that of Cox's model.
        interaction
            A variable of levels or numbers. The test is then whether the phenotype's effect
            depends on it, and the effect is the difference of differences.
        subject
            The variable that says who gave each sample. If the phenotype is constant within
            subjects, each one's samples are averaged and whole subjects are permuted. Otherwise
            samples are compared, and permuted, within subjects; equal numbers of replicates of each
            value of the phenotype are averaged first.
        unpaired
            Where only some subjects can be compared within themselves: whether to "use" the others
            too, as one more stratum, or to "drop" them with a warning.
        strata
            Variables within whose levels the phenotype is permuted. They join the covariates. By
            default, the categorical covariates are the strata. Where numeric covariates predict
            the phenotype, the strata are cut further, into bands of like samples.
        coverage
            The variable of read counts, if the values are methylated fractions. "auto" takes the
            one that the readers attach, unless a `transform` is chosen. None ignores it.
        transform
            Of each position: "rank" (normal scores), "standardize" or "none". "auto" ranks if the
            phenotype is skewed or heavy-tailed, as for unequal groups, and there are samples enough
            for ranks to be significant. Else it standardises.
        equal_var
            False gives each group its own variance (Welch's test), as tumours against normal
            tissue need. A number is cut into ranges, which are narrower at its extremes.
        hidden
            What to do about cell types, batches and other factors that move many positions
            together. "both" tests each window with and without them, and marks the loci that stand
            out from them; it finds far more in methylation. "remove" tests only what is left
            without them, and so loses a signal that is itself such a factor.
        weights
            A variable along the positions, or an array; positive. A window's share of alpha is
            proportional to its mean weight.
        max_gap
            In base pairs: what still counts as a neighbour. Only a locus that is marked as broad
            spans a longer gap. "auto" follows from the positions alone, and is at least 1,000.
        alpha
            The chance that any statement of the result is false.
        permutations
            How many to draw; all are used if there are no more. "auto" goes by the cohort's size:
            10,000 where that is cheap, and never under 1,000.
        rng
            The seed of the permutations. The result's options record it as "seed".
        compute
            False returns a dask Delayed of the result, and reads no values.
        chrom, pos
            The coordinates with the chromosomes and the 1-based positions, if their names are not
            the usual ones.

        Returns
        -------
        DiscoverResult
            With `loci`, `loci_at(tdp)`, `discoveries(selection)` and `plot()`.

        Warnings
        --------
        The tests are of marginal association. Choose the options and the seed before looking at
        any result.

        Examples
        --------
        >>> ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
        >>> result = ds.cherry.discover("value", "status", covariates=["age"])
        >>> len(result.loci), result.discoveries()
        (3, 18)
        """
        from xcherry.analyses.discover import discover
        from xcherry.analyses.region import split_alpha
        from xcherry.genome.layout import find_layout
        from xcherry.model.study_sheet import read_study
        from xcherry.permutations.options import with_strata

        data = self._dataset
        covariates, n_strata = with_strata(data, covariates, strata)
        sheet = read_study(
            data,
            values,
            {
                "phenotype": phenotype,
                "event": event,
                "interaction": interaction,
                "subject": subject,
            },
            covariates,
            n_strata=n_strata,
            groups=groups,
            unpaired=unpaired,
            coverage=coverage,
            transform=transform,
            equal_var=bool(equal_var),
            chrom=chrom,
            pos=pos,
        )
        dim = str(sheet.values.dims[0])
        layout = find_layout(sheet.values, chrom=chrom, pos=pos, dataset=data, dim=dim)
        split = split_alpha(data, layout, weights, alpha, "genome")
        return discover(
            sheet, layout, split.weights, hidden, max_gap, split.alpha, permutations, rng, compute
        )
