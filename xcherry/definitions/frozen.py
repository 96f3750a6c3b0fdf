"""Immutable arrays, for immutable results."""

import numpy as np


class Frozen:
    """A dataclass whose arrays are read-only."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
