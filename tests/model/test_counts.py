import numpy as np
import pytest

from xcherry.definitions.thresholds import DISPERSION_RANGE, USUAL_DISPERSION
from xcherry.model.counts import dispersion


def beta_binomial(phi, n, depth, m=3000):
    rng = np.random.default_rng(0)
    level, reads = rng.uniform(0.2, 0.8, (m, 1)), rng.poisson(depth, (m, n))
    own = rng.beta(level * (1 / phi - 1), (1 - level) * (1 / phi - 1), (m, n))
    return rng.binomial(reads, own) / np.maximum(reads, 1), reads.astype(float)


@pytest.mark.parametrize("phi", [0.03, 0.1, 0.25])
@pytest.mark.parametrize(("n", "depth"), [(6, 20), (30, 8)])
def test_the_dispersion_is_recovered(phi, n, depth):
    assert dispersion(*beta_binomial(phi, n, depth)) == pytest.approx(phi, rel=0.2)


def test_a_few_associated_positions_hardly_raise_the_dispersion():
    fractions, reads = beta_binomial(0.1, 12, 20)
    before = dispersion(fractions, reads)
    fractions[::20] = np.arange(12) % 2
    assert dispersion(fractions, reads) == pytest.approx(before, rel=0.1)


def test_the_dispersion_where_the_reads_do_not_tell_it():
    assert dispersion(*beta_binomial(0.2, 12, 20, m=5)) == USUAL_DISPERSION
    assert dispersion(*beta_binomial(1e-6, 12, 20)) == DISPERSION_RANGE[0]
