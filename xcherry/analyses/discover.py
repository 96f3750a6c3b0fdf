"""`ds.cherry.discover`: one pass over the values, in pieces that are joined in a tree."""

from dataclasses import replace
from itertools import pairwise
from operator import getitem
from typing import Literal, NamedTuple

import numpy as np
from dask.delayed import Delayed

from xcherry._checks import check_choice
from xcherry._thresholds import Hidden
from xcherry._typing import Floats, Ints, Seed
from xcherry.analyses.discover_findings import Found, Run, assemble
from xcherry.engine.execute import Job
from xcherry.engine.pieces import compact, constant, lazy_layout, task
from xcherry.engine.stretches import stretches
from xcherry.genome.clusters import choose_gap, cluster_opens, clusters_of, is_dense
from xcherry.genome.layout import Layout
from xcherry.model.doubts import SampleSurvey
from xcherry.model.hidden import fit_whitener, whiten
from xcherry.model.noise import measure_noise
from xcherry.model.prepare import RowError
from xcherry.model.rows import Rows, make_rows
from xcherry.model.study import Study, Whitener
from xcherry.model.study_sheet import StudySheet
from xcherry.permutations.draw import draw_plan
from xcherry.permutations.options import choose_count, require_reach, with_plan
from xcherry.procedures.discover.scan import Scan, Stretch, piece_edges
from xcherry.procedures.discover.sums import pool, running_sums
from xcherry.procedures.discover.views import make_scans
from xcherry.procedures.discover.windows import WindowFamily
from xcherry.results.discover import DiscoverResult

_FAN_IN = 8


class _Place(NamedTuple):
    """A piece's first position in genome order, its rows in the input, their weights, and which of
    them tell whether samples are related."""

    first: int
    input_rows: Ints | slice
    weights: Floats | None
    sampled: Ints


# A piece's lazy values, read counts (or None) and `_Place`.
_Piece = tuple[Delayed, Delayed | None, Delayed]


def discover(
    sheet: StudySheet,
    layout: Layout,
    weights: Floats | None,
    hidden: str,
    max_gap: float | Literal["auto"],
    alpha: float,
    permutations: int | Literal["auto"],
    rng: Seed,
    compute: bool,
) -> DiscoverResult | Delayed:
    """`weights` is in genome order."""
    check_choice("hidden", hidden, ("ignore", "both", "remove"))
    plan, gap = sheet.plan, choose_gap(layout, max_gap)
    study = replace(plan.study, weighted=weights is not None)
    count = choose_count(permutations, layout.size, study.contrasts.size)
    drawn = draw_plan(plan, count, rng).distinct()
    require_reach(plan, drawn, alpha, sheet.facts["permuted"])
    clusters = clusters_of(cluster_opens(layout, gap))
    shares = study.shares(is_dense(clusters, layout.size))
    family = WindowFamily.of(layout.offsets, clusters, shares)
    facts = with_plan(sheet.facts, plan, drawn, count) | {
        "hidden": hidden,
        "weighted": study.weighted,
        "max_gap": gap,
        "position_share": float(np.exp(family.log_shares[0])),
        "alpha": alpha,
    }
    job, pieces = Job(sheet.facts["values"]), _pieces(sheet, layout, weights)
    whitener: Whitener | Delayed | None
    whitener = None if hidden == "ignore" else _lazy_whitener(pieces, study, layout.size, job)
    if compute and whitener is not None:  # first, or all other pieces would wait for it in memory
        (whitener,) = job.compute([whitener])
    if not isinstance(whitener, Delayed):
        scans = constant(make_scans(study, family, drawn, hidden, whitener))
    else:
        scans = task(make_scans, *map(constant, (study, family, drawn, hidden)), whitener)
    whole, found = _graph(pieces, scans, job)
    samples = sheet.values[sheet.values.dims[1]].values
    samples = samples if study.samples is None else samples[study.samples]
    run = Run(plan, drawn.tied, drawn.total, samples, facts, sheet.related, sheet.values.attrs)
    if compute:  # assembled here, so that the coordinates stay out of the graph
        stretch, *findings = job.compute([whole, *found])
        assert not isinstance(whitener, Delayed)
        return assemble(layout, stretch, findings, run, whitener)
    return task(assemble, lazy_layout(layout), whole, found, constant(run), whitener)


