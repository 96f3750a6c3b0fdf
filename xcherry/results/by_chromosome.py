"""Where the associated positions lie, as far as whole chromosomes can tell."""

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.genome.layout import Layout
from xcherry.procedures.discover.envelope import Envelope

_NAMED = 12  # the most chromosomes in a sentence


def chromosome_bounds(envelope: Envelope, layout: Layout) -> Ints:
    offsets = layout.offsets
    return envelope.run_bounds(np.arange(offsets.size), offsets[:-1], offsets[1:])


def where_sentence(envelope: Envelope, layout: Layout) -> str:
    """What follows a positive bound that no locus accounts for."""
    opening, names = " No single locus is significant", np.array(layout.names)
    if names.size == 1:
        return f"{opening}."
    found = chromosome_bounds(envelope, layout)
    if found.any():
        best = np.argsort(-found, kind="stable")[: np.count_nonzero(found)]
        each = (f"{found[c]:,} on {names[c]}" for c in best)
        return f"{opening}; by chromosome, there are at least {listing(each, _NAMED)}."
    # The bounds hold for any selection, so the chromosomes may be taken by their evidence.
    windows, offsets = envelope.windows, layout.offsets
    strength = np.maximum(envelope.threshold + envelope.steps[:30].max() - windows.score, 0)
    order = np.argsort(-np.bincount(layout.chromosome_of(windows.start), strength, names.size))
    for count in range(2, min(names.size, _NAMED + 1)):
        some = np.sort(order[:count])
        if bound := envelope.run_bounds(np.array([0, count]), offsets[some], offsets[some + 1])[0]:
            return (
                f"{opening}, nor any single chromosome; chromosomes {listing(names[some], _NAMED)} "
                f"together hold at least {bound:,}."
            )
    return f"{opening}, nor any single chromosome: the evidence is spread over the genome."
