"""The k-FWER procedures and Fisher combinations on labelled data.

A position whose p-value is missing leaves the family, but counts in a selection's size.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaincc

from xcherry._checks import as_vector, check_alpha, check_count, listing
from xcherry._report import Report, conclusion
from xcherry._typing import Floats, Ints, Mask
from xcherry._warnings import CalibrationWarning, warn
from xcherry.calibration.check import Check, Tally, announce, sum_tallies
from xcherry.engine.checked_pvalues import read_pvalues
from xcherry.engine.execute import Job
from xcherry.engine.pieces import Preparer, constant, preparer, row_chunks, task
from xcherry.genome.layout import Layout, find_layout
from xcherry.genome.selection import Selection, check_aligned, ordering
from xcherry.model.prepare import Prepared
from xcherry.model.variables import Model
from xcherry.plots.mixins import CurveFigure
from xcherry.procedures.fisher import FisherResult, fisher
from xcherry.procedures.hommel import plain_pvalues
from xcherry.procedures.kfwer import KfwerResult, check_kfwer_options, kfwer
from xcherry.results.base import AnyAlphaResult, GenomeResult
from xcherry.results.region import claim
from xcherry.results.sets import position_names


@dataclass(frozen=True, eq=False, repr=False)
class _FamilyResult(GenomeResult):
    layout: Layout
    _p: xr.DataArray
    _rank: Ints  # each position's number in the family, in genome order; -1 if it has none

    @property
    def p(self) -> xr.DataArray:
        """The p-values, in input order and with the input's coordinates."""
        return self._p.copy()

    @property
    def n_missing(self) -> int:
        """The number of missing p-values."""
        return int(np.count_nonzero(self._rank < 0))

    def _each(self, values: np.ndarray, missing: Any) -> np.ndarray:
        """The family's values in genome order."""
        return np.append(values, missing)[self._rank]

    def _facts(self, own: dict[str, str]) -> dict[str, str]:
        missing = {"missing p-values": f"{self.n_missing:,}"} if self.n_missing else {}
        own = {name: fact for name, fact in own.items() if name != "hypotheses"}
        return {"positions": f"{self.layout.size:,}", **missing, **own}


@dataclass(frozen=True, eq=False, repr=False)
class GenomeKfwerResult(_FamilyResult):
    """Rejected positions of which, with confidence 1 - alpha, fewer than k are wrong.

    The bound for a selection is the number of its rejected positions, less k - 1.
    """

    _family: KfwerResult

    @property
    def k(self) -> int:
        return self._family.k

    @property
    def alpha(self) -> float:
        return self._family.alpha

    @property
    def rejected(self) -> xr.DataArray:
        """A mask in input order, with the input's coordinates."""
        return self._p.copy(data=self.layout.to_input_order(self._rejected())).rename("rejected")

    @property
    def rejections(self) -> pd.DataFrame:
        """The rejected positions in genome order: name, chrom, start, end and p."""
        found = np.flatnonzero(self._rejected())
        table = self.layout.spans(found, found + 1).assign(p=self._family.p[self._rank[found]])
        table.insert(0, "name", position_names(self.layout, found))
        return table

    def _rejected(self) -> Mask:
        return self._each(self._family.rejected, False)

    def _bounds(self, indptr: Ints, indices: Ints) -> Ints:  # type: ignore[override]
        return np.maximum(_row_sums(self._rejected()[indices], indptr) - (self.k - 1), 0)

    def _report(self) -> Report:
        report, table = self._family._report(), self.rejections.sort_values("p", kind="stable")
        return replace(report, facts=self._facts(report.facts), table=table)


