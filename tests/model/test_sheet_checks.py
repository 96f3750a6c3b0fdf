"""Every call names each mistake, and the advice, followed to the letter, gives the right answer."""

import re
import warnings
from ast import literal_eval

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from tests.shared import shared
from xcherry import CalibrationWarning
from xcherry.model.variables import make_model

PLANTED = [[10, 17]]
HALF = pd.DataFrame({"chrom": ["1"], "start": [0], "end": [2000]})
CALLS = {
    "discover": lambda c, *a: c.discover(*a, permutations=200).options,
    "region": lambda c, *a: c.region(*a).options,
    "lazy region": lambda c, *a: c.region(*a, compute=False).compute().options,
    "permuted region": lambda c, *a: c.region(*a, permutations=200, rng=0).options,
    "hommel": lambda c, *a: c.pvalues(*a).cherry.hommel().options,
    "kfwer on p-values": lambda c, *a: (
        c.pvalues(*a).cherry.kfwer(2, method="lehmann-romano").options
    ),
    "permutation_bounds": lambda c, *a: c.permutation_bounds(*a, permutations=200, rng=0).options,
    "kfwer": lambda c, *a: c.kfwer(*a, 2).options,
    "inheritance": lambda c, *a: c.inheritance(*a, HALF).options,
    "dag": lambda c, *a: c.dag(*a, {"all": None, "half": HALF}).options,
}


def cohort(signal=0.0, subjects=None, **columns):
    """40 positions of noise, with `signal` in rows 10 to 17, and a level for each subject."""
    n, rng = len(next(iter(columns.values()))), np.random.default_rng(0)
    values = rng.normal(size=(40, n))
    if subjects is not None:
        values += 10 * rng.normal(size=(40, subjects.max() + 1))[:, subjects]
    values[10:18] += signal
    return xr.Dataset(
        {"value": (("positions", "samples"), values)}
        | {name: ("samples", np.asarray(column)) for name, column in columns.items()},
        {
            "chrom": ("positions", ["1"] * 40),
            "pos": ("positions", 100 * np.arange(1, 41)),
            "samples": [f"K{k}" for k in range(n)],
        },
    )


def repeated():
    subject = np.repeat(np.arange(10), 4)
    return cohort(0, subject, group=subject % 2, Patient_ID=[f"m{k}" for k in subject])


def paired():
    patient, group = np.repeat(np.arange(12), 2), np.arange(24) % 2
    return cohort(3 * group, patient, group=group, patient=patient + 101)


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, [str(w.message) for w in caught if issubclass(w.category, UserWarning)]


def follow(ds, phenotype, message):
    """Call discover with the keywords that the message's advice spells out. It must not warn."""
    advice = message.rpartition("; ")[2]
    assert ".cherry.discover" in advice
    pairs = re.findall(r"(\w+)=('[^']*'|\[.*]|[\d.e-]*\d)", advice)
    options = {name: literal_eval(value) for name, value in pairs}
    result, messages = said(ds.cherry.discover, "value", phenotype, **options)
    assert messages == []
    return result


def places(result):
    return result.loci[["left", "right"]].values.tolist()


def mistakes(ds, phenotype, *covariates):
    return said(make_model, ds, "value", phenotype, covariates, "auto")[1]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("call", CALLS)
def test_every_call_warns_once_and_keeps_the_warnings(call, lazy):
    ds = repeated()
    ds["value"][:, 3] = np.nan
    ds["value"][:39, 4] = np.nan  # one value is not none
    ds = ds.chunk(positions=15) if lazy else ds
    facts, messages = said(lambda: CALLS[call](ds.cherry, "value", "group"))
    assert "subject='Patient_ID'" in messages[0]
    assert "1 of 40 samples have no value at any tested position (K3)" in messages[1]
    assert (facts["warnings"], facts["n_samples"]) == (messages, 39)


@pytest.mark.parametrize("lazy", [False, True])
def test_max_t_names_an_empty_sample(lazy):
    ds = cohort(group=np.arange(24) % 2)
    ds["value"][:, 3] = np.nan
    ds = ds.chunk(positions=15) if lazy else ds
    with pytest.warns(CalibrationWarning, match=r"no value .*\(K3\)"):
        p = ds.cherry.max_t("value", "group", permutations=100, rng=0).compute()
    assert p.shape == (40,)


def test_repeated_samples(tmp_path):
    ds = repeated()
    with pytest.warns(CalibrationWarning, match="10 different values among 40") as caught:
        misled = ds.cherry.discover("value", "group")
    assert len(misled.loci)
    misled.save(tmp_path / "result.zarr")
    assert "subject='Patient_ID'" in repr(xcherry.load(tmp_path / "result.zarr"))
    assert places(follow(ds, "group", str(caught[0].message))) == []


