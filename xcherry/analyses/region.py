"""The region procedure over a genome: each chromosome on its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xcherry.analyses.given_pvalues import pvalue_layout, warn_if_unplaced
from xcherry.analyses.region_findings import ChromosomeFindings, data_findings, pvalue_findings
from xcherry.arguments.checks import check_alpha, check_choice, listing
from xcherry.definitions.local_tests import TESTS, properties_of
from xcherry.definitions.types import Family, Floats, Mask, PerPosition
from xcherry.diagnostics.check import CalibrationCheck, sum_tallies
from xcherry.engine.checked_pvalues import compute_and_check
from xcherry.engine.chromosomes import ChromosomeResults, each_chromosome
from xcherry.engine.execute import Job
from xcherry.engine.pieces import constant, lazy_layout, task
from xcherry.genome.layout import Layout
from xcherry.genome.neighbourhoods import choose_gap, neighbourhood_opens
from xcherry.model.caveats import SampleSummary
from xcherry.model.prepare import Prepared
from xcherry.model.related_samples import RelatedSamples
from xcherry.model.variables import Model
from xcherry.procedures.hommel import plain_pvalues
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.run import check_length, region_weights, reject
from xcherry.results.base import to_json
from xcherry.results.region import GenomeRegionResult
from xcherry.statistics.on_data import DataTest, Evidence, Test, check_f_test, suitable_test
from xcherry.statistics.pooled import pooled_test


@dataclass(frozen=True, eq=False)
class AlphaSplit:
    """How alpha is spread over the chromosomes. `weights` is in genome order, or None.

    `max_gap` is for the loci alone.
    """

    layout: Layout
    weights: Floats | None
    alpha: float
    family: str
    max_gap: float | None = None
    joint: bool = False  # permutations adjust for all chromosomes, so each gets all of alpha

    @cached_property
    def sizes(self) -> list[int]:
        return np.diff(self.layout.offsets).tolist()

    @cached_property
    def shares(self) -> Floats:
        """Each chromosome's share of alpha."""
        starts = self.layout.offsets[:-1]
        if self.joint or self.family == "chromosome":
            return np.ones(starts.size)
        totals = self.sizes if self.weights is None else np.add.reduceat(self.weights, starts)
        return np.divide(totals, np.sum(totals))

    def weights_of(self, c: int) -> Floats | None:
        first, stop = self.layout.offsets[c : c + 2]
        return None if self.weights is None else self.weights[first:stop]

    def opens_of(self, c: int) -> Mask | None:
        """Which positions of a chromosome start a neighbourhood."""
        first, stop = self.layout.offsets[c : c + 2]
        return None if self._opens is None else self._opens[first:stop]

    @cached_property
    def _opens(self) -> Mask | None:
        return None if self.max_gap is None else neighbourhood_opens(self.layout, self.max_gap)

    def result(
        self,
        done: Sequence[ChromosomeResults],
        options: dict[str, Any],
        check: CalibrationCheck | None = None,
        samples: tuple[np.ndarray, RelatedSamples | None] | None = None,
    ) -> GenomeRegionResult:
        """Join the chromosomes, each of which was tested at its share of alpha.

        With a `check` the surveys are its tallies; with `samples`, their `SampleSummary`s.
        """
        by_number = {c: findings for part in done for c, findings in part.results.items()}
        found: list[ChromosomeFindings] = [by_number[c] for c in range(len(by_number))]
        surveys = [survey for part in done for survey in part.surveys]
        if check:
            options = check.review(sum_tallies(surveys), options)
        elif samples is not None:
            options = SampleSummary.join(surveys).review(options, *samples)
        placed = list(zip(found, self.layout.offsets[:-1], self.shares, strict=True))
        exact = all(part.rejections.exact for part in found)
        rejections = Rejections.of(
            np.concatenate([part.rejections.left + first for part, first, _ in placed]),
            np.concatenate([part.rejections.right + first for part, first, _ in placed]),
            np.concatenate([part.rejections.p / share for part, _, share in placed]),
            self.alpha,
            exact,
        )
        loci = np.concatenate([part.loci + first for part, first, _ in placed])
        tracks = {key: np.concatenate([f.tracks[key] for f in found]) for key in found[0].tracks}
        options = {**options, "alpha": self.alpha, "family": self.family, "adjust": exact}
        options |= {} if self.max_gap is None else {"max_gap": self.max_gap}
        text = to_json({**options, "n_untestable": sum(part.untestable for part in found)})
        return GenomeRegionResult(self.layout, text, loci, tracks, rejections, self.weights)


