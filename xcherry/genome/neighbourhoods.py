"""Neighbourhoods: runs of positions without a long gap between them."""

from numbers import Real
from typing import Literal

import numpy as np

from xcherry.definitions.thresholds import DENSE_NEIGHBOURHOOD, GAP_SPACINGS, LEAST_GAP
from xcherry.definitions.types import Ints, Mask
from xcherry.genome.layout import Layout

_SAMPLE = 1 << 20  # gaps


def choose_gap(layout: Layout, max_gap: float | Literal["auto"]) -> float:
    """The gap in base pairs. "auto" follows from the positions alone."""
    if isinstance(max_gap, str) and max_gap == "auto":
        left = np.arange(0, layout.size - 1, 1 + layout.size // _SAMPLE)
        left = left[layout.chromosome_of(left) == layout.chromosome_of(left + 1)]
        spacing = layout.start[left + 1] - layout.start[left]
        usual = np.quantile(spacing[spacing > 0], 0.25) if spacing.any() else 0
        return max(LEAST_GAP, int(GAP_SPACINGS * usual))
    if isinstance(max_gap, bool) or not isinstance(max_gap, Real) or not float(max_gap) >= 0:
        raise ValueError(f"max_gap is {max_gap!r}; pass base pairs, such as 1000, or 'auto'")
    return max_gap


def neighbourhood_opens(layout: Layout, max_gap: float) -> Mask:
    """Whether each position starts a chromosome, or lies more than `max_gap` beyond the last base
    of those before it."""
    last = layout.start if layout.reach is None else layout.reach - 1
    opens = np.ones(layout.size, bool)
    opens[1:] = layout.start[1:] - last[:-1] > max_gap
    opens[layout.offsets[:-1]] = True
    return opens


def neighbourhoods_of(opens: Mask) -> Ints:
    """Rows of (start, stop) for the neighbourhoods of two positions or more."""
    closes = np.append(opens[1:], True)
    return np.column_stack([np.flatnonzero(opens & ~closes), np.flatnonzero(closes & ~opens) + 1])


def is_dense(neighbourhoods: Ints, size: int) -> bool:
    """Whether most of the `size` positions lie in long neighbourhoods."""
    lengths = neighbourhoods[:, 1] - neighbourhoods[:, 0]
    return bool(lengths[lengths >= DENSE_NEIGHBOURHOOD].sum() > size / 2)