@pytest.mark.parametrize("call", ["region", "discover"])
def test_subjects_as_a_covariate_are_not_to_be_removed(call):
    ds = repeated().rename(Patient_ID="who")
    with pytest.raises(ValueError, match="constant within each level of 'who'") as error:
        getattr(ds.cherry, call)("value", "group", covariates="who")
    result = follow(ds, "group", str(error.value))
    assert (places(result), result.options["n_subjects"]) == ([], 10)


def test_a_confounder_is_not_taken_for_subjects():
    ds = cohort(group=np.arange(24) % 2, batch=np.tile(["a", "b"], 12))
    with pytest.raises(ValueError, match="level of 'batch'; the two cannot be told apart"):
        ds.cherry.region("value", "group", covariates="batch")


def test_ignored_pairs_cost_power_and_raise_no_doubt():
    ds = paired()
    blind, [message] = said(ds.cherry.discover, "value", "group")
    assert (places(blind), blind.options.get("warnings")) == ([], None)
    assert follow(ds, "group", message).discoveries("1:1,100-1,800") == 8


def test_a_numbered_pair():
    ds = paired()
    blind, [message] = said(ds.cherry.region, "value", "group", covariates="patient")
    assert (places(blind), blind.options["warnings"]) == ([], [message])
    assert message.endswith("as ds['patient'].astype(str)")
    result, messages = said(
        ds.cherry.region, "value", "group", covariates=ds["patient"].astype(str)
    )
    assert (places(result), messages) == (PLANTED, [])


def test_a_numbered_subject():
    ds = repeated().drop_vars("Patient_ID").assign(k=("samples", np.repeat(np.arange(10), 4)))
    [message] = mistakes(ds, "group", "k")
    assert places(follow(ds, "group", message)) == []


def test_follow_up_is_not_survival():
    """All die at one rate, and those with high values are followed for a shorter time."""
    rng, late = np.random.default_rng(1), np.arange(80) % 2
    death, end = rng.exponential(100, 80), np.where(late, 15, 90) + rng.random(80)
    ds = cohort(4 * late, pfs_event=late, os_months=np.minimum(death, end), os_event=death < end)
    misled, [message] = said(ds.cherry.region, "value", "os_months")
    assert len(misled.loci)
    result = follow(ds, "os_months", message)
    assert (places(result), result.options["event"]) == ([], "os_event")


def test_three_groups():
    code = np.arange(24) % 3 + 1
    ds = cohort(4 * (code == 2), subtype=np.array(["a", "b", "c"])[code - 1], code=code)
    with pytest.raises(ValueError, match="3 levels") as error:
        ds.cherry.region("value", "subtype")
    assert places(follow(ds, "subtype", str(error.value))) == PLANTED
    trend, [message] = said(ds.cherry.region, "value", "code")
    assert (places(trend), places(follow(ds, "code", message))) == ([], PLANTED)
    ds["subtype"][0] = "d"
    with pytest.raises(ValueError, match="4 levels") as error:
        ds.cherry.pvalues("value", "subtype")
    assert places(follow(ds, "subtype", str(error.value))) == PLANTED


def test_numbers_as_text_are_not_taken_for_groups():
    ds = cohort(age=[*map(str, range(30, 53)), "unknown"])
    for call in (ds.cherry.region, ds.cherry.discover):
        with pytest.raises(ValueError, match="numbers as text"):
            call("value", "age")


def test_a_covariate_with_a_level_for_each_sample_is_named_before_any_algebra():
    names = np.arange(30_000).astype(str)
    ds = cohort(group=np.arange(30_000) % 2, barcode=names)
    for call in (ds.cherry.region, ds.cherry.discover):
        with pytest.raises(ValueError, match="'barcode' has 30,000 levels"):
            call("value", "group", covariates="barcode")


RANDOM = np.random.default_rng(2)
TIMES, FLAG = RANDOM.exponential(50, 24), np.arange(24) // 2 % 2