def split_alpha(
    data: xr.Dataset | xr.DataArray,
    layout: Layout,
    weights: PerPosition | None,
    alpha: float,
    family: str,
    max_gap: float | Literal["auto"] | None = None,
) -> AlphaSplit:
    """`weights` is None, the name of a variable of `data`, or one number a position."""
    alpha, family = check_alpha(alpha), check_choice("family", family, get_args(Family))
    if isinstance(weights, str):
        names = data.variables if isinstance(data, xr.Dataset) else data.coords
        if weights not in names:
            raise KeyError(f"there is no variable {weights!r}; choose from {listing(names, 30)}")
        weights = data[weights]
    if isinstance(weights, xr.DataArray):
        labels = weights.indexes.get(layout.dim)
        if weights.dims != (layout.dim,) or not (labels is None or labels.equals(layout.labels)):
            raise ValueError(
                f"the weights must lie along {layout.dim!r}, in the order of the values; add them "
                "to the Dataset with .assign, and pass their name"
            )
    each = None if weights is None else layout.to_genome_order(region_weights(weights, layout.size))
    gap = None if max_gap is None else choose_gap(layout, max_gap)
    return AlphaSplit(layout, each, alpha, family, gap)


def genome_region(
    model: Model, split: AlphaSplit, test: str | Callable[..., Any], adjust: bool, compute: bool
) -> GenomeRegionResult | Delayed:
    test, alphas = suitable_test(test, model.design), split.alpha * split.shares
    tests = [DataTest(test, model.design, m, a) for m, a in zip(split.sizes, alphas, strict=True)]
    _check_lengths(split, model, test, adjust)
    job = Job(model.facts["values"])
    name = test if isinstance(test, str) else getattr(test, "__name__", type(test).__name__)
    check = CalibrationCheck.of_model(model, split.layout.size, name, split.alpha)
    works = [
        _Chromosome(local, split.weights_of(c), split.opens_of(c), adjust)
        for c, local in enumerate(tests)
    ]
    found = each_chromosome(model, split.layout, works, job, check.tally)
    return finish(found, split, {**model.facts, "test": name}, job, compute, check)


def pvalue_region(
    p: xr.DataArray,
    test: str,
    alpha: float,
    family: str,
    weights: PerPosition | None,
    adjust: bool,
    max_gap: float | Literal["auto"] | None,
    chrom: str | None,
    pos: str | None,
) -> GenomeRegionResult:
    """The region procedure on one p-value a position."""
    check_choice("test", test, [name for name, traits in TESTS.items() if traits.pooled])
    remedy = ", or call .cherry.region(values, phenotype) on the Dataset"
    split = split_alpha(p, pvalue_layout(p, chrom, pos, remedy), weights, alpha, family, max_gap)
    _check_lengths(split, None, test, adjust)
    warn_if_unplaced(p, chrom, pos)
    values, caveats = compute_and_check(p)
    values = split.layout.to_genome_order(plain_pvalues(values))
    found = {}
    for c, part in enumerate(np.split(values, split.layout.offsets[1:-1])):
        level = split.alpha * split.shares[c]
        local = pooled_test(test, part, _or_ones(split.weights_of(c), part.size), level)
        found[c] = pvalue_findings(reject(local, level, adjust), part, split.opens_of(c), local)
    return split.result([ChromosomeResults(found, [])], {**p.attrs, **caveats, "test": test})


def finish(
    found: list[Delayed],
    split: AlphaSplit,
    options: dict[str, Any],
    job: Job,
    compute: bool,
    check: CalibrationCheck | None = None,
    samples: tuple[np.ndarray, RelatedSamples | None] | None = None,
) -> GenomeRegionResult | Delayed:
    """The result of lazy `ChromosomeResults`s with the `ChromosomeFindings` of each chromosome."""
    if compute:  # assembled here, so that the coordinates stay out of the graph
        return split.result(job.compute(found), options, check, samples)
    rest = constant(split.weights), split.alpha, split.family, split.max_gap, split.joint
    lazy = task(AlphaSplit, lazy_layout(split.layout), *rest)
    return task(
        AlphaSplit.result, lazy, found, constant(options), constant(check), constant(samples)
    )


def _check_lengths(split: AlphaSplit, model: Model | None, test: Test, adjust: bool) -> None:
    longest = int(np.argmax(split.sizes))
    name, m = split.layout.names[longest], split.sizes[longest]
    what = f"chromosome {name}" if name else "the sequence"
    if properties_of(test).regression and model is not None:
        check_f_test(m, model.design, what)
    # A class shows its bound before any values are read.
    if adjust or properties_of(test).regression or (callable(test) and not hasattr(test, "bound")):
        check_length(m, what, adjust)


@dataclass(frozen=True, eq=False)
class _Chromosome:
    test: DataTest
    weights: Floats | None
    opens: Mask | None
    adjust: bool

    def piece(self, prepared: Prepared, start: int) -> Evidence:
        return self.test.evidence(prepared, start)

    def join(self, pieces: list[Evidence]) -> ChromosomeFindings:
        local, whole = self.test.join(pieces, _or_ones(self.weights, self.test.m))
        return data_findings(reject(local, self.test.alpha, self.adjust), whole, self.opens, local)


def _or_ones(weights: Floats | None, m: int) -> Floats:
    return np.ones(m) if weights is None else weights
