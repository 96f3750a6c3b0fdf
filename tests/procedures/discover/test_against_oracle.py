"""The public call gives what the definitions give."""

import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.procedures.discover import oracle
from tests.procedures.discover.studies import (
    GAP,
    KINDS,
    genome,
    measured,
    noise,
    patched,
    run,
    spans,
)
from xcherry.procedures.discover.scan import piece_edges

pytestmark = pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")


def compare(kind, values, chrom, pos, *, alpha=0.25, piece=1000, fan_in=8, caps=(), **options):
    y, expected = None if kind.y is None else np.array(kind.y), None
    if kind.event is not None:
        expected = oracle.expected_events(y, np.array(kind.event), np.ones(kind.n))
        y = kind.event - expected
    with patched(_PIECE_ROWS=(piece, piece), _FAN_IN=fan_in, **dict(caps)):
        result = run(kind, values, chrom, pos, alpha=alpha, **options)
        answers = oracle.discover(
            values,
            chrom,
            pos,
            y if y is None or y.dtype.kind == "U" else y.astype(float),
            alpha=alpha,
            gap=GAP,
            edges=piece_edges(*values.shape),
            fan_in=fan_in,
            covariates=[np.array(kind.ages, float)] if kind.ages else [],
            strata=None if kind.strata is None else np.array(kind.strata),
            subjects=kind.subjects if kind.visits else None,
            expected=expected,
            **options,
        )
        pivots = result._envelope.pivots  # of which mirror images are one
        pivots = np.repeat(pivots, answers.pivots.size // pivots.size)
        np.testing.assert_allclose(pivots, answers.pivots, atol=1e-6)
        check_bounds(result, answers, chrom)
        check_loci(result, answers, chrom, pos)
    return result


def check_bounds(result, answers, chrom):
    m, rng = chrom.size, np.random.default_rng(0)
    assert spans(result.implications, chrom) == answers.implications()
    best = [answers.scores[answers.inside(range(*span))].min() for span in answers.implications()]
    assert result.implications["p_adjusted"].tolist() == pytest.approx(
        [*map(answers.adjusted, best)]
    )
    assert result.discoveries() == answers.bound(range(m))
    for mask in [rng.random(m) < share for share in (0, 0.5, 0.9, 1)] + [np.arange(m) > m // 3]:
        assert result.discoveries(mask) == answers.bound(np.flatnonzero(mask))


def check_loci(result, answers, chrom, pos):
    table = result.loci_at(0)
    loci = spans(table, chrom)
    assert all(b <= c for (_, b), (c, _) in itertools.pairwise(sorted(loci)))
    best = np.array([answers.scores[answers.inside(range(*locus))].min() for locus in loci])
    assert np.all(np.diff(best) > -1e-6)
    assert table["p_adjusted"].tolist() == pytest.approx([answers.adjusted(t) for t in best])
    assert table["discoveries"].tolist() == [answers.bound(range(*locus)) for locus in loci]
    for locus, score, p in zip(loci, best, table["p"], strict=True):
        equal = [k for k in answers.inside(range(*locus)) if answers.scores[k] < score + 1e-6]
        assert np.isclose(np.exp(answers.log_p[equal]), p, rtol=1e-4, atol=0).any()
    for (a, b), broad in zip(loci, table["broad"], strict=True):
        assert broad or np.all(np.diff(pos[a:b]) <= GAP)
        assert chrom[a] == chrom[b - 1]

    sure = [locus for locus, t in zip(loci, best, strict=True) if t < answers.threshold]
    assert spans(result.loci, chrom) == sorted(sure)
    assert all(any(a < d and c < b for c, d in sure) for a, b in answers.sure())
    assert (table["p_adjusted"] <= answers.alpha).sum() == len(sure)

    assert all(answers.false_at_most(t) < np.inf for t in best)
    true = [length - answers.false_at_most(t) for length, t in enumerate(best, 1)]
    true = [max(0, *true[:length]) for length in range(1, len(true) + 1)]
    assert table["false_at_most"].tolist() == [k - least for k, least in enumerate(true, 1)]
    for percent in (50, 80, 100):
        length = max([0, *(k for k, least in enumerate(true, 1) if 100 * least >= percent * k)])
        assert spans(result.loci_at(percent / 100), chrom) == loci[:length]


def planted(rng, kind, m, effect):
    x = noise(rng, m, kind.subjects.size)
    for start in rng.integers(m, size=1 + m // 10):
        x[start : start + rng.choice([1, 2, 5, 20])] += effect * rng.choice([-1, 1]) * kind.signal
    return x


CAPS = [{}, {"MOST_FALSE": 1}, {"MOST_FALSE": 3}, {"LARGEST_Q": 2}, {"LARGEST_P": 0.004}]


@pytest.mark.parametrize("name", KINDS)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_every_kind_of_study(name, seed):
    kind, rng = KINDS[name], np.random.default_rng([seed, *name.encode()])
    m, n = rng.choice([1, 2, 9, 30, 45, 70], p=[0.05, 0.05, 0.2, 0.3, 0.3, 0.1]), kind.subjects.size
    style = rng.choice(["smooth", "smooth", "calls", "binary", "counts"][: 5 - (kind.y is None)])
    reads, adjusted = rng.poisson(rng.choice([2, 12]), (m, n)), kind.ages or kind.strata
    values = measured(planted(rng, kind, m, rng.choice([0, 3, 8])), style, reads)
    values[rng.random(m) < 0.05] = 0.5
    values[rng.random(m) < 0.03] = np.nan
    values[: m // 2][rng.random((m // 2, n)) < rng.choice([0, 0.2])] = np.nan
    transform = rng.choice(["standardize", "none", "rank"][: 2 if adjusted else 3])
    compare(
        kind,
        values,
        *genome(rng, m),
        alpha=rng.choice([0.1, 0.25, 0.5]),
        piece=rng.choice([3, 8, 25, 1000]),
        fan_in=rng.choice([3, 8]),
        caps=CAPS[rng.integers(len(CAPS))] | {"LEAST_FOR_PRIOR": rng.choice([5, 20])},
        weights=rng.lognormal(0, 2, m) if rng.random() < 0.3 else None,
        **{"reads": reads} if style == "counts" else {"transform": str(transform)},
    )


@pytest.mark.parametrize("piece", [100, 1000])
def test_a_long_chromosome_with_a_faint_wide_effect(piece):
    kind, rng = KINDS["4 v 4"], np.random.default_rng(0)
    values = rng.normal(size=(600, 8))
    values[100:500] += 0.45 * kind.signal
    genes = np.full(600, "1"), np.cumsum(np.where(np.arange(600) % 150, GAP, GAP + 1))
    result = compare(kind, values, *genes, piece=piece, fan_in=3, transform="standardize")
    assert result.loci["broad"].any()


def test_dense_positions_get_other_shares():
    kind, rng = KINDS["4 v 4"], np.random.default_rng(0)
    values, genes = rng.normal(size=(60, 8)), (np.full(60, "1"), np.arange(1, 61))
    dense, sparse = (
        compare(kind, values, *genes, caps={"DENSE_NEIGHBOURHOOD": least}, transform="standardize")
        for least in (60, 61)
    )
    assert dense._envelope.threshold != sparse._envelope.threshold


@pytest.mark.parametrize("transform", ["standardize", "none"])
@pytest.mark.parametrize("scale", [1e-100, 1e-25, 1e25, "mixed"])
def test_the_screen_in_float32_loses_nothing_at_any_scale(transform, scale):
    kind, rng = KINDS["4 v 4"], np.random.default_rng(1)
    scale = 10 ** rng.uniform(-3, 3, (40, 1)) if scale == "mixed" else scale
    values = planted(rng, kind, 40, 6) * scale
    assert compare(kind, values, *genome(rng, 40), piece=25, transform=transform).discoveries() > 3


def test_perfect_splits_tie_against_rejection():
    kind = KINDS["4 v 4"]
    splits = np.array([y for y in oracle.orders(kind.y, np.zeros(8)) if y[0] == 0], float)
    genes = np.arange(35).astype("U2"), np.ones(35, int)
    for dtype in (np.float32, np.float64):
        values = (splits * np.linspace(0.1, 9, 35)[:, None] + 0.3).astype(dtype)
        with patched(LEAST_FOR_PRIOR=100):
            assert run(kind, values, *genes, alpha=0.9).discoveries() == 0
