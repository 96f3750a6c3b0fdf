"""Names for the array types that recur, and for the choices of the public calls."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Seed = int | np.random.SeedSequence | np.random.Generator | None
# A number for each hypothesis. A dict or a Series also names them.
PerHypothesis = ArrayLike | dict[Any, float]
# A number for each position, or the name of a variable that holds them.
PerPosition = str | ArrayLike

Transform = Literal["auto", "rank", "standardize", "none"]
PooledName = Literal["simes", "fisher", "bonferroni"]
TestName = Literal["adaptive", "global", "scan", "f", PooledName]
Direction = Literal["up", "down"]
Family = Literal["genome", "chromosome"]
Adjustment = Literal["hommel", "holm", "hochberg", "bonferroni"]
KfwerMethod = Literal["ordered", "lehmann-romano", "guo-romano"]
DagMethod = Literal["all", "any", "holm"]
Optimization = Literal["none", "lp", "ilp"]
Degree = Literal["group", "individual"]
