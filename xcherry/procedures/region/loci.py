"""From implications to loci: the findings as a reader counts them."""

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints, Mask

_WIDER = 8  # implications this many times wider than a locus belong to another finding
_GAP = 4  # in units of the mean distance between a locus's implications


def merge_implications(
    left: Ints, right: Ints, signs: Floats, opens: Mask | None = None
) -> tuple[Ints, Ints]:
    """The ends of the loci, sorted by the left one. A sharp locus may lie inside a broad one.

    Each implication starts as a locus. Two loci merge if neither's implications dwarf the other,
    and they either overlap, or have no opposite signs and a gap that is short for both.

    `opens` marks the first position of each neighbourhood. A locus then stays inside one, unless
    its implications themselves do not.
    """
    if opens is None:
        return _merged(left, right, signs)
    neighbourhood = np.cumsum(opens)
    inside = neighbourhood[left] == neighbourhood[right]
    shift = 2 * opens.size  # sets the neighbourhoods further apart than any locus is long
    apart = shift * neighbourhood[left[inside]]
    sharp = _merged(left[inside] + apart, right[inside] + apart, signs[inside])
    broad = _merged(left[~inside], right[~inside], signs[~inside])
    first, last = (np.append(a % shift, b) for a, b in zip(sharp, broad, strict=True))
    order = np.argsort(first)
    return first[order], last[order]


def _merged(left: Ints, right: Ints, signs: Floats) -> tuple[Ints, Ints]:
    first, last, sign = left.copy(), right.copy(), signs.copy()
    count, width = np.ones(left.size), right - left + 1.0
    while first.size > 1:
        alive = np.ones(first.size, bool)
        _merge(first, last, sign, count, width, alive)
        if alive.all():
            break
        first, last, sign = first[alive], last[alive], sign[alive]
        count, width = count[alive], width[alive]
    return first, last


@kernel
def _merge(
    first: Ints, last: Ints, sign: Floats, count: Floats, width: Floats, alive: Mask
) -> None:
    """One pass. `width` sums the widths of a locus's `count` implications."""
    for a in range(first.size):
        for b in range(a + 1, first.size if alive[a] else 0):
            length, other = last[a] - first[a] + 1.0, last[b] - first[b] + 1.0
            gap = first[b] - last[a] - 1
            if gap > length:
                break
            alike = width[a] / count[a] <= _WIDER * other and width[b] / count[b] <= _WIDER * length
            near = gap <= min(other, _GAP * max(length / count[a], other / count[b]))
            if alive[b] and alike and (gap < 0 or (near and sign[a] * sign[b] >= 0)):
                last[a], alive[b] = max(last[a], last[b]), False
                count[a], width[a] = count[a] + count[b], width[a] + width[b]
                sign[a] += sign[b]