def _pieces(sheet: StudySheet, layout: Layout, weights: Floats | None) -> list[_Piece]:
    edges = piece_edges(layout.size, sheet.facts["n_samples"])
    values = stretches(sheet.values, layout, edges)
    coverage = None if sheet.coverage is None else stretches(sheet.coverage, layout, edges)
    weights, pieces = None if weights is None else weights / weights.mean(), []
    for k, (lo, hi) in enumerate(pairwise(edges.tolist())):
        rows = slice(lo, hi) if layout.order is None else compact(layout.order[lo:hi])
        sampled = np.flatnonzero(sheet.related.chosen(rows) if sheet.related else [])
        place = _Place(lo, rows, None if weights is None else weights[lo:hi], sampled)
        pieces.append((values[k], coverage[k] if coverage else None, constant(place)))
    return pieces


def _lazy_whitener(pieces: list[_Piece], study: Study, m: int, job: Job) -> Delayed:
    """From rows of a few evenly spaced pieces. The cohort's size fixes which."""
    wanted = max(Hidden.ROWS, Hidden.ROWS_PER_SAMPLE * study.design.n)
    count = min(max(Hidden.PIECES, -(-wanted * len(pieces) // m)), len(pieces))
    chosen = [pieces[(2 * k + 1) * len(pieces) // (2 * count)] for k in range(count)]
    shared = constant(study)
    rows = [task(_some_rows, *piece, -(-wanted // count), shared, job) for piece in chosen]
    return task(_whitener, rows, shared, job)


def _some_rows(
    values: np.ndarray,
    coverage: np.ndarray | None,
    place: _Place,
    most: int,
    study: Study,
    job: Job,
) -> Rows:
    """With read counts, a row is a short run: one CpG's noise would hide what the samples share."""
    with job.working():
        if coverage is not None:
            rows = _rows(study, values, coverage, place, job)
            lo = np.arange(0, len(values), max(len(values) // most, Hidden.RUN))
            sums, hi = running_sums(rows, None), np.minimum(lo + Hidden.RUN, len(values))
            pooled = pool(sums, lo, hi, study, keep=True)
            return Rows(pooled.rows[pooled.squares > 0], rows.scale, None, {}, rows.present)
        some = np.arange(min(most, len(values))) * len(values) // min(most, len(values))
        place = place._replace(input_rows=np.r_[place.input_rows][some])
        return _rows(study, values[some], None, place, job)


def _whitener(rows: list[Rows], study: Study, job: Job) -> Whitener:
    with job.working():
        return fit_whitener(rows, study.design)


def _graph(pieces: list[_Piece], scans: Delayed, job: Job) -> tuple[Delayed, list[Delayed]]:
    """The whole genome's `Stretch` in each view, and every task's `Found`, the pieces' first."""
    level = [task(_piece, *piece, scans, job) for piece in pieces]
    found = [task(getitem, both, 1) for both in level]
    parts = [task(getitem, both, 0) for both in level]
    while len(parts) > 1:
        edges = np.linspace(0, len(parts), -(-len(parts) // _FAN_IN) + 1).astype(int)
        level = [task(_join, parts[lo:hi], scans, job) for lo, hi in pairwise(edges)]
        found += [task(getitem, both, 1) for both in level]
        parts = [task(getitem, both, 0) for both in level]
    return task(_one_end, parts[0], found), found


def _one_end(whole: list[Stretch], found: list[Found]) -> list[Stretch]:
    """Gives the graph one end. With many, dask takes them in any order, and a large part of the
    chunks waits in memory for the stretches on their borders."""
    return whole


def _rows(
    study: Study, values: np.ndarray, coverage: np.ndarray | None, place: _Place, job: Job
) -> Rows:
    try:
        return make_rows(study, values, coverage)
    except RowError as error:
        raise error.named(np.r_[place.input_rows][error.row], str(job.variable)) from None


def _piece(
    values: np.ndarray, coverage: np.ndarray | None, place: _Place, scans: list[Scan], job: Job
) -> tuple[list[Stretch], Found]:
    with job.working():
        study, done = scans[0].study, []
        plain = _rows(study, values, coverage, place, job)
        for scan in scans:
            view = scan.study
            rows = (
                plain if view.design is study.design else _rows(view, values, coverage, place, job)
            )
            if view.whitener is not None and not view.counts:
                rows = whiten(rows, view.whitener, view.design.transform)
            done.append(scan.piece(rows, place.first, place.weights))
        ends, findings, z = map(list, zip(*done, strict=True))
        survey = SampleSurvey(plain.present, [plain.values[place.sampled]])
        noise = measure_noise(plain, study)
        return ends, Found(findings, z, plain.tracks, survey, noise, plain.n_discrete)


def _join(parts: list[list[Stretch]], scans: list[Scan], job: Job) -> tuple[list[Stretch], Found]:
    with job.working():
        done = [scan.join([part[k] for part in parts]) for k, scan in enumerate(scans)]
    return [stretch for stretch, _ in done], Found([findings for _, findings in done])
