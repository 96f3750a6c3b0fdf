"""Interactions, partly paired studies, one sample against a panel, spread and hidden factors."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats

import xcherry
from tests.procedures.discover.studies import patched

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

M, TRUE = 400, [52, 252]


def study(y, shift, noise=1.0, seed=0, m=M, shared=0.0, **columns):
    """Noise, plus `shift` at the true positions and `shared` at all."""
    values = np.random.default_rng(seed).normal(size=(m, len(y))) * noise + shared
    values[TRUE] += shift
    index = np.arange(m)
    return xr.Dataset(
        {"value": (("positions", "samples"), values), "y": ("samples", y)}
        | {name: ("samples", column) for name, column in columns.items()},
        {
            "chrom": ("positions", np.ones(m, int)),
            "pos": ("positions", 1 + index // 5 * 50_000 + index % 5 * 100),
        },
    )


def run(ds, **options):
    return ds.cherry.discover("value", "y", **{"permutations": 199} | options)


def peaks(result):
    """The best position of each locus."""
    p = result.positions["p"].to_numpy()
    return [a + p[a : b + 1].argmin() for a, b in result.loci[["left", "right"]].to_numpy()]


def effects(*shapes, seed=1):
    """Every position follows each shape strongly."""
    return 3 * np.random.default_rng(seed).normal(size=(M, len(shapes))) @ np.array(shapes)


def fit(ds, formula, position=TRUE[0]):
    table = ds.isel(positions=position).drop_vars(["chrom", "pos"]).to_dataframe()
    return smf.ols(formula, table).fit()


CELL = np.repeat([0, 1, 2, 3], [8, 12, 12, 8])
Y, DRUG = CELL // 2, CELL % 2


@pytest.mark.parametrize("other", [DRUG, np.linspace(0, 2, 40)[np.argsort(np.arange(40) % 7)]])
def test_an_interaction_is_the_difference_of_differences(other):
    age = np.random.default_rng(5).normal(size=40)
    ds = study(Y, 8 * Y * other, shared=effects(Y, other, age), other=other, age=age)
    result = run(ds, interaction="other", covariates="age")
    assert peaks(result) == TRUE
    model, locus = fit(ds, "value ~ y * other + age"), result.loci.iloc[0]
    assert locus["effect"] == pytest.approx(model.params["y:other"], 1e-5)
    assert [locus["effect_low"], locus["effect_high"]] == pytest.approx(
        model.conf_int().loc["y:other"].tolist(), 1e-4
    )
    assert "depends on other" in result.methods()


def test_an_interaction_with_three_levels():
    y, level = np.arange(48) % 2, np.arange(48) // 16
    ds = study(y, 6 * y * (level == 2), shared=effects(y, level), dose=np.array([*"abc"])[level])
    result = run(ds, interaction="dose")
    assert peaks(result) == TRUE
    differences = [0, *fit(ds, "value ~ y * dose").params.filter(like=":")]
    assert result.loci["effect"].iloc[0] == pytest.approx(np.ptp(differences), 1e-5)


@pytest.mark.parametrize("between", ["y", "visit"])
def test_an_interaction_within_subjects_compares_their_changes(between):
    patient, visit = np.divmod(np.arange(40), 2)
    arm = patient // 10
    own = 3 * np.random.default_rng(2).normal(size=(M, 20))[:, patient]
    y, other = (arm, visit) if between == "y" else (visit, arm)
    ds = study(y, 6 * arm * visit, shared=own + effects(arm, visit), other=other, who=patient)
    result = run(ds, interaction="other", subject="who")
    changes = np.diff(ds.value.values[TRUE[0]])[::2]
    assert peaks(result) == TRUE
    effect = result.positions["effect"].iloc[TRUE[0]]
    assert effect == pytest.approx(changes[10:].mean() - changes[:10].mean())
    assert result.options["permuted"] == "subjects"


def test_visits_at_other_times_in_each_arm_are_no_interaction():
    patient, visit = np.divmod(np.arange(80), 2)
    arm, gaps = patient // 20, np.random.default_rng(0).uniform(1, 2, 40)[patient]
    time = visit * gaps * (1 + arm)
    ds = study(arm, 0, shared=effects(1 - np.exp(-time)), time=time, who=patient)
    with pytest.warns(xcherry.CalibrationWarning, match="keep the visits that they have in common"):
        assert run(ds, interaction="time", subject="who").loci.empty


def test_an_interaction_that_is_a_difference_in_spread_warns():
    y, batch = np.repeat([0, 1], [48, 8]), np.arange(56) % 2
    ds = study(y, y * np.array([0, 25, 2, 45, 0, 30, -2, 5] * 7), m=3000, batch=batch)
    with pytest.warns(xcherry.CalibrationWarning, match="marked spread_only.*equal_var=False"):
        assert len(run(ds, interaction="batch").loci)
    with pytest.warns(UserWarning, match="a group of 4"):
        assert run(ds, interaction="batch", equal_var=False).loci.empty


def test_an_interaction_in_read_counts():
    rng, level = np.random.default_rng(0), np.tile(0.2 + 0.2 * Y + 0.1 * DRUG, (M, 1))
    level[50:55] += 0.45 * Y * DRUG
    reads = 1 + rng.poisson(20, level.shape)
    ds = study(Y, 0, 0, shared=rng.binomial(reads, level) / reads, drug=DRUG)
    result = run(ds.assign(coverage=(ds.value.dims, reads)), interaction="drug")
    assert result.loci[["left", "right"]].to_numpy().tolist() == [[50, 54]]
    assert result.loci["effect"].item() == pytest.approx(0.45, abs=0.06)


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (DRUG * Y, {}, "0 with 1 has 0; add samples"),
        (np.array(["u", "v"])[Y], {}, "say the same of every sample"),
        (2.5 * Y, {}, "say the same of every sample"),
        (np.ones(40), {}, "is constant"),
        (DRUG, {"event": "other"}, "without event="),
    ],
)
def test_an_interaction_that_cannot_be_told(other, options, message):
    with pytest.raises(ValueError, match=message):
        run(study(Y, 0, other=other), interaction="other", **options)


def test_an_interaction_in_calls_is_in_doubt():
    ds = study(Y, 0, other=DRUG)
    with pytest.warns(xcherry.CalibrationWarning, match="multiply the odds"):
        run(ds.assign(value=1.0 * (ds.value > 0)), interaction="other")


def partly_paired(pairs, spread, shift):
    patient = np.r_[np.arange(2 * pairs) // 2, pairs + np.arange(24)]
    y, own = np.arange(patient.size) % 2, np.random.default_rng(3).normal(size=(M, pairs + 24))
    return study(y, shift * y, shared=spread * own[:, patient], who=patient)


def test_unpaired_samples_are_used_unless_dropped():
    ds = partly_paired(6, 0.5, 3)
    result = run(ds, subject="who")
    assert (peaks(result), result.options["n_unpaired"]) == (TRUE, 24)
    with pytest.warns(UserWarning, match="left out 24 of 36 samples"):
        dropped = run(ds, subject="who", unpaired="drop")
    pairs = run(ds.isel(samples=slice(12)), subject="who")
    pd.testing.assert_frame_equal(dropped.loci_at(0), pairs.loci_at(0))


def test_unpaired_samples_do_not_drown_the_pairs():
    assert peaks(run(partly_paired(14, 20, 4), subject="who")) == TRUE
    assert peaks(run(partly_paired(14, 20, 5), subject="who", equal_var=False)) == TRUE
    with pytest.warns(UserWarning, match="drown what the pairs show; pass unpaired='drop'"):
        run(partly_paired(6, 20, 4), subject="who")


@pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")
def test_pairs_that_cannot_be_tested_alone_are_tested_with_the_rest():
    ds, k = partly_paired(10, 0.5, 5), np.arange(44)
    three = ds.assign(y=("samples", np.array([*"abc"])[np.where(k < 38, k % 2, 2)]))
    assert peaks(run(three, subject="who")) == TRUE
    batch = ds.assign(batch=("samples", np.where(k < 20, k % 2, k // 2 % 2)))
    assert peaks(run(batch, subject="who", covariates="batch")) == TRUE


def test_one_sample_against_a_panel():
    y = np.arange(41) == 40
    ds = study(y, 12 * y)
    result = run(ds)
    assert peaks(result) == TRUE
    assert result.loci["p_adjusted"].tolist() == [1 / 41] * 2
    with pytest.raises(ValueError, match="at least 19 controls"):
        run(ds.isel(samples=slice(22, None)))
    assert peaks(run(ds.isel(samples=slice(21, None)))) == TRUE
    with pytest.warns(xcherry.CalibrationWarning, match="the panel's variance"):
        run(study(y, 0, 1 + y))


def test_unequal_spread_warns_and_welch_cures_it():
    y = np.repeat([0, 1], [45, 10])
    ds = study(y, 9 * y, 1 + 2 * y, m=3000)
    with pytest.warns(xcherry.CalibrationWarning, match="pass equal_var=False"):
        pooled = run(ds)
    assert len(pooled.loci) > 2
    assert np.array(peaks(pooled))[~pooled.loci["spread_only"]].tolist() == TRUE
    assert peaks(run(ds, equal_var=False)) == TRUE


def test_welch_holds_its_level_with_a_small_noisy_group():
    y = np.repeat([0, 1], [24, 6])
    found = [peaks(run(study(y, 30 * y, 1 + 2 * y, k), equal_var=False)) for k in range(12)]
    assert sum(positions == TRUE for positions in found) >= 10


def test_welch_holds_its_level_where_the_spread_grows_with_a_skewed_number():
    y = np.random.default_rng(0).lognormal(0, 0.7, 100)
    found = [peaks(run(study(y, 4 * y, y**0.5, k), equal_var=False)) for k in range(12)]
    assert sum(positions == TRUE for positions in found) >= 10


def test_welch_finds_what_a_quiet_small_group_hides_from_the_pooled_test():
    y = np.repeat([0, 1], [10, 100])
    ds = study(y, 0, np.where(y, 1, 0.15), m=40_000)
    for row in TRUE:  # a pooled t of 2.7, and Welch's of 8
        ds.value[row, 10:] = (ds.value[row, 10:] - ds.value[row, 10:].mean()) / ds.value[
            row, 10:
        ].std() + 0.86
        ds.value[row, :10] = 0.1 * (-1) ** np.arange(10)
    assert peaks(run(ds, equal_var=False, permutations=99)) == TRUE


def test_welch_with_gaps_in_the_noisy_group():
    y = np.repeat([0, 1], [40, 16])
    ds = study(y, 40 * y, 1 + 2 * y)
    ds.value[TRUE, -10:] = np.nan
    result, row = run(ds, equal_var=False, max_gap=1), ds.value.values[TRUE[0]]
    assert peaks(result) == TRUE
    error = np.hypot(stats.sem(row[:40]), stats.sem(row[40:46]))
    locus = result.loci.iloc[0]
    assert locus["effect_high"] - locus["effect"] == pytest.approx(
        stats.t.ppf(0.975, 15) * error, 0.01
    )


def test_ranks_in_an_interaction_of_three_groups_with_a_number():
    group, x = np.arange(60) % 3, np.linspace(-2, 2, 60)
    ds = study(np.array([*"abc"])[group], 6 * x * (group == 2), x=x)
    assert peaks(run(ds, interaction="x", transform="rank")) == TRUE


def test_welch_needs_groups_with_a_variance():
    with pytest.raises(ValueError, match="needs 3 samples in each group"):
        run(study(np.arange(20) < 2, 0), equal_var=False)
    y = np.arange(24) < 4
    with pytest.warns(UserWarning, match="a group of 4 tells little"):
        assert peaks(run(study(y, 20 * y), equal_var=False)) == TRUE


def test_noise_that_follows_survival_warns_and_the_advice_works():
    rng, n = np.random.default_rng(0), 200
    unstable = rng.normal(size=n)
    time, noise = rng.exponential(np.exp(-unstable)), rng.exponential(size=(M, n)) - 1
    ds = study(time, 0, 0, shared=noise * np.exp(unstable / 2), died=np.ones(n))
    with pytest.warns(xcherry.CalibrationWarning, match="with their survival.*'distance'"):
        run(ds, event="died")
    ds["distance"] = ds.cherry.qc("value")["distance"]
    assert run(ds, event="died", covariates="distance").loci.empty


def test_six_pairs_say_what_their_few_permutations_cost():
    pair, y = np.divmod(np.arange(12), 2)
    ds = study(y, 25 * y, who=pair)
    ds.value[7] += 300 * y * np.where(pair, 1, -1)  # one pair swapped fits this position better
    with pytest.warns(UserWarning, match="2 positions pass Bonferroni.*only 32 permutations"):
        assert run(ds, subject="who").loci.empty


def test_few_survival_times_are_said_to_limit_what_is_found():
    ds = study(1.0 + np.arange(12), 0, died=np.arange(12) % 4 > 0)
    with pytest.warns(UserWarning, match="only 12 survival times"):
        run(ds, event="died")


def test_the_means_of_three_groups_are_adjusted():
    group = np.repeat([0, 1, 2], 30)
    late = 1 * (np.tile(np.arange(30), 3) < np.array([6, 15, 24])[group])
    ds = study(np.array([*"ABC"])[group], 3 * (group == 2), shared=-5 * late, late=late)
    locus, model = run(ds, covariates="late").loci.iloc[0], fit(ds, "value ~ y + late")
    means = model.predict(pd.DataFrame({"y": [*"ABC"], "late": late.mean()}))
    assert locus[["mean_A", "mean_B", "mean_C"]].tolist() == pytest.approx(means.tolist(), 1e-4)
    assert locus["effect"] == pytest.approx(np.ptp(means), 1e-4)


def with_factors(y, shift, m=2000, **columns):
    rng = np.random.default_rng(7)
    shared = 2 * rng.normal(size=(m, 3)) @ rng.normal(size=(3, len(y)))
    return study(y, shift, m=m, shared=shared, **columns)


CASE = np.arange(40) % 2
HIDDEN = {
    "two groups": (CASE, {}),
    "covariate": (CASE, {"covariates": "age"}),
    "strata": (CASE, {"strata": "batch"}),
    "pairs": (CASE, {"subject": "pair"}),
    "subjects": (CASE, {"subject": "donor"}),
    "three groups": (np.where(CASE, "c", np.where(np.arange(40) % 4, "a", "b")), {}),
    "survival": (1 + np.arange(40) / 40 + 5 * CASE, {"event": "died"}),
    "welch": (CASE, {"equal_var": False}),
}


@pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")
@pytest.mark.parametrize("name", HIDDEN)
def test_what_hidden_factors_cover_is_found_without_them(name):
    (y, options), k = HIDDEN[name], np.arange(40)
    sheet = {"age": k % 7, "batch": k // 20, "pair": k // 2, "donor": k // 4 * 2 + CASE}
    used = {key: column for key, column in sheet.items() if key in options.values()}
    ds = with_factors(y, (4.0 + 2 * (name == "subjects")) * CASE, died=1 - CASE, **used)
    ds.value.values[np.random.default_rng(0).random(ds.value.shape) < 0.02] = np.nan
    both = run(ds, hidden="both", **options)
    assert peaks(both) == TRUE
    assert both.loci["stands_out"].all()
    plain = run(ds, **options)
    assert plain.discoveries() < 2
    np.testing.assert_array_equal(both.positions["effect"], plain.positions["effect"])


def test_a_signal_that_is_a_hidden_factor_does_not_stand_out():
    slopes = np.tile(np.repeat([3, 0, -3, 0], [1, 9, 1, 9]), 100)
    ds = study(CASE, 0, m=2000, shared=np.outer(slopes, CASE))
    both = run(ds, hidden="both")
    with pytest.warns(xcherry.CalibrationWarning, match="loses true loci"):
        removed = run(ds, hidden="remove")
    assert len(both.loci) > 150
    assert both.loci["stands_out"].sum() == len(removed.loci) == 0
    assert both.discoveries() == run(ds).discoveries()


def test_a_phenotype_that_moves_a_hidden_factor_puts_adjusted_loci_in_doubt():
    """The last rows follow the factor's other cause alone, so they are not associated."""
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    cause, shared = rng.normal(size=200), np.zeros((1000, 200))
    shared[:100] = np.outer(rng.normal(size=100), cause + 1.5 * y)
    shared[502::25] = np.outer(rng.normal(size=20), cause)
    ds = study(y, 0, m=1000, shared=shared)
    with pytest.warns(xcherry.CalibrationWarning, match="marked adjusted_only"):
        loci = run(ds, hidden="both").loci
    assert loci["adjusted_only"].any()
    assert loci["adjusted_only"][loci["left"] >= 100].all()
    assert "may come from adjusting" in repr(loci.__class__(loci.tail(3)))
    with pytest.warns(xcherry.CalibrationWarning, match="pass hidden='both'"):
        run(ds, hidden="remove")
    assert "adjusted_only" not in run(with_factors(CASE, 4.0 * CASE), hidden="both").loci


