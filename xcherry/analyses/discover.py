"""`ds.cherry.discover`: one pass over the values, in pieces that are joined in a tree."""

from dataclasses import dataclass, replace
from itertools import pairwise
from operator import getitem
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from dask.delayed import Delayed

from xcherry._typing import Floats, Ints, Seed
from xcherry.engine.execute import Job
from xcherry.engine.pieces import compact, constant, lazy_layout, task
from xcherry.engine.stretches import stretches
from xcherry.genome.clusters import choose_gap, cluster_opens, clusters_of, is_dense
from xcherry.genome.layout import Layout
from xcherry.model.doubts import SampleSurvey
from xcherry.model.prepare import RowError
from xcherry.model.related import RelatedSamples
from xcherry.model.rows import make_rows
from xcherry.model.study_sheet import StudySheet
from xcherry.permutations.bands import confounder_bands
from xcherry.permutations.draw import Permutations, cross, draw_contrasts
from xcherry.permutations.options import choose_count, find_strata, permutation_facts, require_reach
from xcherry.procedures.discover.envelope import Envelope
from xcherry.procedures.discover.loci import find_loci
from xcherry.procedures.discover.products import PermutedContrasts
from xcherry.procedures.discover.scan import Observed, Scan, Stretch, piece_edges
from xcherry.procedures.discover.windows import WindowFamily
from xcherry.results.discover import DiscoverResult

_FAN_IN = 8


class _Found(NamedTuple):
    """What a task adds to the result. A join has observed windows alone."""

    observed: Observed
    tracks: dict[str, Floats]
    survey: SampleSurvey


@dataclass(frozen=True, eq=False)
class _Run:
    """What turns the tasks' findings into a result."""

    drawn: Permutations
    samples: np.ndarray
    signed: bool
    facts: dict[str, Any]
    related: RelatedSamples | None


def discover(
    sheet: StudySheet,
    layout: Layout,
    weights: Floats | None,
    max_gap: float | Literal["auto"],
    alpha: float,
    permutations: int | Literal["auto"],
    rng: Seed,
    compute: bool,
) -> DiscoverResult | Delayed:
    """`weights` is in genome order."""
    study, gap = replace(sheet.study, weighted=weights is not None), choose_gap(layout, max_gap)
    count = choose_count(permutations, layout.size, study.contrasts.size)
    names, strata = _strata(sheet)
    bands = confounder_bands(study.design, study.groups, strata)
    permuted, drawn = draw_contrasts(
        study.design, study.contrasts, study.groups, count, strata if bands is None else bands, rng
    )
    require_reach(drawn, alpha, sheet.facts["permuted"], bands is not None)
    clusters = clusters_of(cluster_opens(layout, gap))
    family = WindowFamily.of(
        layout.offsets, clusters, study.shares(is_dense(clusters, layout.size))
    )
    job = Job(sheet.facts["values"])
    scan = Scan(study, family, PermutedContrasts(permuted))
    whole, found = _graph(sheet, layout, weights, constant(scan), job)
    facts = {
        **sheet.facts,
        **permutation_facts(drawn, count, names),
        "bands": None if bands is None else np.unique(bands).size,
        "weighted": study.weighted,
        "max_gap": gap,
        "position_share": float(np.exp(family.log_shares[0])),
        "alpha": alpha,
    }
    samples = sheet.values[sheet.values.dims[1]].values
    samples = samples if study.samples is None else samples[study.samples]
    run = _Run(drawn, samples, study.groups is None, facts, sheet.related)
    if compute:  # assembled here, so that the coordinates stay out of the graph
        stretch, *findings = job.compute([whole, *found])
        return _result(layout, stretch, findings, run)
    return task(_result, lazy_layout(layout), whole, found, constant(run))


