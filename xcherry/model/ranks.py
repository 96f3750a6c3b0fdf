"""Normal scores, and what to take them of."""

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry._kernels.native import normal_quantile
from xcherry.definitions.types import Floats, Ints, Mask


def restore_raw(batch: Floats, raw: Floats, discrete: Mask) -> None:
    """Put a row's values back in place of its residuals, unless the covariates' fit tightens them.

    Where values tie or cluster, the noise of the fit alone orders their residuals. The ranks would
    then be a curved function of the covariates, which a phenotype may share. A gap is inf in both.
    `discrete` is set to whether a third of a row's values are equal.
    """
    wanted = _is_tighter(np.sort(raw, axis=1), np.sort(batch, axis=1), discrete)
    batch[wanted] = raw[wanted]


@kernel
def _is_tighter(raw: Floats, residuals: Floats, discrete: Mask) -> Mask:
    """Compare the entropies of sorted rows, by the product of their spacings over sqrt(n) steps."""
    tighter = np.zeros(len(raw), np.bool_)
    for row in range(len(raw)):
        a, b, count = raw[row], residuals[row], raw.shape[1]
        while count and a[count - 1] == np.inf:
            count -= 1
        if not count or (b[0] == 0 and b[count - 1] == 0):  # the covariates explain it entirely
            continue
        third, discrete[row], resolution = max(-(-count // 3), 2) - 1, False, np.inf
        for i in range(count - third):
            discrete[row] |= a[i] == a[i + third]
        for i in range(count - 1):
            resolution = min(resolution, a[i + 1] - a[i] if a[i + 1] > a[i] else np.inf)
        # A tie is no tighter than the values are rounded.
        step = int(np.sqrt(count))
        floor = max(1e-3 * (a[count - 1] - a[0]) * step / count, resolution)
        total, product = 0.0, 1.0
        for i in range(count - step):
            product *= (b[i + step] - b[i] + floor) / (a[i + step] - a[i] + floor)
            if i & 15 == 15:
                total, product = total + np.log(product), 1.0
        tighter[row] = discrete[row] or total + np.log(product) > 0
    return tighter


@kernel
def _score(rank: float, count: int, intercept: bool) -> float:
    """Blom's normal score of a 1-based rank; half-normal for the ranks of absolute values."""
    share = (rank - 0.375) / (count + 0.25)
    return normal_quantile(share if intercept else (1 + share) / 2)


@kernel
def score_table(n: int, intercept: bool) -> Floats:
    """The scores of the ranks 1, 1.5, 2, ..., n."""
    table = np.empty(2 * n - 1)
    for twice in range(table.size):
        table[twice] = _score(twice / 2 + 1, n, intercept)
    return table


@kernel
def normal_scores(batch: Floats, order: Ints, table: Floats, intercept: bool) -> None:
    """Replace residuals (inf where missing) by the scores of their mid-ranks.

    Without an intercept, these are signed ranks.
    """
    n = batch.shape[1]
    keys = np.empty(n)
    for row in range(len(batch)):
        for i in range(n):
            keys[i] = batch[row, order[row, i]] if intercept else abs(batch[row, order[row, i]])
        count = n
        while count and keys[count - 1] == np.inf:
            count -= 1
            batch[row, order[row, count]] = np.nan
        # Rounding must not break ties: it would follow the order of the samples.
        tie = 1e-13 * max(abs(keys[0]), abs(keys[count - 1]))
        first = 0
        for last in range(count):
            if last + 1 < count and keys[last + 1] - keys[last] <= tie:
                continue
            twice = first + last
            score = table[twice] if count == n else _score(twice / 2 + 1, count, intercept)
            for i in range(first, last + 1):
                if intercept:
                    batch[row, order[row, i]] = score
                else:
                    sign = np.sign(batch[row, order[row, i]]) if keys[i] > tie else 0.0
                    batch[row, order[row, i]] = sign * score
            first = last + 1
