"""Names for the array types that recur."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Seed = int | np.random.SeedSequence | np.random.Generator | None