@pytest.mark.parametrize(
    ("phenotype", "covariates", "columns", "sign"),
    [
        ("group", ["PlateID"], {"PlateID": np.arange(24) // 5 * 17}, "by level"),
        ("group", ["sample_id"], {"sample_id": np.arange(24)}, "leave it out"),
        ("group", [], {"donor": [1, 2, 1, 2, *range(3, 21), np.nan, np.nan]}, "subject='donor'"),
        (None, [], {"mouse": np.arange(24) // 2}, "subject='mouse'"),
        ("time", [], {"time": TIMES, "status": FLAG + 1}, "event='status'"),
        ("days_followup", [], {"days_followup": TIMES, "vital_status": FLAG}, "event="),
        ("time", ["dead"], {"time": TIMES, "dead": FLAG}, "in place of the covariate"),
        ("time", [], {"time": TIMES, "censored": FLAG}, "make sure that 1 means an event"),
        ("group", ["age"], {"age": 40 + np.arange(24) // 2}, None),
        ("group", ["dose"], {"dose": np.arange(24) // 4}, None),
        ("group", ["bmi"], {"bmi": RANDOM.integers(20, 30, 24)}, None),
        ("group", ["batch"], {"batch": FLAG + 1}, None),
        ("group", ["batch_size"], {"batch_size": np.arange(24) // 5}, None),
        ("group", [], {"patient": np.arange(24)}, None),
        ("group", [], {"patient": np.tile(["yes", "no"], 12)}, None),
        ("group", [], {"donor_age": RANDOM.integers(20, 30, 24)}, None),
        ("group", [], {"patient": [*range(12), *[np.nan] * 12]}, None),
        ("group", ["set"], {"donor": np.arange(24) // 2, "set": sorted("abcdefghijkl" * 2)}, None),
        ("age_years", [], {"age_years": TIMES, "dead": FLAG}, None),
        ("days", [], {"days": np.arange(24) // 6, "status": FLAG}, None),
        ("time", [], {"time": TIMES, "status": np.tile(["case", "control"], 12)}, None),
        ("pfs_days", [], {"pfs_days": TIMES, "os_event": FLAG}, None),
        ("dead", [], {"time": TIMES, "dead": FLAG}, None),
        ("age_group", [], {"age_group": np.arange(24) % 4}, None),
    ],
)  # fmt: skip
def test_what_is_a_mistake_and_what_is_none(phenotype, covariates, columns, sign):
    found = mistakes(cohort(group=np.arange(24) % 2, **columns), phenotype, *covariates)
    assert [sign in message for message in found] == [True] if sign else not found


@pytest.mark.parametrize(
    ("sizes", "alpha", "advice"),
    [
        ((3, 3), 0.05, "with alpha=0.1,"),
        ((2, 4), 0.05, "with alpha=0.067,"),
        ((2, 10), 0.05, "use .cherry.discover, which"),
        ((2, 10), 0.01, "with alpha=0.016,"),
        ((2, 200), 0.001, "permutations=50000"),
        ((2, 2), 0.05, "no alpha below 0.34"),
    ],
)
def test_a_small_design_is_sent_to_discover_only_where_that_can_succeed(sizes, alpha, advice):
    group = np.repeat([1, 0], sizes)
    ds = cohort(30 * group, group=group)
    _, messages = said(ds.cherry.region, "value", "group", alpha=alpha, transform="standardize")
    assert advice in messages[0]
    if ".cherry.discover" in messages[0]:
        result = follow(
            ds,
            "group",
            f"{messages[0]}" + ("" if "with alpha" in messages[0] else f" alpha={alpha}"),
        )
        assert result.discoveries() > 0
    else:
        with pytest.raises(ValueError, match="only"):
            ds.cherry.discover("value", "group", alpha=0.2)


def test_too_few_permutations_name_the_alpha_that_can_be_reached():
    group = np.arange(6) % 2
    ds = cohort(30 * group, group=group)
    _, [message] = said(ds.cherry.region, "value", "group", permutations=1000, rng=0)
    assert places(follow(ds, "group", message)) == PLANTED


@pytest.mark.parametrize(
    ("folder", "phenotype", "covariates", "sign"),
    [
        ("cohorts/epicitaly_blood_chrX_450k", "sex", ["age"], None),
        ("cohorts/epicitaly_blood_chrX_450k", "age", ["sex"], None),
        ("cohorts/epicitaly_blood_chrX_450k", "sex", ["plate"], "identifier"),
        ("cohorts/gallegosruiz_lung_calls", "dead", [], None),
        ("cohorts/gallegosruiz_lung_calls", "time", [], "event='dead'"),
        ("cohorts/lokk2014_tissue_450k", "tissue", ["donor"], None),
        ("cohorts/lokk2014_tissue_450k", "tissue", [], "may find less"),
        ("cohorts/tcga_coad_chr21_450k", "sample_type", ["gender"], None),
        ("cohorts/tcga_coad_chr21_450k", "sample_type", [], None),
        ("cohorts/tcga_coad_chr21_450k", "gender", [], "subject='patient'"),
        ("studies/dss_rrbs_2x2", "cell", ["case"], None),
        ("studies/hansen_cancer_panel", "status", [], None),
        ("studies/tcga_uvm_survival", "os_days", [], "event='os_event'"),
    ],
)
def test_real_sample_sheets(folder, phenotype, covariates, sign):
    sheet = pd.read_csv(shared(folder) / "samples.tsv", sep="\t").dropna(subset=phenotype)
    found = mistakes(cohort(**sheet), phenotype, *covariates)
    assert [sign in message for message in found] == [True] if sign else not found
