"""The built-in local tests on arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from xcherry.arguments.checks import as_pvalues, check_region
from xcherry.definitions.local_tests import TESTS
from xcherry.definitions.types import Floats, Transform
from xcherry.display.reprs import Report, Reported, p_text
from xcherry.model.design import make_design
from xcherry.model.prepare import as_matrix, prepare
from xcherry.statistics.interface import RegionTest
from xcherry.statistics.on_data import DataTest, check_f_test, suitable_test
from xcherry.statistics.pooled import pooled_test


class BuiltinTest(ABC):
    """A local test that `xcherry.region` runs compiled. `size` is its number of positions."""

    name: ClassVar[str]
    size: int

    @abstractmethod
    def _region_test(self, weights: Floats, alpha: float) -> RegionTest: ...

    def pvalue(self, left: int, right: int) -> float:
        """The unadjusted p-value of a region, 0-based and inclusive, with equal weights."""
        ends = np.array(check_region(left, right, self.size))
        return float(self._unweighted.pvalues(ends[:1], ends[1:])[0])

    def __call__(self, left: int, right: int) -> float:
        return self.pvalue(left, right)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size:,} positions>"

    @cached_property
    def _unweighted(self) -> RegionTest:
        return self._region_test(np.ones(self.size), 1.0)


class _OnValues(BuiltinTest):
    def __init__(
        self,
        values: ArrayLike,
        phenotype: ArrayLike | None,
        covariates: ArrayLike | None = None,
        *,
        transform: Transform = "auto",
    ) -> None:
        """`values` is positions x samples, with NaN for missing; `covariates` is samples x
        covariates. A phenotype of None tests for a zero mean."""
        matrix = as_matrix(values)
        self.size = len(matrix)
        self._design = make_design(matrix.shape[1], phenotype, covariates, transform)
        self._prepared = prepare(matrix, self._design)

    def _region_test(self, weights: Floats, alpha: float) -> RegionTest:
        if TESTS[self.name].regression and alpha < 1:
            check_f_test(self.size, self._design, "the sequence")
        test = DataTest(suitable_test(self.name, self._design), self._design, self.size, alpha)
        return test.whole(self._prepared, weights)


class GlobalTest(_OnValues):
    """The global test (Goeman et al. 2004, 2006): for many small effects of either sign."""

    name = "global"


class ScanTest(_OnValues):
    """The best t-test of a window's mean inside the region: for short runs of one sign."""

    name = "scan"


class AdaptiveTest(_OnValues):
    """The Bonferroni combination of single positions, longer windows and the global test.

    It is the scan test where a few samples carry the phenotype, or its spread follows a covariate.
    """

    name = "adaptive"


class FTest(_OnValues):
    """The F-test of the phenotype's regression on the region. It needs more samples than
    positions."""

    name = "f"


class _OnPvalues(BuiltinTest):
    def __init__(self, p: ArrayLike) -> None:
        """One p-value a position; NaN counts as 1."""
        self._p = as_pvalues(p, missing=True).copy()
        self.size = self._p.size

    def _region_test(self, weights: Floats, alpha: float) -> RegionTest:
        return pooled_test(self.name, self._p, weights, alpha)


class SimesTest(_OnPvalues):
    """Simes' test. The p-values of true hypotheses must be independent or positively dependent."""

    name = "simes"


class FisherTest(_OnPvalues):
    """Fisher's combination. The p-values of true hypotheses must be independent."""

    name = "fisher"


class BonferroniTest(_OnPvalues):
    """The smallest p-value times their number. With it the region procedure is Holm's."""

    name = "bonferroni"


@dataclass(frozen=True, repr=False)
class GlobalTestResult(Reported):
    """`statistic` is |Xy|^2 / |y|^2 of the residuals, and `expected` its mean under the null."""

    pvalue: float
    statistic: float
    expected: float

    def _report(self) -> Report:
        facts = {"statistic": f"{self.statistic:.4g}", "expected": f"{self.expected:.4g}"}
        claim = f"The p-value for no association at any position is {p_text(self.pvalue)}."
        return Report("Global test", claim, facts)


def global_test(
    values: ArrayLike, phenotype: ArrayLike | None, covariates: ArrayLike | None = None
) -> GlobalTestResult:
    """Test whether any position is associated with the phenotype, in a linear model.

    Parameters
    ----------
    values : array (positions, samples)
        Used untransformed. A missing value (NaN) is replaced by its fit on the covariates.
    phenotype : array (samples,)
        Numbers, such as 0 and 1 for two groups. None tests for a zero mean.
    covariates : array (samples, covariates), optional
        Numbers. The intercept is added.

    Warnings
    --------
    The p-value is exact if the phenotype is Gaussian, or the samples of `values` are. With
    outliers in both it can be far too small; `xcherry.statistics.GlobalTest` can rank the values.

    References
    ----------
    Goeman, van de Geer, de Kort & van Houwelingen (2004), Bioinformatics 20. Goeman, van de Geer
    & van Houwelingen (2006), Journal of the Royal Statistical Society B 68.
    """
    test = GlobalTest(values, phenotype, covariates, transform="none")
    rows, design = test._prepared.rows, test._design
    statistic = np.sum((rows @ design.direction) ** 2)
    expected = np.einsum("ij,ij->", rows, rows, dtype=np.float64) / design.df
    return GlobalTestResult(test.pvalue(0, test.size - 1), float(statistic), float(expected))
