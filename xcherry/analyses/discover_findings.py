"""From what the tasks of `discover` found to its result."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xcherry._checks import listing
from xcherry._thresholds import Limits, Refits
from xcherry._typing import Floats, Ints
from xcherry._warnings import announce
from xcherry.genome.clusters import cluster_opens
from xcherry.genome.layout import Layout
from xcherry.model.centring import centring_doubts
from xcherry.model.doubts import SampleSurvey, with_doubts
from xcherry.model.effects import effect_intervals
from xcherry.model.noise import unequal_noise
from xcherry.model.plan import Plan
from xcherry.model.related import RelatedSamples
from xcherry.model.study import Whitener
from xcherry.procedures.discover.disjoint import join_observed
from xcherry.procedures.discover.envelope import Envelope
from xcherry.procedures.discover.loci import find_loci
from xcherry.procedures.discover.scan import Findings, Stretch
from xcherry.procedures.discover.views import Offsets, best_inside, view_shares
from xcherry.results.discover import DiscoverResult

_TIED = 1e-3  # a difference of scores
_INTERACTION_IN_CALLS = (
    "the values are calls or genotypes, in which two effects that merely multiply the odds pass "
    "for an interaction; confirm each locus by logistic regression, or test continuous values"
)


@dataclass(frozen=True, eq=False)
class Found:
    """What a task adds to the result. The lists have an item a view. A join has findings alone."""

    findings: Sequence[Findings]
    z: Sequence[Floats] = ()
    tracks: dict[str, Floats] = field(default_factory=dict)
    survey: SampleSurvey | None = None
    noise: Floats = field(default_factory=lambda: np.zeros(()))
    n_discrete: int = 0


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
    facts, study, pieces = run.facts, run.plan.study, [part for part in found if part.tracks]
    views, count = range(len(whole)), run.total - run.tied
    observed = [join_observed([part.findings[k].observed for part in found]) for k in views]
    permuted = [stretch.permuted for stretch in whole]
    shares = view_shares(study, len(whole), facts["hidden"], facts["position_share"] * layout.size)
    offsets = Offsets.of(observed, permuted, count, shares)
    observed = offsets.observed(observed)
    merged = offsets.permuted(permuted, count)
    envelope = Envelope.of(observed, merged, run.tied, run.total, facts["alpha"])

    tracks = {key: np.concatenate([p.tracks[key] for p in pieces]) for key in pieces[0].tracks}
    z = [np.concatenate([part.z[k] for part in pieces]) for k in views]
    tracks |= {"z": z[0]} | ({"z_best": offsets.best_z(z)} if len(z) > 1 else {})
    opens, signed = cluster_opens(layout, facts["max_gap"]), len(study.contrasts) == 1
    loci = find_loci(envelope, tracks.get("z_best", z[0]), opens, signed)

    survey = SampleSurvey.join([part.survey for part in pieces if part.survey])
    noisy = unequal_noise(np.sum([part.noise for part in pieces], axis=0), run.plan, facts)
    facts = with_doubts(survey.review(facts, run.samples, run.related), noisy)
    facts = with_doubts(facts, [] if whitener is None else _copied(whitener.copies, run))
    facts = with_doubts(facts, list(centring_doubts(layout, tracks, signed, run.attrs)))
    facts["n_untestable"] = int(np.count_nonzero(np.isnan(z[0])))
    if study.crossed and sum(p.n_discrete for p in pieces) > Limits.CALLS * layout.size:
        facts = with_doubts(facts, [_INTERACTION_IN_CALLS])
    announce(_limits(envelope, layout.size - facts["n_untestable"], run), UserWarning)

    columns, ends = dict[str, np.ndarray](), (loci.left, loci.right)
    if "error" in tracks:
        interval = effect_intervals(study, tracks, *ends, facts["alpha"])
        columns["effect_low"], columns["effect_high"] = interval
        del tracks["error"], tracks["next"]
    if study.could_use_welch:
        scores = (np.concatenate([part.findings[k].welch for part in found]) for k in views)
        welch = [part._replace(score=score) for part, score in zip(observed, scores, strict=True)]
        own = envelope.windows.score[loci.window]
        margin = 0 if noisy else np.log(Refits.UNCONFIRMED)
        least = np.maximum(envelope.threshold, own + margin)
        columns["spread_only"] = best_inside(offsets.observed(welch), *ends) > least
    if facts["hidden"] == "both":
        least = np.maximum(envelope.threshold, envelope.windows.score[loci.window] + 1e-9)
        columns["stands_out"] = best_inside(observed[-1:], *ends) < least
    return DiscoverResult.of(layout, facts, envelope, loci, tracks, columns)


def _copied(pairs: Ints, run: Run) -> list[str]:
    subjects = run.plan.study.subjects
    names = run.samples[... if subjects is None else np.unique(subjects, return_index=True)[1]]
    doubt = (
        f"the values are the same in {listing([f'{a} and {b}' for a, b in names[pairs]])}, which "
        "look like copies of one sample; keep one of each"
    )
    return [doubt] if len(pairs) else []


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
