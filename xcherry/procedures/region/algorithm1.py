"""Algorithm 1 of Meijer, Krebs & Goeman (2015): candidate by candidate, with alpha rising."""

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry._kernels.sums import as_table
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.region.staircase import (
    is_candidate,
    is_implication,
    least_weights,
    spare_weight,
)
from xcherry.statistics.interface import MaxRatio, RegionBound, WindowRatios, best_window


@kernel
def algorithm1(
    max_ratio: MaxRatio,
    bound: RegionBound,
    windows: WindowRatios,
    weights: Floats | None,
    sums: Floats,
    alpha_max: float,
    reach: Ints,
    stop: Mask,
) -> Floats:
    """Rows of (left, right, alpha): each region that is an implication at some alpha up to
    `alpha_max`, and the least such alpha. The staircase starts as `reach`.

    That alpha is its adjusted p-value, and any other region's is the least among these inside it.
    """
    m = sums.size - 1
    before, after, settled = np.empty(m + 1), np.empty(m + 1), np.empty(m, np.int64)
    # For each left end: the candidate last tested, its ratio p / weight, and its best window.
    tested, ratios, best = np.empty(m, np.int64), np.empty(m), np.empty(m, np.int64)
    for left in range(m):
        settled[left], tested[left], best[left] = reach[left], -1, -2
    found = [(0.0, 0.0, 0.0)][:0]
    alpha, progress, start = 0.0, True, 0
    while not stop[0]:
        # Levels never fall, so these weights also serve the candidates that this pass opens up.
        if progress:
            least_weights(reach, weights, sums, before, after)
            start = 0
        # After a rise of alpha, no candidate before the one that set it can fall.
        next_alpha, first, progress = np.inf, start, False
        for left in range(first, m):
            while is_candidate(reach, left) and not stop[0]:
                right = reach[left]
                spare = spare_weight(sums, before, after, left, right)
                if tested[left] != right:
                    if best[left] == -2 or (best[left] >= 0 and windows.right[best[left]] > right):
                        best[left] = best_window(windows, left, right)
                    ratio = windows.ratio[best[left]] if best[left] >= 0 else np.inf
                    low = alpha / spare * (1 - 1e-12)
                    if ratio > low:
                        high = min(alpha_max / (sums[right + 1] - sums[left]), ratio)
                        measured = max_ratio(bound, (left, right), (left, right), low, high)
                        ratio = min(ratio, measured)
                    tested[left], ratios[left] = right, ratio
                if ratios[left] * spare > alpha:
                    if ratios[left] * spare < next_alpha:
                        next_alpha, start = ratios[left] * spare, left
                    break
                reach[left] -= 1
                progress = True
        if progress:
            continue
        for left in range(m):
            if reach[left] < settled[left] and is_implication(reach, left):
                found.append((left + 0.0, reach[left] + 1.0, alpha))
            settled[left] = reach[left]
        if next_alpha > alpha_max:
            break
        alpha = next_alpha
    return as_table(found)
