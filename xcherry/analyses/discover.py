"""`ds.cherry.discover`: one pass over the values, in pieces that are joined in a tree."""

from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from operator import getitem
from typing import Literal, NamedTuple

import numpy as np
from dask.delayed import Delayed

from xcherry.analyses.discover_findings import DiscoverInputs, assemble
from xcherry.analyses.discover_parts import ScanOutput, ValueSummary
from xcherry.arguments.checks import check_choice
from xcherry.definitions.thresholds import HiddenFactors
from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.engine.execute import Job
from xcherry.engine.pieces import constant, lazy_layout, task
from xcherry.engine.stretches import StretchReader, StretchValues, in_order
from xcherry.genome.layout import Layout
from xcherry.genome.neighbourhoods import (
    choose_gap,
    is_dense,
    neighbourhood_opens,
    neighbourhoods_of,
)
from xcherry.model.caveats import SampleSummary
from xcherry.model.hidden_factors import fit_whitener, phenotype_follows_factors, whiten
from xcherry.model.noise import measure_noise
from xcherry.model.prepare import RowError
from xcherry.model.related_samples import RelatedSamples
from xcherry.model.rows import Rows, make_rows
from xcherry.model.study import Study, Whitener
from xcherry.model.study_sheet import StudySheet
from xcherry.permutations.draw import draw_plan
from xcherry.permutations.options import choose_count, require_reachable_alpha, with_plan
from xcherry.procedures.discover.scan import Scan, Stretch, piece_edges
from xcherry.procedures.discover.sums import running_sums, sum_windows
from xcherry.procedures.discover.views import make_scans
from xcherry.procedures.discover.windows import WindowFamily
from xcherry.results.discover import DiscoverResult

_FAN_IN = 8
_BLOCK = 1 << 17  # what is found in fewer positions goes on up the tree, and not to the caller


@dataclass(frozen=True, eq=False)
class _PieceInputs:
    """Piece k has the positions edges[k]:edges[k + 1]. `weights` is in genome order."""

    edges: Ints
    weights: Floats | None
    related: RelatedSamples | None
    job: Job


class _ScannedPieces(NamedTuple):
    """A run of pieces: its `Stretch` in each view, and what was found in it."""

    stretches: list[Stretch]
    found: ScanOutput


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
    require_reachable_alpha(plan, drawn, alpha, sheet.facts["permuted"])
    neighbourhoods = neighbourhoods_of(neighbourhood_opens(layout, gap))
    shares = study.shares(is_dense(neighbourhoods, layout.size))
    family = WindowFamily.of(layout.offsets, neighbourhoods, shares)
    facts = with_plan(sheet.facts, plan, drawn, count) | {
        "hidden": hidden,
        "weighted": study.weighted,
        "max_gap": gap,
        "position_share": float(np.exp(family.log_shares[0])),
        "alpha": alpha,
    }
    job, edges = Job(sheet.facts["values"]), piece_edges(layout.size, sheet.facts["n_samples"])
    arrays = [sheet.values] if sheet.coverage is None else [sheet.values, sheet.coverage]
    reader = StretchReader(arrays, layout, edges)
    weights = None if weights is None else weights / weights.mean()
    whitener: Whitener | Delayed | None
    whitener = None if hidden == "ignore" else _lazy_whitener(reader, study, drawn.contrasts, job)
    if compute and whitener is not None:  # first, or all other pieces would wait for it in memory
        (whitener,) = job.compute([whitener])
    if not isinstance(whitener, Delayed):
        scans = constant(make_scans(study, family, drawn, hidden, whitener))
    else:
        scans = task(make_scans, *map(constant, (study, family, drawn, hidden)), whitener)
    whole, found = _graph(
        reader, constant(_PieceInputs(edges, weights, sheet.related, job)), scans, job
    )
    samples = sheet.values[sheet.values.dims[1]].values
    samples = samples if study.samples is None else samples[study.samples]
    run = DiscoverInputs(
        plan, drawn.tied, drawn.total, samples, facts, sheet.related, sheet.values.attrs
    )
    if compute:  # assembled here, so that the coordinates stay out of the graph
        computed = job.compute([*found, whole])
        assert not isinstance(whitener, Delayed)
        return _result(layout, computed.pop(), computed, run, whitener)
    return task(_result, lazy_layout(layout), whole, found, constant(run), whitener)


def _result(
    layout: Layout,
    whole: _ScannedPieces,
    found: list[ScanOutput],
    run: DiscoverInputs,
    whitener: Whitener | None,
) -> DiscoverResult:
    found.insert(0, whole.found)
    return assemble(layout, whole.stretches, found, run, whitener)


