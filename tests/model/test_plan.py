"""Studies with structure: what the plan makes of them, and that they neither err nor miss."""

import numpy as np
import pandas as pd
import pytest

import xcherry
from tests.analyses.test_discover_designs import TRUE, M, peaks, run, study
from xcherry.model.outcome import Outcome
from xcherry.model.plan import make_plan
from xcherry.permutations.options import discover_advice


def plan(y, m=1000, **covariates):
    table = pd.DataFrame(covariates, index=range(len(y)))
    return make_plan(Outcome(len(y), y * 1.0), table, "auto", m)


def bent(seed):
    """Cases are middle-aged, and all values bend with age."""
    rng, y = np.random.default_rng([seed, 1]), np.repeat([0, 1], 100)
    age = 50 + rng.uniform(-1, 1, y.size) * np.where(y, 10, 30)
    return study(y, 1.5 * y, seed=seed, shared=np.outer(rng.normal(0, 6, M), np.log(age)), age=age)


@pytest.mark.parametrize("call", ["discover", "region", "max_t", "permutation_bounds"])
def test_a_curved_confounder_is_no_association(call):
    """With a straight line, every one of these runs errs."""
    found = []
    for ds in map(bent, range(6)):
        result = getattr(ds.cherry, call)("value", "y", covariates="age", permutations=99)
        true = np.isin(np.arange(M), TRUE)
        if call == "max_t":
            found.append([np.sum(result.values[part] <= 0.05) for part in (true, ~true)])
        else:
            found.append([result.discoveries(part) for part in (true, ~true)])
    true, false = np.array(found).T
    assert np.count_nonzero(false) <= 1
    assert true.sum() >= 11


@pytest.mark.parametrize("call", ["region", "pvalues"])
def test_the_calls_without_permutations_warn_of_it(call):
    with pytest.warns(xcherry.CalibrationWarning, match="no straight line.*cherry.discover"):
        getattr(bent(0).cherry, call)("value", "y", covariates="age")


def test_a_risk_that_needs_two_covariates_together_gets_their_product():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 300))
    basis = plan(a * b + rng.logistic(size=300) / 2 > 0, a=a, b=b).study.design.basis
    assert np.linalg.norm(basis @ (a * b)) > 0.97 * np.linalg.norm(a * b)


def test_a_covariate_that_tells_nothing_seldom_gets_curves():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    assert sum(plan(y, age=rng.normal(size=60)).curves is not None for _ in range(100)) < 20


def test_covariates_that_leave_little_are_named():
    y = np.arange(60) % 2
    with pytest.warns(UserWarning, match=r"covariates \(dose\) explain 9\d%"):
        run(study(y, 0, dose=y + np.linspace(0, 0.4, 60)), covariates="dose")


@pytest.mark.parametrize(
    ("sizes", "m", "transform"),
    [((5, 10), 2000, "standardize"), ((20, 60), 2000, "rank"), ((10, 25), 10**8, "standardize")],
)
def test_ranks_are_taken_only_where_they_can_be_significant(sizes, m, transform):
    assert plan(np.repeat([0, 1], sizes), m).study.design.transform == transform


def test_ranks_that_were_asked_for_say_that_they_cannot():
    y = np.repeat([0, 1], [10, 5])
    ds = study(y, 10 * y, m=20_000)
    assert peaks(run(ds)) == TRUE
    with pytest.warns(UserWarning, match="pass transform='standardize'"):
        run(ds, transform="rank")


def test_a_gap_puts_no_ceiling_on_a_position():
    y = np.repeat([0, 1], 5)
    ds = study(y, 20 * y, m=5000)
    ds.value[TRUE, 3] = np.nan
    assert peaks(run(ds)) == TRUE


def test_a_rare_deadly_lesion_beats_rare_harmless_ones():
    rng = np.random.default_rng(0)
    lesions = 1.0 * (rng.random((M, 200)) < np.geomspace(0.02, 0.3, M)[:, None])
    lesions[TRUE[0]] = np.arange(200) < 8
    death, end = rng.exponential(36 / 20 ** lesions[TRUE[0]]), rng.uniform(24, 120, 200)
    ds = study(np.minimum(death, end), 0, 0, shared=lesions, dead=1 * (death <= end))
    assert peaks(run(ds, event="dead")) == TRUE[:1]


@pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")
def test_depth_that_follows_the_phenotype_is_no_association():
    """Without scaling by depth, a third of such runs err."""
    y, errors, found = np.repeat([0, 1], 10), 0, 0
    for seed in range(20):
        rng, level = np.random.default_rng(seed), np.full((M, 20), 0.1)
        level[50:55] += 0.5 * y
        reads = rng.poisson(np.where(y, 3, 30), level.shape)
        ds = study(y, 0, 0, shared=rng.binomial(reads, level) / np.maximum(reads, 1))
        loci = run(ds.assign(coverage=(ds.value.dims, reads))).loci
        true = (loci["left"] < 55) & (loci["right"] >= 50)
        errors, found = errors + (~true).any(), found + true.any()
    assert errors <= 2
    assert found == 20


@pytest.mark.parametrize("sizes", [(2, 2), (3, 3), (1, 10), (1, 30), (4, 4)])
def test_the_advice_never_leads_to_a_refusal(sizes):
    y = np.repeat([0, 1], sizes)
    advice = discover_advice(plan(y), 0.05)
    if ".cherry.discover" in advice:
        alpha = float(advice.partition("alpha=")[2].partition(",")[0] or 0.05)
        assert run(study(y, 0), alpha=alpha).options["alpha"] == alpha
    else:
        with pytest.raises(ValueError, match="nothing can be significant"):
            run(study(y, 0), alpha=0.2)