def _strata(sheet: StudySheet) -> tuple[list[Any], Ints | None]:
    """Subjects within whom samples are compared are always strata."""
    table, within = sheet.covariates, sheet.within
    if within is not None and not sheet.n_strata:
        table = pd.concat([table, within], axis=1)
    names, strata = find_strata(sheet.study.design, table, sheet.n_strata)
    if within is not None:
        names = [*names, within.name]
        strata = cross([within] if strata is None else [strata, within])
    return list(dict.fromkeys(names)), strata


def _graph(
    sheet: StudySheet, layout: Layout, weights: Floats | None, scan: Delayed, job: Job
) -> tuple[Delayed, list[Delayed]]:
    """The whole genome's `Stretch`, and every task's `_Found` with the pieces' first."""
    edges = piece_edges(layout.size, sheet.facts["n_samples"])
    values = stretches(sheet.values, layout, edges)
    coverage = None if sheet.coverage is None else stretches(sheet.coverage, layout, edges)
    weights = None if weights is None else weights / weights.mean()
    level = []
    for k, (lo, hi) in enumerate(pairwise(edges.tolist())):
        rows = slice(lo, hi) if layout.order is None else compact(layout.order[lo:hi])
        sampled = np.flatnonzero(sheet.related.chosen(rows) if sheet.related else [])
        rest = lo, constant(rows), sampled, None if weights is None else weights[lo:hi]
        level.append(task(_piece, values[k], coverage and coverage[k], *rest, scan, job))
    found = [task(getitem, both, 1) for both in level]
    parts = [task(getitem, both, 0) for both in level]
    while len(parts) > 1:
        edges = np.linspace(0, len(parts), -(-len(parts) // _FAN_IN) + 1).astype(int)
        level = [task(_join, parts[lo:hi], scan, job) for lo, hi in pairwise(edges)]
        found += [task(getitem, both, 1) for both in level]
        parts = [task(getitem, both, 0) for both in level]
    return task(_after, parts[0], found), found


def _after(whole: Stretch, found: list[_Found]) -> Stretch:
    """Gives the graph one end. With many, dask takes them in any order, and a large part of the
    chunks waits in memory for the stretches on their borders."""
    return whole


def _piece(
    values: np.ndarray,
    coverage: np.ndarray | None,
    first: int,
    input_rows: Ints | slice,
    sampled: Ints,
    weights: Floats | None,
    scan: Scan,
    job: Job,
) -> tuple[Stretch, _Found]:
    with job.working():
        try:
            rows = make_rows(scan.study, values, coverage)
        except RowError as error:
            raise error.named(np.r_[input_rows][error.row], str(job.variable)) from None
        survey = SampleSurvey(rows.present, [rows.values[sampled]])
        stretch, observed, z = scan.piece(rows, first, weights)
    return stretch, _Found(observed, {**rows.tracks, "z": z}, survey)


def _join(parts: list[Stretch], scan: Scan, job: Job) -> tuple[Stretch, _Found]:
    with job.working():
        stretch, observed = scan.join(parts)
    return stretch, _Found(observed, {}, SampleSurvey(np.empty(0, bool), []))


def _result(layout: Layout, whole: Stretch, found: list[_Found], run: _Run) -> DiscoverResult:
    facts, drawn, pieces = run.facts, run.drawn, [part for part in found if part.tracks]
    observed = [part.observed for part in found]
    envelope = Envelope.of(observed, whole.permuted, drawn.tied, drawn.total, facts["alpha"])
    tracks = {
        key: np.concatenate([part.tracks[key] for part in pieces]) for key in pieces[0].tracks
    }
    loci = find_loci(envelope, tracks["z"], cluster_opens(layout, facts["max_gap"]), run.signed)
    survey = SampleSurvey.join([part.survey for part in pieces])
    facts = survey.review(facts, run.samples, run.related)
    counts = {"n_untestable": int(np.count_nonzero(np.isnan(tracks["z"])))}
    return DiscoverResult.of(layout, facts | counts, envelope, loci, tracks)