@dataclass(frozen=True, eq=False, repr=False)
class GenomeFisherResult(CurveFigure, _FamilyResult, AnyAlphaResult):
    """Closed testing with Fisher combinations. At one alpha, its bounds hold for all selections."""

    _family: FisherResult

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... positions of `order`; by default, of rising p."""
        if order is None:
            ranks = self._rank[np.argsort(self._each(self._family.p, np.inf), kind="stable")]
        else:
            ranks = self._rank[ordering(order, self.layout)]
        return np.append(0, self._family.curve(ranks[ranks >= 0], alpha))[np.cumsum(ranks >= 0)]

    def _bounds(self, indptr: Ints, indices: Ints, **options: Any) -> Ints:
        alpha, ranks = check_alpha(options["alpha"]), self._rank[indices]
        found = np.zeros(indptr.size - 1, np.int64)
        # A bound takes a pass over the family, and is 0 unless the row's own test rejects.
        p = self._each(self._family.p, 1)[indices]
        sizes = np.maximum(_row_sums(ranks >= 0, indptr), 1)
        combined = gammaincc(sizes, _row_sums(-np.log(np.where(p > 0, p, 1)), indptr))
        for row in np.flatnonzero((combined <= 2 * alpha) | (_row_sums(p == 0, indptr) > 0)):
            own = ranks[indptr[row] : indptr[row + 1]]
            found[row] = self._family.discoveries(own[own >= 0], alpha)
        return found

    def _report(self) -> Report:
        report, attrs = self._family._report(), self._p.attrs
        found = conclusion(self._family._found, self.layout.size, 0.05, "positions", claim(attrs))
        return replace(report, facts=self._facts(report.facts), conclusion=found)


def genome_fisher(p: xr.DataArray, chrom: str | None, pos: str | None) -> GenomeFisherResult:
    layout = _layout(p, chrom, pos)
    p = _computed(p)
    rank, values = _family(p, layout, np.arange(layout.size))
    _warn_if_dependent(p, layout, "use .cherry.hommel")
    return GenomeFisherResult(layout, p, rank, fisher(values))


def pvalue_kfwer(
    p: xr.DataArray, score: Any, chrom: str | None, pos: str | None, options: dict[str, Any]
) -> GenomeKfwerResult:
    """`options` are k, alpha, method and dependent."""
    layout = _layout(p, chrom, pos)
    _check(layout, **options)
    if isinstance(score, str):
        if score not in p.coords:
            raise KeyError(f"there is no coordinate {score!r}; choose from {listing(p.coords)}")
        score = p[score]
    if isinstance(score, xr.DataArray):
        try:
            check_aligned(score, layout)
        except ValueError:
            raise ValueError(
                f"the score must lie along {layout.dim!r}, in the order of the p-values; add it "
                "with .assign_coords, and pass its name"
            ) from None
    if score is not None:
        score = as_vector("scores", score)
        if score.size != layout.size:
            raise ValueError(f"got {score.size:,} scores for {p.size:,} p-values; pass one each")
    return _kfwer(_computed(p), layout, score, options)


def data_kfwer(
    model: Model, layout: Layout, coords: dict[Any, Any], options: dict[str, Any]
) -> GenomeKfwerResult:
    if options["method"] == "guo-romano" and options["dependent"]:
        raise ValueError(
            "'guo-romano' needs independent positions; if they are, pass dependent=False, and "
            "else method='lehmann-romano' or 'ordered'"
        )
    _check(layout, **options)
    data, shared = row_chunks(model.values), preparer(model)
    plain = constant(Preparer(replace(model.design, transform="none"), model.samples, ""))
    firsts = np.cumsum([0, *data.chunks[0]]).tolist()
    chunks = zip(data.to_delayed().ravel(), firsts, strict=False)
    check = Check.of(model.design, model.covariates, layout.size, "t", options["alpha"])
    common = shared, plain, constant(check)
    found = [task(_of_chunk, chunk, first, *common) for chunk, first in chunks]
    pieces, moments, tallies = zip(*Job(model.facts["values"]).compute(found), strict=True)
    announce(check.doubts(sum_tallies(tallies)))
    values, score = np.concatenate(pieces), np.concatenate(moments)
    attrs = {name: fact for name, fact in model.facts.items() if fact}
    p = xr.DataArray(values, dims=model.dim, name="p", attrs=attrs).assign_coords(coords)
    return _kfwer(p.copy(), layout, score, options)


def _of_chunk(
    chunk: Any, first: int, shared: Preparer, plain: Preparer, check: Check
) -> tuple[Floats, Floats, Tally]:
    chunk = np.asarray(chunk)
    prepared = shared(chunk, first)
    return prepared.pvalues(), _second_moments(plain(chunk, first)), check.tally(prepared)


def _second_moments(residuals: Prepared) -> Floats:
    """Of the observed values' residuals on the covariates, which never see the phenotype. Under
    the null, a p-value depends on their direction alone, with ranks too."""
    squares = np.einsum("ij,ij->i", residuals.rows, residuals.rows, dtype=np.float64)
    # Rounding must not break ties: it would follow the order of the samples, and so their groups.
    fraction, exponent = np.frexp(squares / (residuals.df + 1))
    return np.ldexp(fraction.round(7), exponent)


def _kfwer(
    p: xr.DataArray, layout: Layout, score: Floats | None, options: dict[str, Any]
) -> GenomeKfwerResult:
    order: Ints = np.arange(layout.size)
    if score is not None:
        score = np.where(np.isnan(p.values), 0, score)
        for row in np.flatnonzero(np.isnan(score))[:1]:
            raise ValueError(f"score number {row} is missing; set it to -inf to test that one last")
        order = np.argsort(-layout.to_genome_order(score), kind="stable")
    else:
        order = layout.genome_indices(order)
    rank, values = _family(p, layout, order)
    result = kfwer(values, **options)
    if not result.dependent:
        _warn_if_dependent(p, layout, "pass dependent=True, or method='lehmann-romano'")
    return GenomeKfwerResult(layout, p, rank, result)


def _check(layout: Layout, k: int, alpha: float, method: str, dependent: bool) -> None:
    check_alpha(alpha)
    check_kfwer_options(layout.size, check_count("k", k), method, dependent)


def _layout(p: xr.DataArray, chrom: str | None, pos: str | None) -> Layout:
    if p.ndim != 1:
        raise ValueError(
            f"the p-values have the dimensions ({listing(p.dims)}); pass one p-value a position, "
            "and select one family with .sel"
        )
    return find_layout(p, chrom=chrom, pos=pos)


def _computed(p: xr.DataArray) -> xr.DataArray:
    values = plain_pvalues(read_pvalues(p)[0])
    own = p.copy(data=values.copy())
    own.encoding = {}
    return own


def _family(p: xr.DataArray, layout: Layout, order: Ints) -> tuple[Ints, Floats]:
    """Each position's rank along `order` among those with a p-value, and these p-values."""
    values = layout.to_genome_order(p.values)
    order = order[~np.isnan(values[order])]
    if not order.size:
        raise ValueError("every p-value is missing; pass positions that vary between the samples")
    rank = np.full(layout.size, -1)
    rank[order] = np.arange(order.size)
    return rank, values[order]


def _warn_if_dependent(p: xr.DataArray, layout: Layout, remedy: str) -> None:
    """Small p-values cluster around any signal, so only the others are compared."""
    values = layout.to_genome_order(p.values)
    pairs = np.flatnonzero((values[:-1] > 0.1) & (values[1:] > 0.1))
    if layout.names == ("",) or pairs.size < 30:
        return
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(values[pairs], values[pairs + 1])[0, 1]
    if correlation > max(5 / np.sqrt(pairs.size), 0.02):
        warn(
            f"this procedure assumes independent tests, but the p-values of neighbours have a "
            f"correlation of {correlation:.2f}, so it can claim too much; {remedy}",
            CalibrationWarning,
        )


def _row_sums(values: np.ndarray, indptr: Ints) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(values))[indptr])
