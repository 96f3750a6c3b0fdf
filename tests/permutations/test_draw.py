import itertools

import numpy as np
import pytest
from scipy import stats

from tests.procedures.permutation_oracle import directions
from xcherry.model.design import make_design
from xcherry.model.strata import choose_strata
from xcherry.permutations.draw import draw_permutations, exceedances_allowed


def distinct(rows):
    return set(map(tuple, np.round(rows, 9) + 0.0))


@pytest.mark.parametrize(
    ("y", "strata", "total", "tied"),
    [
        ([0, 0, 0, 1, 1, 1], None, 20, 2),
        ([0, 0, 0, 0, 1, 1], None, 15, 1),
        ([0, 1, 1, 3, 3, 3], None, 60, 1),
        ([0, 1, 0, 1, 0, 1], [0, 0, 1, 1, 2, 2], 8, 2),
        ([0, 1, 2, 0, 0, 5], [0, 0, 0, 1, 1, 2], 6, 2),
    ],
)
def test_enumeration_gives_each_permutation_once(y, strata, total, tied):
    codes = np.zeros(6, int) if strata is None else np.array(strata)
    design = make_design(6, y, np.eye(3)[codes], "none")
    drawn = draw_permutations(design, total, codes, 0)
    assert (drawn.total, drawn.tied, drawn.enumerated) == (total, tied, True)
    orders = [list(order) for order in itertools.permutations(range(6))]
    every = [design.direction[order] for order in orders if np.array_equal(codes[order], codes)]
    mirror = distinct([-design.direction])
    assert distinct(directions(design, drawn)) == distinct(every) - mirror
    assert not draw_permutations(design, total - 1, codes, 0).enumerated


def test_signs_are_flipped_without_a_phenotype():
    design = make_design(4, None, None, "none")
    drawn = draw_permutations(design, 16, None, 0)
    assert (drawn.total, drawn.tied, len(distinct(directions(design, drawn)))) == (16, 2, 15)
    assert np.allclose(np.abs(drawn.tiles[0]), 0.5)


def test_a_draw_is_uniform_within_the_strata():
    codes = np.arange(24) // 3
    design = make_design(24, np.arange(24) % 3 == 0, np.eye(8)[codes], "none")
    cases = directions(design, draw_permutations(design, 3000, codes, 0)).reshape(-1, 8, 3) > 0
    assert (cases.sum(axis=2) == 1).all()
    assert stats.chisquare(np.bincount(cases[:, :2].argmax(axis=2) @ [1, 3])).pvalue > 0.01


def test_a_tiny_group_is_permuted_as_it_is():
    z = np.random.default_rng(0).normal(size=9)
    design = make_design(9, np.arange(9) == 0, z, "none")
    every = [make_design(9, y, z, "none").direction for y in np.eye(9)]
    assert distinct(directions(design, draw_permutations(design, 99, None, 0))) == distinct(every)


def test_permuted_residuals_are_fitted_again():
    y, z = np.array([0, 1, 0, 1, 1]), np.random.default_rng(0).normal(size=5)
    design = make_design(5, y, z, "none")
    fit, residual = np.polyval(np.polyfit(z, y, 1), z), y - np.polyval(np.polyfit(z, y, 1), z)
    every = [
        make_design(5, fit + moved, z, "none").direction
        for moved in itertools.permutations(residual)
    ]
    assert distinct(directions(design, draw_permutations(design, 120, None, 0))) == distinct(every)


def test_allowed_counts_the_observed_data():
    assert [exceedances_allowed(1, total, 0.05) for total in (19, 20, 1000, 1001)] == [
        -1,
        0,
        49,
        49,
    ]
    assert exceedances_allowed(1, 100, 0.29) == 28  # 0.29 * 100 is below 29 in floating point


def test_strata_are_crossed_while_enough_is_left_to_permute():
    k = np.arange(40)
    assert choose_strata([k % 2, k // 10]) == [0, 1]
    assert choose_strata([k % 2, k // 2, k // 10]) == [1, 2]
