"""Local tests: the p-value of one set of positions."""

from xcherry.statistics.builtin import (
    AdaptiveTest,
    BonferroniTest,
    FisherTest,
    FTest,
    GlobalTest,
    ScanTest,
    SimesTest,
)
from xcherry.statistics.combination import permutation_combination
from xcherry.statistics.custom import LocalTest
from xcherry.statistics.ordinal import ordinal_statistic, ordinal_test

__all__ = [
    "AdaptiveTest",
    "BonferroniTest",
    "FTest",
    "FisherTest",
    "GlobalTest",
    "LocalTest",
    "ScanTest",
    "SimesTest",
    "ordinal_statistic",
    "ordinal_test",
    "permutation_combination",
]
