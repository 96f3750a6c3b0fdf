"""A covariate of many levels, such as the subject, whose fit is one mean for each level.

Taking those means costs one pass over a row. A projection would cost a pass for each level.
"""

import numpy as np

from xcherry.definitions.types import Floats, Ints

NO_BLOCKS = np.empty(0, np.int64)
_LEAST = 8  # levels; fewer are as quick to project out


def find_blocks(columns: Floats) -> Ints:
    """Each sample's level, by the longest run of indicators among samples x covariates that exclude
    one another. `NO_BLOCKS` if there are few."""
    best, run, levels = NO_BLOCKS, np.zeros(len(columns), np.int64), 1
    for column in columns.T:
        members = column == 1
        is_indicator = members.any() and not column[~members].any()
        if not is_indicator or run[members].any():
            run, levels = np.zeros_like(run), 1
        if is_indicator:
            run[members], levels = levels, levels + 1
        if levels >= max(_LEAST, best.max(initial=0) + 2):
            best = run.copy()
    return np.unique(best, return_inverse=True)[1]


def block_basis(blocks: Ints) -> Floats:
    """Orthonormal rows that span the levels' means, of which the first is the intercept."""
    sizes = np.bincount(blocks)
    rows = (np.arange(sizes.size)[:, None] == blocks) / np.sqrt(sizes)[:, None]
    mirror = np.sqrt(sizes / blocks.size) - (np.arange(sizes.size) == 0)  # Householder's
    return rows - np.outer(mirror, mirror @ rows) * (2 / (mirror @ mirror))


def within(rows: Floats, levels: Ints) -> Floats:
    """Each row less its mean in each level."""
    levels = np.unique(levels, return_inverse=True)[1]
    sums = np.reshape([np.bincount(levels, row) for row in rows], (len(rows), levels.max() + 1))
    return rows - (sums / np.bincount(levels))[:, levels]
