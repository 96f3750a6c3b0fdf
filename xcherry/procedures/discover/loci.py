"""From windows to one ranked list of loci that do not overlap.

Any run around a window is as sure as the window, so a locus may take any outline that holds one.
"""

from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.thresholds import OUTLINE_DROP, OUTLINE_Z
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.discover.envelope import Envelope
from xcherry.procedures.discover.windows import SHORT

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal variable


class Loci(NamedTuple):
    """Best first. `window` numbers each one's best window in the envelope."""

    left: Ints
    right: Ints
    peak: Ints
    window: Ints
    broad: Mask


def find_loci(envelope: Envelope, z: Floats, opens: Mask, signed: bool) -> Loci:
    """`z` is each position's normal score, and `opens` marks where each neighbourhood starts.

    Windows seed loci in turn, best first. A sure window that spans a gap waits until those inside
    neighbourhoods have had their turn; any other that spans one seeds nothing.
    """
    start, stop, score, _ = envelope.windows
    false = envelope.false_at_most(score)
    neighbourhood = np.cumsum(opens, dtype=np.int32)
    spans_gap = neighbourhood[start] != neighbourhood[stop - 1]
    turn = np.where(false > 0, 2, spans_gap)
    seeds = np.lexsort((score, turn))
    seeds = seeds[~(spans_gap & (false > 0))[seeds]]
    evidence = z.copy() if signed else np.abs(z) - np.float32(_MEAN_SIZE)
    evidence[np.isnan(z)] = 0
    ends = np.zeros(z.size + 2, np.int32)  # ends[k] windows stop before k
    np.add.at(ends[1:], stop, np.int32(1))
    np.cumsum(ends, dtype=np.int32, out=ends)
    found, taken = np.empty((min(seeds.size, z.size), 5), np.int64), np.zeros(z.size, bool)
    count = _outline(
        seeds, start, stop, score, false, ends, neighbourhood, evidence, signed, taken, found
    )
    left, right, peak, best, core = found[:count].T
    broad = (neighbourhood[left] != neighbourhood[right]) | (stop[core] - start[core] > SHORT)
    order = np.lexsort((left, score[best]))
    return Loci._make(column[order] for column in (left, right, peak, best, broad))


@kernel
def _outline(
    seeds: Ints,
    start: Ints,
    stop: Ints,
    score: Floats,
    false: Ints,
    ends: Ints,
    neighbourhood: Ints,
    z: Floats,
    signed: bool,
    taken: Mask,
    found: Ints,
) -> int:
    """Rows of (left, right, peak, best window, core). The core is the narrowest window in the seed
    that is as sure, and the outline grows from it."""
    count = 0
    for seed in seeds:
        free, total = True, 0.0
        for i in range(start[seed], stop[seed]):
            if taken[i]:
                free = False
                break
            total += z[i]
        if not free:
            continue
        core = seed
        for k in range(ends[start[seed] + 1], ends[stop[seed] + 1]):
            if start[k] >= start[seed] and false[k] <= false[seed]:
                excess = stop[k] - start[k] - (stop[core] - start[core])
                core = k if excess < 0 or (excess == 0 and score[k] < score[core]) else core
        # A faint, wide seed would be cut short by the usual price of a position.
        price = abs(total) / (stop[seed] - start[seed]) / 2
        price = price if price < OUTLINE_Z else OUTLINE_Z
        total = 0.0
        for i in range(start[core], stop[core]):
            total += z[i]
        sign = -1.0 if signed and total < 0 else 1.0
        left, right = int(start[core]), stop[core] - 1
        for step in (-1, 1):
            edge = left if step < 0 else right
            i, gain, most = edge + step, 0.0, 0.0
            while 0 <= i < z.size and neighbourhood[i] == neighbourhood[edge] and not taken[i]:
                gain += sign * z[i] - price
                if gain > most:
                    most, edge = gain, i
                elif gain < most - OUTLINE_DROP:
                    break
                i += step
            left, right = (edge, right) if step < 0 else (left, edge)
        best, peak = core, left
        for k in range(ends[left + 1], ends[right + 2]):
            best = k if start[k] >= left and score[k] < score[best] else best
        for i in range(left, right + 1):
            taken[i] = True
            peak = i if (abs(z[i]) > abs(z[peak]) if signed else z[i] > z[peak]) else peak
        found[count, 0], found[count, 1], found[count, 2] = left, right, peak
        found[count, 3], found[count, 4] = best, core
        count += 1
    return count
