import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.permuted import permuted_region
from tests.procedures import permutation_oracle as oracle
from xcherry.model.design import make_design
from xcherry.model.prepare import prepare
from xcherry.permutations.draw import draw_permutations
from xcherry.procedures.westfall_young import reject_windows
from xcherry.statistics.permuted.windows import PermutedScan


@given(st.integers(0, 10**6), st.lists(st.integers(1, 40), min_size=1, max_size=3), st.data())
def test_windows_equal_a_literal_step_down(seed, sizes, data):
    rng = np.random.default_rng(seed)
    n, alpha = rng.integers(6, 16), rng.choice([0.05, 0.3, 0.9])
    y = [None, np.arange(n) % 2, np.arange(n) < 2, rng.normal(size=n)][rng.integers(4)]
    covariates = rng.normal(size=n) if rng.random() < 0.3 else None
    design = make_design(n, y, covariates, str(rng.choice(["rank", "standardize", "none"])))
    drawn = draw_permutations(design, int(rng.choice([60, 300])), None, seed)
    longer, sequences, scanned = rng.random() < 0.8, [], []
    for m in sizes:
        x = rng.normal(size=(m, n)) + rng.choice([0, 0, 1, 4], (m, 1)) * design.phenotype
        x = np.round(x / 2) if rng.random() < 0.4 else x
        x[rng.random(x.shape) < rng.choice([0, 0.3])] = np.nan
        prepared, weights = prepare(x, design), rng.uniform(0.2, 3, m) ** rng.integers(2)
        cuts = sorted({0, m, *data.draw(st.lists(st.integers(0, m), max_size=6))})
        scan = PermutedScan(design, drawn, m, weights, alpha, longer)
        pieces = [scan.piece(prepared.take(slice(a, b)), a) for a, b in itertools.pairwise(cuts)]
        sequences.append((prepared, weights))
        scanned.append(scan.join(pieces))
    found = [
        (c, *row)
        for c, rejections in enumerate(reject_windows(scanned, drawn.tied, drawn.total, alpha))
        for row in zip(*rejections.implications(), strict=True)
    ]
    expected = oracle.adjusted_windows(sequences, design, drawn, longer)
    assert found == oracle.implications(expected, alpha)


def test_a_sequence_longer_than_a_batch():
    rng = np.random.default_rng(0)
    y = np.arange(12) % 2
    x = rng.normal(size=(600, 12)) + np.repeat([0, 1, 5], 200)[:, None] * y
    design = make_design(12, y, None, "standardize")
    prepared, drawn = prepare(x, design), draw_permutations(design, 300, None, 0)
    expected = oracle.adjusted_windows([(prepared, np.ones(600))], design, drawn)
    found = zip(*permuted_region(prepared, design, drawn).implications(), strict=True)
    assert [(0, *row) for row in found] == oracle.implications(expected, 0.05) != []


@pytest.mark.parametrize("cause", ["gaps in one group", "covariates"])
def test_the_level_with_a_tiny_group(cause):
    rng, errors = np.random.default_rng(0), 0
    for seed in range(300):
        y, x, z = rng.permutation(30) < 3, rng.normal(size=(100, 30)), None
        if cause == "covariates":
            x, z = (x > 1.3) + 0.01 * x, rng.normal(size=(30, 5))
        else:
            x[rng.random(x.shape) < 0.4 * ~y] = np.nan
        design = make_design(30, y, z, "standardize")
        drawn = draw_permutations(design, 99, None, seed)
        errors += permuted_region(prepare(x, design), design, drawn).left.size > 0
    assert errors <= 23  # the 98% quantile at a rate of 0.05


@pytest.mark.parametrize("transform", ["rank", "standardize"])
def test_the_level_is_exact_over_all_phenotypes(transform):
    """Discrete and missing values, a tiny group, and signal beside the true hypotheses."""
    rng = np.random.default_rng(1)
    noise = rng.choice([0, 1, 2, np.nan], (40, 12), p=[0.5, 0.2, 0.1, 0.2])
    errors = found = 0
    for cases in itertools.combinations(range(12), 3):
        y = np.isin(np.arange(12), cases)
        design = make_design(12, y, None, transform)
        prepared = prepare(np.vstack([noise, noise[:24] + 5 * y]), design)
        drawn = draw_permutations(design, 1000, None, 0)
        _, right, _ = permuted_region(prepared, design, drawn).implications()
        errors, found = errors + (right < 40).any(), found + right.size
    assert errors <= 0.05 * 220
    assert found > 220
