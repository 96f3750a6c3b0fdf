"""From what the tasks of `discover` found to its result."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from xcherry.analyses.discover_parts import ScanOutput, ValueSummary, by_chromosomes
from xcherry.arguments.checks import listing
from xcherry.definitions.thresholds import LEAST_PAIRS, HiddenFactors, RefitLimits, WarningLimits
from xcherry.definitions.types import Floats, Mask
from xcherry.display.warnings import announce
from xcherry.genome.layout import Layout
from xcherry.genome.neighbourhoods import neighbourhood_opens
from xcherry.model.caveats import with_caveats
from xcherry.model.centring import centring_caveats
from xcherry.model.effects import effect_intervals
from xcherry.model.hidden_factors import groups_look_matched
from xcherry.model.noise import unequal_noise, unpaired_noise
from xcherry.model.plan import PermutationPlan
from xcherry.model.related_samples import RelatedSamples
from xcherry.model.study import Whitener
from xcherry.permutations.draw import exceedances_allowed
from xcherry.procedures.discover.disjoint import ObservedWindows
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
    "Welch's test does not confirm the loci marked spread_only, and a difference in spread can "
    "pass for an interaction; pass equal_var=False, or report only the other loci"
)
_FOLLOWS_FACTORS = {
    "both": (
        "the phenotype follows the hidden factors, and if it is their cause, taking them out can "
        "make false loci; report those marked adjusted_only as tentative, or pass hidden='ignore'"
    ),
    "remove": (
        "the phenotype follows the hidden factors, and if it is their cause, taking them out loses "
        "true loci and can make false ones; pass hidden='both' to see which hold either way"
    ),
}


@dataclass(frozen=True, eq=False)
class DiscoverInputs:
    """What was known before the values were read. `tied` and `total` count the permutations."""

    plan: PermutationPlan
    tied: int
    total: int
    samples: np.ndarray
    facts: dict[str, Any]
    related: RelatedSamples | None
    attrs: Mapping[Hashable, object]  # of the values


def assemble(
    layout: Layout,
    whole: list[Stretch],
    found: list[ScanOutput],
    run: DiscoverInputs,
    whitener: Whitener | None,
) -> DiscoverResult:
    """`found` is in genome order, and is emptied to make room."""
    facts, study, views, count = run.facts, run.plan.study, range(len(whole)), run.total - run.tied
    permuted, signed = [stretch.permuted for stretch in whole], len(study.contrasts) == 1
    shares = view_shares(study, len(whole), facts["hidden"], facts["position_share"] * layout.size)
    followed = whitener is not None and whitener.followed
    plain_leads = followed and facts["hidden"] == "both"
    observed = [[part.findings[k].observed for part in found] for k in views]
    offsets = Offsets.of(observed, permuted, count, shares, plain_leads)
    del observed  # or `found` could not give its memory back
    envelope = Envelope.of(offsets.permuted(permuted, count), run.tied, run.total, facts["alpha"])
    tally = ValueSummary.join([part.tally for part in found if part.tally])
    noisy = unequal_noise(tally.noise, run.plan, facts)
    envelope, loci, tracks, columns = _read_genome(layout, found, offsets, envelope, run, noisy)

    facts = with_caveats(tally.survey.review(facts, run.samples, run.related), noisy)
    facts = with_caveats(facts, [] if whitener is None else list(_whitener_caveats(whitener, run)))
    facts = with_caveats(facts, list(centring_caveats(layout, tracks, signed, run.attrs)))
    facts["n_untestable"] = int(np.count_nonzero(np.isnan(tracks["z"])))
    if study.crossed and tally.n_discrete > WarningLimits.CALLS * layout.size:
        facts = with_caveats(facts, [_INTERACTION_IN_CALLS])
    sure = envelope.windows.score[loci.window] < envelope.threshold
    if study.crossed and not noisy and np.any(sure & columns.get("spread_only", False)):
        facts = with_caveats(facts, [_INTERACTION_IN_SPREAD])
    if followed and np.any(sure & columns["adjusted_only"] if plain_leads else True):
        facts = with_caveats(facts, [_FOLLOWS_FACTORS[facts["hidden"]]])
    if study.paired is not None and study.paired.sum() < 2 * LEAST_PAIRS:
        announce(unpaired_noise(tally.noise, study.paired), UserWarning)
    announce(_limits(envelope, tracks["z"], layout.size - facts["n_untestable"], run), UserWarning)
    return DiscoverResult.of(layout, facts, envelope, loci, tracks, columns)


class _ResultParts(NamedTuple):
    """The parts of a result, for some chromosomes or all."""

    envelope: Envelope
    loci: Loci
    tracks: dict[str, Floats]
    columns: dict[str, np.ndarray]


def _read_genome(
    layout: Layout,
    found: list[ScanOutput],
    offsets: Offsets,
    envelope: Envelope,
    run: DiscoverInputs,
    noisy: list[str],
) -> _ResultParts:
    """A few chromosomes at a time, since no window or locus spans two. Where much is associated,
    there are three windows to a position, and no room for a copy of them all."""
    most = sum(view.observed.score.size for part in found for view in part.findings)
    windows = ObservedWindows._make(np.empty(most, column.dtype) for column in envelope.windows)
    opens, tracks = neighbourhood_opens(layout, run.facts["max_gap"]), dict[str, Floats]()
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
    return _ResultParts(
        replace(envelope, windows=windows.take(slice(count))),
        Loci._make(column[ranks] for column in loci),
        tracks,
        {name: np.concatenate([c[name] for c in all_columns])[ranks] for name in all_columns[0]},
    )


def _read(
    found: ScanOutput,
    opens: Mask,
    offsets: Offsets,
    envelope: Envelope,
    run: DiscoverInputs,
    noisy: list[str],
) -> _ResultParts:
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
        margin = 0 if noisy else np.log(RefitLimits.UNCONFIRMED[study.counts])
        least = np.maximum(envelope.threshold, own + margin)
        columns["spread_only"] = best_inside(offsets.observed(welch), *ends) > least
    if run.facts["hidden"] == "both":
        least = np.maximum(envelope.threshold, own + 1e-9)
        whitened = best_inside(observed[-1:], *ends)
        if offsets.plain_leads:  # the mark is no discovery, so the small share need not weigh on it
            whitened += np.log(HiddenFactors.FOLLOWED_SHARE)
            columns["adjusted_only"] = best_inside(observed[:-1], *ends) >= least
        columns["stands_out"] = whitened < least
    return _ResultParts(envelope, loci, tracks, columns)


def _whitener_caveats(whitener: Whitener, run: DiscoverInputs) -> Iterator[str]:
    subjects = run.plan.study.subjects
    names = run.samples[... if subjects is None else np.unique(subjects, return_index=True)[1]]
    if copies := [f"{a} and {b}" for a, b in names[whitener.copies]]:
        yield (
            f"the values are the same in {listing(copies)}, which look like copies of one sample; "
            "keep one of each"
        )
    elif groups_look_matched(run.plan.study, whitener):
        yield (
            "the groups are more alike over the genome than random ones, as matched samples are, "
            "and taking out hidden factors can then give false loci; pass what they were matched "
            "by as subject= or strata=, or pass hidden='ignore'"
        )


def _limits(envelope: Envelope, z: Floats, m: int, run: DiscoverInputs) -> Iterator[str]:
    """Why the study could find less than it seems. `m` positions could be tested."""
    design = run.plan.study.design
    if abs(envelope.windows.score.min(initial=np.inf) - min(envelope.threshold, 1e9)) < _TIED:
        yield (
            "the best position is no better than one that a permutation fits perfectly too, so "
            "nothing is significant: these values take too few patterns for so many positions; "
            "add samples, or test fewer positions, chosen without the phenotype"
        )
    elif not exceedances_allowed(run.tied, run.total, envelope.alpha):
        start, stop, score, _ = envelope.windows
        strong = np.abs(z) > -special.ndtri(envelope.alpha / 2 / max(m, 1))
        found = start[(stop - start == 1) & (score < envelope.threshold)]
        strong[found] = False
        if (missed := np.count_nonzero(strong)) > max(found.size, 1):
            yield (
                f"{missed:,} positions pass Bonferroni's level but are not significant alone, "
                f"since with only {run.total:,} permutations they must beat every one; add samples"
                + ("" if run.facts["enumerated"] else ", or pass more permutations")
            )
    if run.facts["hidden"] != "ignore" and m < 2 * design.df:
        yield (
            f"{m:,} positions tell little of the hidden factors of {design.n:,} samples, so few "
            "are taken out; test more positions together, or pass hidden='ignore'"
        )
