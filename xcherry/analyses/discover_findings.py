"""From what the tasks of `discover` found to its result."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xcherry._checks import listing
from xcherry._thresholds import LEAST_PAIRS, Limits, Refits
from xcherry._typing import Floats, Mask
from xcherry._warnings import announce
from xcherry.analyses.discover_parts import Found, Tally, by_chromosomes
from xcherry.genome.clusters import cluster_opens
from xcherry.genome.layout import Layout
from xcherry.model.centring import centring_doubts
from xcherry.model.doubts import with_doubts
from xcherry.model.effects import effect_intervals
from xcherry.model.hidden import look_matched
from xcherry.model.noise import unequal_noise, unpaired_noise
from xcherry.model.plan import Plan
from xcherry.model.related import RelatedSamples
from xcherry.model.study import Whitener
from xcherry.procedures.discover.disjoint import Observed
from xcherry.procedures.discover.envelope import Envelope
from xcherry.procedures.discover.loci import Loci, find_loci
from xcherry.procedures.discover.scan import Stretch
from xcherry.procedures.discover.views import Offsets, best_inside, view_shares
from xcherry.results.discover import DiscoverResult

_TIED = 1e-3  # a difference of scores
_INTERACTION_IN_CALLS = (
    "the values are calls or genotypes, in which two effects that merely multiply the odds pass "
    "for an interaction; confirm each locus by logistic regression, or test continuous values"
)
_INTERACTION_IN_SPREAD = (
    "at the loci marked spread_only the groups differ in spread, as where one variable alone moves "
    "a fraction away from 0 or 1, which can pass for an interaction; pass equal_var=False"
)


@dataclass(frozen=True, eq=False)
class Run:
    """What was known before the values were read. `tied` and `total` count the permutations."""

    plan: Plan
    tied: int
    total: int
    samples: np.ndarray
    facts: dict[str, Any]
    related: RelatedSamples | None
    attrs: Mapping[Hashable, object]  # of the values


def assemble(
    layout: Layout, whole: list[Stretch], found: list[Found], run: Run, whitener: Whitener | None
) -> DiscoverResult:
    """`found` is in genome order, and is emptied to make room."""
    facts, study, views, count = run.facts, run.plan.study, range(len(whole)), run.total - run.tied
    permuted, signed = [stretch.permuted for stretch in whole], len(study.contrasts) == 1
    shares = view_shares(study, len(whole), facts["hidden"], facts["position_share"] * layout.size)
    offsets = Offsets.of(
        [[part.findings[k].observed for part in found] for k in views], permuted, count, shares
    )
    envelope = Envelope.of(offsets.permuted(permuted, count), run.tied, run.total, facts["alpha"])
    tally = Tally.join([part.tally for part in found if part.tally])
    noisy = unequal_noise(tally.noise, run.plan, facts)
    envelope, loci, tracks, columns = _read_genome(layout, found, offsets, envelope, run, noisy)

    facts = with_doubts(tally.survey.review(facts, run.samples, run.related), noisy)
    facts = with_doubts(facts, [] if whitener is None else list(_whitener_doubts(whitener, run)))
    facts = with_doubts(facts, list(centring_doubts(layout, tracks, signed, run.attrs)))
    facts["n_untestable"] = int(np.count_nonzero(np.isnan(tracks["z"])))
    if study.crossed and tally.n_discrete > Limits.CALLS * layout.size:
        facts = with_doubts(facts, [_INTERACTION_IN_CALLS])
    sure = envelope.windows.score[loci.window] < envelope.threshold
    if study.crossed and not noisy and np.any(sure & columns.get("spread_only", False)):
        facts = with_doubts(facts, [_INTERACTION_IN_SPREAD])
    if study.paired is not None and study.paired.sum() < 2 * LEAST_PAIRS:
        announce(unpaired_noise(tally.noise, study.paired), UserWarning)
    announce(_limits(envelope, layout.size - facts["n_untestable"], run), UserWarning)
    return DiscoverResult.of(layout, facts, envelope, loci, tracks, columns)


class _Reading(NamedTuple):
    """The parts of a result, for some chromosomes or all."""

    envelope: Envelope
    loci: Loci
    tracks: dict[str, Floats]
    columns: dict[str, np.ndarray]


def _read_genome(
    layout: Layout,
    found: list[Found],
    offsets: Offsets,
    envelope: Envelope,
    run: Run,
    noisy: list[str],
) -> _Reading:
    """A few chromosomes at a time, since no window or locus spans two. Where much is associated,
    there are three windows to a position, and no room for a copy of them all."""
    most = sum(view.observed.score.size for part in found for view in part.findings)
    windows = Observed._make(np.empty(most, column.dtype) for column in envelope.windows)
    opens, tracks = cluster_opens(layout, run.facts["max_gap"]), dict[str, Floats]()
    all_loci, all_columns, count = [], [], 0
    for lo, hi, part in by_chromosomes(found, layout.offsets):
        own, loci, some, columns = _read(part, opens[lo:hi], offsets, envelope, run, noisy)
        for name, track in some.items():
            if name not in tracks:
                tracks[name] = np.empty(layout.size, track.dtype)
            tracks[name][lo:hi] = track
        left, right, peak, window, broad = loci
        all_loci.append(Loci(left + lo, right + lo, peak + lo, window + count, broad))
        all_columns.append(columns)
        room = windows.take(slice(count, count := count + own.windows.score.size))
        for column, values in zip(room, own.windows.moved(lo), strict=True):
            column[:] = values
        del part, own, some
    loci = Loci._make(map(np.concatenate, zip(*all_loci, strict=True)))
    ranks = np.lexsort((loci.left, windows.score[loci.window]))
    return _Reading(
        replace(envelope, windows=windows.take(slice(count))),
        Loci._make(column[ranks] for column in loci),
        tracks,
        {name: np.concatenate([c[name] for c in all_columns])[ranks] for name in all_columns[0]},
    )


def _read(
    found: Found, opens: Mask, offsets: Offsets, envelope: Envelope, run: Run, noisy: list[str]
) -> _Reading:
    """Of whole chromosomes, whose positions are numbered from 0."""
    study, z = run.plan.study, found.z
    observed = offsets.observed([view.observed for view in found.findings])
    envelope = envelope.over(observed)
    tracks = found.tracks | {"z": z[0]} | ({"z_best": offsets.best_z(z)} if len(z) > 1 else {})
    loci = find_loci(envelope, tracks.get("z_best", z[0]), opens, len(study.contrasts) == 1)

    columns, ends = dict[str, np.ndarray](), (loci.left, loci.right)
    own = envelope.windows.score[loci.window]
    if "error" in tracks:
        interval = effect_intervals(study, tracks, *ends, run.facts["alpha"])
        # Over more than two visits, subjects' slopes vary by more than the residuals show.
        if run.plan.changes is None or np.bincount(run.plan.changes.subjects).max() <= 2:
            columns["effect_low"], columns["effect_high"] = interval
        del tracks["error"], tracks["next"]
    if study.could_use_welch:
        welch = [view.observed._replace(score=view.welch) for view in found.findings]
        margin = 0 if noisy else np.log(Refits.UNCONFIRMED)
        least = np.maximum(envelope.threshold, own + margin)
        columns["spread_only"] = best_inside(offsets.observed(welch), *ends) > least
    if run.facts["hidden"] == "both":
        least = np.maximum(envelope.threshold, own + 1e-9)
        columns["stands_out"] = best_inside(observed[-1:], *ends) < least
    return _Reading(envelope, loci, tracks, columns)


def _whitener_doubts(whitener: Whitener, run: Run) -> Iterator[str]:
    subjects = run.plan.study.subjects
    names = run.samples[... if subjects is None else np.unique(subjects, return_index=True)[1]]
    if copies := [f"{a} and {b}" for a, b in names[whitener.copies]]:
        yield (
            f"the values are the same in {listing(copies)}, which look like copies of one sample; "
            "keep one of each"
        )
    elif look_matched(run.plan.study, whitener):
        yield (
            "the groups are more alike over the genome than random ones, as matched samples are, "
            "and taking out hidden factors can then give false loci; pass what they were matched "
            "by as subject= or strata=, or pass hidden='ignore'"
        )


def _limits(envelope: Envelope, m: int, run: Run) -> Iterator[str]:
    """Why the study could find less than it seems."""
    design = run.plan.study.design
    if abs(envelope.windows.score.min(initial=np.inf) - min(envelope.threshold, 1e9)) < _TIED:
        yield (
            "the best position is no better than one that a permutation fits perfectly too, so "
            "nothing is significant: these values take too few patterns for so many positions; "
            "add samples, or test fewer positions, chosen without the phenotype"
        )
    if run.facts["hidden"] != "ignore" and m < 2 * design.df:
        yield (
            f"{m:,} positions tell little of the hidden factors of {design.n:,} samples, so few "
            "are taken out; test more positions together, or pass hidden='ignore'"
        )
