"""The k-FWER procedures, on labelled p-values or on values."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcherry.analyses.given_pvalues import computed, observed, pvalue_layout, warn_if_dependent
from xcherry.analyses.pvalues import attributes
from xcherry.arguments.checks import check_alpha, check_count, listing
from xcherry.definitions.types import Floats, PerPosition
from xcherry.diagnostics.check import CalibrationCheck, CalibrationSums, sum_tallies
from xcherry.engine.execute import Job
from xcherry.engine.over_chunks import chunk_tasks
from xcherry.engine.pieces import Preparer
from xcherry.genome.layout import Layout
from xcherry.genome.selection import check_aligned
from xcherry.model.prepare import Prepared
from xcherry.model.variables import Model
from xcherry.procedures.kfwer import as_scores, check_complete, check_kfwer_options, kfwer
from xcherry.results.base import to_json
from xcherry.results.kfwer_and_fisher import GenomeKfwerResult


def pvalue_kfwer(
    p: xr.DataArray,
    score: PerPosition | None,
    chrom: str | None,
    pos: str | None,
    options: dict[str, Any],
) -> GenomeKfwerResult:
    """`options` are k, alpha, method and dependent."""
    layout = pvalue_layout(p, chrom, pos)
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
    score = None if score is None else as_scores(score, layout.size)
    return _kfwer(computed(p), layout, score, options)


def data_kfwer(
    model: Model, layout: Layout, coords: dict[Any, Any], options: dict[str, Any]
) -> GenomeKfwerResult:
    if options["method"] == "guo-romano" and options["dependent"]:
        raise ValueError(
            "'guo-romano' needs independent positions; if they are, pass dependent=False, and "
            "else method='lehmann-romano' or 'ordered'"
        )
    _check(layout, **options)
    plain = Preparer(replace(model.design, transform="none"), model.samples, "")
    check = CalibrationCheck.of_model(model, layout.size, "t", options["alpha"])
    found = chunk_tasks(model, _of_chunk, plain, check)
    pieces, moments, tallies = zip(*Job(model.facts["values"]).compute(found), strict=True)
    facts = check.review(sum_tallies(tallies), model.facts)
    values, score = np.concatenate(pieces), np.concatenate(moments)
    p = xr.DataArray(values, dims=model.dim, name="p", attrs=attributes(facts))
    p = p.assign_coords(coords)
    return _kfwer(p.copy(), layout, score, options)


def _of_chunk(
    chunk: np.ndarray, first: int, shared: Preparer, plain: Preparer, check: CalibrationCheck
) -> tuple[Floats, Floats, CalibrationSums]:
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
    if score is None:
        order = layout.genome_indices(np.arange(layout.size))
    else:
        score = check_complete(np.where(np.isnan(p.values), 0, score))
        order = np.argsort(-layout.to_genome_order(score), kind="stable")
    rank, values = observed(p, layout, order)
    result = kfwer(values, **options)
    if not result.dependent:
        warn_if_dependent(p, layout, "pass dependent=True, or method='lehmann-romano'")
    return GenomeKfwerResult(layout, to_json(p.attrs), p, rank, result)


def _check(layout: Layout, k: int, alpha: float, method: str, dependent: bool) -> None:
    check_alpha(alpha)
    check_kfwer_options(layout.size, check_count("k", k), method, dependent)
