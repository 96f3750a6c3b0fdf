"""A choice of loci and positions by the size and the sign of their observed effect."""

from dataclasses import dataclass
from numbers import Real
from typing import get_args

import numpy as np

from xcherry.arguments.checks import check_choice
from xcherry.definitions.types import Direction, Floats, Mask


@dataclass(frozen=True)
class EffectFilter:
    """It is false if it lets everything pass."""

    min_effect: float = 0
    direction: Direction | None = None

    def __post_init__(self) -> None:
        size = self.min_effect
        if isinstance(size, bool) or not isinstance(size, Real) or not 0 <= float(size) < np.inf:
            raise ValueError(
                f"min_effect is {size!r}; pass a size of 0 or more on the scale of the values, "
                "such as 0.1, and choose a sign with direction='up' or direction='down'"
            )
        if self.direction is not None:
            check_choice("direction", self.direction, get_args(Direction))

    def __bool__(self) -> bool:
        return bool(self.min_effect or self.direction)

    def __str__(self) -> str:
        size = f"{self.min_effect:g}"
        if self.direction is None:
            return f"an observed effect of at least {size} in either direction"
        if not self.min_effect:
            return f"a {'positive' if self.direction == 'up' else 'negative'} observed effect"
        limit = f"+{size} or more" if self.direction == "up" else f"-{size} or less"
        return f"an observed effect of {limit}"

    def check_signed(self, n_levels: int) -> None:
        if self.direction and n_levels > 2:
            raise ValueError(
                f"among {n_levels} levels the effect is a range, which has no sign; leave "
                "direction= out, or compare two levels at a time, as groups= does for the phenotype"
            )

    def conclusion(self, effect: Floats, found: int) -> str:
        """Given all positions' effects, and the bound for those that pass."""
        count = np.count_nonzero(self.passes(effect))
        if not count:
            low, high = np.fmin.reduce(effect), np.fmax.reduce(effect)
            return f"No position has {self}: the effects run from {low:.3g} to {high:.3g}."
        some = (
            f"at least {found:,} {'is' if found == 1 else 'are'}"
            if found
            else "none is shown to be"
        )
        return f"Of the {count:,} with {self}, {some}; the true effects may be smaller."

    def passes(self, effect: Floats) -> Mask:
        """Effects are stored as float32, and one that equals the limit must pass."""
        size = np.abs(effect) if self.direction is None else effect
        size = -size if self.direction == "down" else size
        return (size > 0) & (size >= self.min_effect * (1 - 1e-6))
