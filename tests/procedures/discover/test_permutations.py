"""The permutations of designs that are too large to list."""

import numpy as np
import pytest
from scipy import stats

from tests.procedures.discover import oracle
from xcherry.model.outcome import Outcome
from xcherry.model.plan import PermutationPlan
from xcherry.permutations.draw import draw_plan


@pytest.mark.parametrize("labels", ["aaabbbaabb", "abcabaabc"])
def test_a_draw_is_uniform_over_the_permutations_within_strata(labels):
    y, strata = np.array(list(labels)), (np.arange(len(labels)) >= 5).astype(int)
    codes, covariates = np.unique(y, return_inverse=True)[1], strata[:, None]
    study = Outcome(y.size, codes * 1.0, codes.max() > 1).fit(covariates, "none")
    probe = np.random.default_rng(1).normal(size=y.size)
    _, spans = oracle.permuted_spans(y, oracle.indicators(strata), strata)
    fits, ways = np.unique([np.sum((probe @ s) ** 2).round(8) for s in spans], return_counts=True)
    drawn = []
    for seed in range(20):
        draw = draw_plan(PermutationPlan(study, strata), 99, seed)
        assert (draw.total, draw.enumerated) == (100, False)
        each = np.concatenate([draw.contrasts, *[study.contrasts[None]] * (draw.tied - 1)])
        drawn += np.sum((each @ probe) ** 2, axis=1).round(8).tolist()
    counts = [drawn.count(fit) for fit in fits]
    assert sum(counts) == len(drawn)
    assert stats.chisquare(counts, ways / ways.sum() * len(drawn)).pvalue > 0.01
