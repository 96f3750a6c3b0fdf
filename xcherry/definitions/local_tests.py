"""The local tests by name. It lies outside `statistics`, so that --help loads no compiler."""

from typing import NamedTuple

import numpy as np

from xcherry.definitions.thresholds import ADAPTIVE_SHARES, SCAN_SHARES, WarningLimits
from xcherry.definitions.types import Floats


class AlphaShares(NamedTuple):
    """How a test divides its level: single positions, longer windows, the global test."""

    single: float
    longer: float
    rest: float = 0.0

    def for_size(self, m: int) -> "AlphaShares":
        return AlphaShares(1.0, 0.0) if m == 1 else self

    def by_scale(self, m: int) -> Floats:
        """What a window gets for each unit of its weight. No position lies in more than two
        windows of a scale, so the windows inside a region get at most its weight in all."""
        single, longer, _ = self.for_size(m)
        top = (m - 1).bit_length()
        shares = np.full(top + 1, longer / max(top, 1) / 2)
        shares[top] *= 2
        shares[0] = single
        return shares


class LocalTestProperties(NamedTuple):
    """All that the package asks about a local test. The defaults describe a user's own."""

    shares: AlphaShares | None = None  # if it tests windows
    pooled: bool = False  # it takes one p-value a position, and never adds up their values
    independent: bool = False  # it needs independent positions
    regression: bool = False  # it fits all positions at once: it has no bound, and few fit
    adds_noise: bool = False  # it adds up the excess noise of samples over all positions
    singles: float = 1  # the share of its level that the calibration check gives single positions
    if_uneven: str | None = None  # what replaces it where a few samples carry the phenotype
    if_permuted: str | None = None  # what it is under permutations, if it has such a form


_SCANS = LocalTestProperties(singles=WarningLimits.SINGLES_IN_SCAN, if_permuted="scan")
TESTS = {
    "adaptive": _SCANS._replace(shares=AlphaShares(*ADAPTIVE_SHARES), if_uneven="scan"),
    "global": LocalTestProperties(adds_noise=True),
    "scan": _SCANS._replace(shares=AlphaShares(*SCAN_SHARES)),
    "f": LocalTestProperties(regression=True),
    "simes": LocalTestProperties(pooled=True),
    "fisher": LocalTestProperties(pooled=True, independent=True),
    "bonferroni": LocalTestProperties(AlphaShares(1.0, 0.0), pooled=True, if_permuted="bonferroni"),
}


def properties_of(test: object) -> LocalTestProperties:
    """`test` is a name, a user's own test, or "t" for single positions."""
    return (
        TESTS.get(test, LocalTestProperties(pooled=test == "t"))
        if isinstance(test, str)
        else LocalTestProperties()
    )
