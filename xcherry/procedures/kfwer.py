"""Control of the k-FWER: the probability of k or more false rejections."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc

from xcherry.arguments.checks import as_vector, check_alpha, check_choice, check_count
from xcherry.arguments.selection import Selection, labels_of
from xcherry.definitions.types import Floats, Ints, KfwerMethod, Mask, PerHypothesis
from xcherry.display.reprs import NO_PROOF, Report, confidence
from xcherry.display.warnings import warn
from xcherry.procedures.inputs import check_same_labels, labelled_pvalues, read_only, unlabelled
from xcherry.procedures.result import HypothesesResult, share_of


@dataclass(frozen=True, repr=False, eq=False)
class KfwerResult(HypothesesResult):
    """Rejections of which, with confidence 1 - alpha, fewer than k are wrong.

    Attributes
    ----------
    rejected : mask, shape (m,)
    dependent : whether the guarantee holds under any dependence between the tests.
    """

    p: Floats
    rejected: Mask
    k: int
    alpha: float
    method: str
    dependent: bool
    labels: pd.Index | None

    def discoveries(self, selection: Selection = None) -> int:
        """At least this many selected hypotheses are false: those rejected, less k - 1."""
        return max(0, int(self.rejected[self._select(selection)].sum()) - (self.k - 1))

    tdp = share_of(discoveries)

    def _report(self) -> Report:
        rows = np.flatnonzero(self.rejected)
        rows = rows[np.argsort(self.p[rows], kind="stable")]
        verdict = (
            f"With {confidence(self.alpha)}, at most "
            f"{min(self.k - 1, rows.size):,} of the {rows.size:,} rejections can be wrong."
        )
        facts = {
            "hypotheses": f"{self.p.size:,}",
            "k": f"{self.k:,}",
            "alpha": f"{self.alpha:g}",
            "assumes": "any dependence" if self.dependent else "independent tests",
        }
        return Report(
            f"k-FWER control ({self.method})",
            verdict if rows.size else f"No hypothesis is significant. {NO_PROOF}",
            facts,
            self._table(rows),
        )


def kfwer(
    p: PerHypothesis,
    k: int,
    *,
    alpha: float = 0.05,
    method: KfwerMethod = "ordered",
    score: PerHypothesis | None = None,
    dependent: bool = False,
) -> KfwerResult:
    """Reject hypotheses so that k or more false rejections have probability at most alpha.

    Parameters
    ----------
    p : array, Series or dict, shape (m,)
    k : int
        From 1 (the familywise error rate) to m.
    method : {"ordered", "lehmann-romano", "guo-romano"}
        "ordered" goes along a given order, rejects every p <= alpha, and stops at the
        `kfwer_jumps(k, alpha)`-th larger one. The other two step down from the smallest p-value.
    score : shape (m,), optional
        "ordered" goes by falling score, and ties keep their order. By default it takes `p` as
        given. The step-down methods have no use for a score.
    dependent : bool
        Hold the error rate under any dependence. "ordered" then tests at k alpha / (J + k - 1);
        "lehmann-romano" holds it anyway; "guo-romano" cannot.

    Warnings
    --------
    "guo-romano", and plain "ordered" for k > 1, assume independent tests, which neighbouring
    positions on a genome are not. The order must be independent of the true hypotheses' p-values:
    fix it beforehand, or use the second moment of the residuals under the null hypothesis in a
    Gaussian linear model. Never order by p-value, test statistic or estimated effect.

    References
    ----------
    Finos & Farcomeni. k-FWER control without multiplicity correction, with application to detection
    of genetic determinants of multiple sclerosis in Italian twins. University of Padua.
    Lehmann & Romano (2005). Annals of Statistics 33, 1138-1154.
    Guo & Romano (2007). Statistical Applications in Genetics and Molecular Biology 6.
    """
    k, alpha = check_count("k", k), check_alpha(alpha)
    values, labels = labelled_pvalues(p)
    check_kfwer_options(values.size, k, method, dependent)
    order = _falling(score, values.size, labels)
    if method == "ordered":
        _warn_if_sorted(values[order])
        rejected = _ordered(values, order, k, alpha, dependent)
    else:
        rejected = _step_down(values, k, alpha, method)
    robust = bool(dependent) or method == "lehmann-romano" or (method == "ordered" and k == 1)
    return KfwerResult(values, read_only(rejected), k, alpha, method, robust, labels)


def kfwer_jumps(k: int, alpha: float = 0.05) -> int:
    """J(k, alpha): the ordered procedure stops at this many unrejected hypotheses.

    It is the largest J with P(Binomial(J + k - 1, alpha) >= k) <= alpha: equation (1) of Finos and
    Farcomeni.
    """
    k, alpha = check_count("k", k), check_alpha(alpha)
    limit = alpha * (1 + 1e-12)  # the two sides can be equal, as for k = 1

    def error_rate(jumps: int) -> float:
        return betainc(k, float(jumps), alpha)

    beyond = 2
    while beyond < 2**62 and error_rate(beyond) <= limit:
        beyond *= 2
    return max(1, bisect_right(range(1, beyond), limit, key=error_rate))


def _ordered(p: Floats, order: Ints, k: int, alpha: float, dependent: bool) -> Mask:
    jumps = kfwer_jumps(k, alpha)
    level = alpha * (k / (jumps + k - 1)) if dependent else alpha  # Theorem 2
    passes = p[order] <= level
    rejected = np.empty(p.size, bool)
    rejected[order] = passes & (np.cumsum(~passes) < jumps)
    return rejected


def _step_down(p: Floats, k: int, alpha: float, method: str) -> Mask:
    order = np.argsort(p, kind="stable")
    # If step i makes the k-th false rejection, at most this many hypotheses are true.
    true = np.minimum(p.size, p.size + k - np.arange(1, p.size + 1))
    if method == "lehmann-romano":
        passes = p[order] <= alpha * (k / true)
    else:  # the k-th smallest of that many uniforms is Beta(k, true - k + 1)
        passes = betainc(k, true - k + 1, p[order]) <= alpha
    rejected = np.empty(p.size, bool)
    rejected[order] = np.logical_and.accumulate(passes)
    return rejected


def check_kfwer_options(m: int, k: int, method: str, dependent: bool) -> None:
    if check_choice("method", method, get_args(KfwerMethod)) == "guo-romano" and dependent:
        raise ValueError(
            "'guo-romano' needs independent tests; with dependent=True, "
            "pass method='lehmann-romano' or 'ordered'"
        )
    if k > m:
        raise ValueError(
            f"k is {k:,} for {m:,} p-values, so every rejection could be false; pass a smaller k"
        )


def as_scores(score: ArrayLike, m: int) -> Floats:
    scores = as_vector("scores", score)
    if scores.size != m:
        raise ValueError(f"got {scores.size:,} scores for {m:,} p-values; pass one for each")
    return scores


def check_complete(scores: Floats) -> Floats:
    for i in np.flatnonzero(np.isnan(scores))[:1]:
        raise ValueError(f"score number {i} is missing; set it to -inf to test that one last")
    return scores


def _falling(score: PerHypothesis | None, m: int, labels: pd.Index | None) -> Ints:
    if score is None:
        return np.arange(m)
    scores = as_scores(unlabelled(score), m)
    check_same_labels("score", labels_of(score), labels)
    return np.argsort(-check_complete(scores), kind="stable")


def _warn_if_sorted(p: Floats) -> None:
    """Ten distinct null p-values ascend by chance once in 3.6 million."""
    steps = np.diff(p)
    if np.all(steps >= 0) and np.count_nonzero(steps) >= 9:
        warn(
            "the hypotheses come in order of rising p-value; if the p-values made that order, the "
            "error rate is not controlled. Pass an independent score, or method='lehmann-romano'",
        )