def test_hidden_factors_under_any_chunks_and_after_saving(tmp_path):
    ds = with_factors(CASE, 4.0 * CASE)
    with patched(_PIECE_ROWS=(150, 150)):
        whole = run(ds, hidden="both")
        lazy = run(ds.chunk(positions=333, samples=7), hidden="both", compute=False).compute()
    whole.save(tmp_path / "result")
    for other in (lazy, xcherry.load(tmp_path / "result")):
        pd.testing.assert_frame_equal(other.loci_at(0), whole.loci_at(0), check_exact=True)
        pd.testing.assert_frame_equal(other.positions, whole.positions, check_exact=True)


@pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")
def test_both_views_lose_nothing_among_ten_permutations():
    y, found = np.arange(6) % 2, {"ignore": 0, "both": 0}
    for seed in range(6):
        shift = 10.0 * np.outer(np.arange(M) // 5 % 20 == 3, y) * (1 + np.arange(M)[:, None] / M)
        ds = study(y, 0, seed=seed, shared=shift)
        for hidden in found:
            found[hidden] += len(run(ds, hidden=hidden, alpha=0.1).loci)
    assert found["both"] >= 0.85 * found["ignore"] > 12


def test_matched_samples_must_be_declared_to_hidden_factors():
    pair = np.arange(40) // 2
    ds = study(CASE, 0, shared=2 * np.random.default_rng(1).normal(size=(M, 20))[:, pair])
    with pytest.warns(xcherry.CalibrationWarning, match="matched by as subject="):
        run(ds, hidden="both")
    assert run(ds.assign(who=("samples", pair)), hidden="both", subject="who").loci.empty


def test_hidden_factors_with_odd_samples_or_few_positions():
    ds = with_factors(CASE, 4.0 * CASE)
    ds.value[:, 2] = ds.value[:, 0]
    ds.value[:, 5] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert peaks(run(ds, hidden="remove")) == TRUE
    said = " ".join(str(warning.message) for warning in caught)
    assert "no value" in said
    assert "copies of one sample" in said
    with pytest.warns(UserWarning, match="30 positions tell little of the hidden factors"):
        run(with_factors(CASE, 0).isel(positions=slice(30)), hidden="both")
