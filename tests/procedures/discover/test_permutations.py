"""The permutations of designs that are too large to list."""

import numpy as np
import pytest
from scipy import stats

from tests.procedures.discover import oracle
from xcherry.model.design import make_design, make_group_design
from xcherry.permutations.draw import draw_contrasts


@pytest.mark.parametrize("labels", ["aaabbbaabb", "abcabaabc"])
def test_a_draw_is_uniform_over_the_permutations_within_strata(labels):
    y, strata = np.array(list(labels)), (np.arange(len(labels)) >= 5).astype(int)
    codes, covariates = np.unique(y, return_inverse=True)[1], strata[:, None]
    if codes.max() == 1:
        design, groups = make_design(y.size, codes, covariates, "none"), None
        contrasts = design.direction[None]
    else:
        (design, contrasts), groups = make_group_design(codes, covariates, "none"), codes
    probe = np.random.default_rng(1).normal(size=y.size)
    _, spans = oracle.permuted_spans(y, oracle.indicators(strata), strata)
    fits, ways = np.unique([np.sum((probe @ s) ** 2).round(8) for s in spans], return_counts=True)
    drawn = []
    for seed in range(20):
        permuted, facts = draw_contrasts(design, contrasts, groups, 99, strata, seed)
        assert (facts.total, facts.tied + len(permuted), facts.enumerated) == (100, 100, False)
        each = np.concatenate([permuted, *[contrasts[None]] * (facts.tied - 1)])
        drawn += np.sum((each @ probe) ** 2, axis=1).round(8).tolist()
    counts = [drawn.count(fit) for fit in fits]
    assert sum(counts) == len(drawn)
    assert stats.chisquare(counts, ways / ways.sum() * len(drawn)).pvalue > 0.01