def _lazy_whitener(reader: StretchReader, study: Study, permuted: Floats, job: Job) -> Delayed:
    """From rows of a few evenly spaced pieces. The cohort's size fixes which."""
    wanted = max(HiddenFactors.ROWS, HiddenFactors.ROWS_PER_SAMPLE * study.design.n)
    pieces, m = reader.edges.size - 1, reader.layout.size
    count = min(max(HiddenFactors.PIECES, -(-wanted * pieces // m)), pieces)
    chosen = [(2 * k + 1) * pieces // (2 * count) for k in range(count)]
    shared = constant(study)
    (rows,) = reader.map([chosen], _some_rows, constant(-(-wanted // count)), shared, constant(job))
    return task(_whitener, rows, shared, constant(permuted), job)


def _some_rows(piece: StretchValues, most: int, study: Study, job: Job) -> Rows:
    """With read counts, a row is a short run: one CpG's noise would hide what the samples share."""
    values, *coverage = piece.arrays
    with job.working():
        if coverage:
            rows = _rows(study, piece, job)
            lo = np.arange(0, len(values), max(len(values) // most, HiddenFactors.RUN))
            sums, hi = running_sums(rows, None), np.minimum(lo + HiddenFactors.RUN, len(values))
            pooled = sum_windows(sums, lo, hi, study, keep=True)
            return Rows(pooled.rows[pooled.squares > 0], rows.scale, None, {}, rows.present)
        some = np.arange(min(most, len(values))) * len(values) // min(most, len(values))
        return _rows(
            study, StretchValues(piece.number, np.r_[piece.rows][some], [values[some]]), job
        )


def _whitener(rows: list[dict[int, Rows]], study: Study, permuted: Floats, job: Job) -> Whitener:
    with job.working():
        whitener = fit_whitener(in_order(rows), study.design)
        followed = phenotype_follows_factors(study.contrasts, permuted, whitener)
    return whitener._replace(followed=followed)


def _graph(
    reader: StretchReader, pieces: Delayed, scans: Delayed, job: Job
) -> tuple[Delayed, list[Delayed]]:
    """The `ScanOutput` of each block of the genome; and before them the `_ScannedPieces` of the
    whole, which has only the windows across the blocks' borders."""

    def joined(level: list[Delayed]) -> list[Delayed]:
        return [task(_join, level[own.start : own.stop], scans, job) for own in _joins(len(level))]

    groups = reader.map(_joins(reader.edges.size - 1), _piece, pieces, scans)
    level = [task(_join_pieces, group, scans, job) for group in groups]
    while len(level) > 1 and reader.layout.size < _BLOCK * len(level):
        level = joined(level)
    found = [task(getitem, block, 1) for block in level]
    level = [task(_without, *pair) for pair in zip(level, found, strict=True)]
    while len(level) > 1:
        level = joined(level)
    return level[0], found


def _joins(count: int) -> list[range]:
    """Which of so many neighbours are joined."""
    edges = np.linspace(0, count, -(-count // _FAN_IN) + 1).astype(int)
    return list(starmap(range, pairwise(edges.tolist())))


def _without(block: _ScannedPieces, found: ScanOutput) -> _ScannedPieces:
    """Waiting for `found` gives the graph one end. With many, dask takes them in any order, and
    rows wait in memory for their neighbours."""
    return _ScannedPieces(block.stretches, found.emptied())


def _rows(study: Study, piece: StretchValues, job: Job) -> Rows:
    values, *coverage = piece.arrays
    try:
        return make_rows(study, values, coverage[0] if coverage else None)
    except RowError as error:
        raise error.named(np.r_[piece.rows][error.row], str(job.variable)) from None


def _piece(piece: StretchValues, pieces: _PieceInputs, scans: list[Scan]) -> _ScannedPieces:
    job, (lo, hi) = pieces.job, pieces.edges[piece.number : piece.number + 2].tolist()
    weights = None if pieces.weights is None else pieces.weights[lo:hi]
    with job.working():
        study, done = scans[0].study, []
        plain = _rows(study, piece, job)
        for scan in scans:
            view = scan.study
            rows = plain if view.design is study.design else _rows(view, piece, job)
            if view.whitener is not None and not view.counts:
                rows = whiten(rows, view.whitener, view.design.transform)
            done.append(scan.piece(rows, lo, weights))
        ends, findings, z = map(list, zip(*done, strict=True))
        sampled = np.flatnonzero(pieces.related.chosen(piece.rows) if pieces.related else [])
        survey = SampleSummary(plain.present, [plain.values[sampled]])
        tally = ValueSummary(survey, measure_noise(plain, study), plain.n_discrete)
        return _ScannedPieces(ends, ScanOutput(findings, z, plain.tracks, tally))


def _join_pieces(
    pieces: list[dict[int, _ScannedPieces]], scans: list[Scan], job: Job
) -> _ScannedPieces:
    return _join(in_order(pieces), scans, job)


def _join(parts: list[_ScannedPieces], scans: list[Scan], job: Job) -> _ScannedPieces:
    if len(parts) == 1:
        return parts[0]
    with job.working():
        done = [scan.join([part.stretches[k] for part in parts]) for k, scan in enumerate(scans)]
    stretches, across = map(list, zip(*done, strict=True))
    return _ScannedPieces(
        stretches, ScanOutput.join([*(part.found for part in parts), ScanOutput(across)])
    )
