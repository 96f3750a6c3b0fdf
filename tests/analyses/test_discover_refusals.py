"""Bad input to `ds.cherry.discover`. Each refusal's advice is followed, and must work."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.analyses.test_discover import assert_same, cohort, discover, watched

# The cohorts have columns of subjects that only some tests use.
pytestmark = pytest.mark.filterwarnings("ignore:.*takes the samples for independent")

SURVIVAL = {"phenotype": "time", "event": "died"}


def column(name, values):
    return xr.DataArray(np.resize(values, 24), dims="samples", name=name)


def first_is(value, variable):
    return variable.where(np.arange(24) > 0, value)


DS = cohort()
BY_SAMPLE = column("id", [f"s{k}" for k in range(24)])

# The options, the message, and the options that follow its advice.
REFUSALS = [
    ({"phenotype": "stat"}, "no variable 'stat'.*status", {}),
    ({"phenotype": "weight"}, "'weight' lies along the positions", {}),
    ({"phenotype": np.zeros(24)}, "ds.assign", {}),
    ({"phenotype": column("one", 1)}, "'one' is constant", {}),
    ({"phenotype": first_is(np.inf, DS.age)}, "'age' has infinite", {}),
    ({"phenotype": column("y", np.nan)}, "no sample is left.*'y'", {}),
    (
        {"phenotype": first_is("IV", DS.stage)},
        "'stage' has only one sample of IV.*groups=",
        {"phenotype": first_is("IV", DS.stage), "groups": ["I", "II", "III"]},
    ),
    ({"groups": ["case"]}, "two or more.*'status'.*case, control", {"groups": ["case", "control"]}),
    ({"groups": ["case", "normal"]}, "choose from case, control", {}),
    ({"groups": ["case", "case"]}, "different levels", {}),
    ({"phenotype": None, "groups": [0, 1]}, "phenotype, which is None", {}),
    ({"phenotype": None, "strata": "pair"}, "strata have no part", {"phenotype": None}),
    ({"covariates": "status"}, "explain the phenotype", {}),
    ({"covariates": "sex"}, "no variable 'sex'", {"covariates": "age"}),
    ({"covariates": BY_SAMPLE}, "'id' has 24 levels", {}),
    (
        {"phenotype": "stage", "covariates": "status"},
        "the covariates explain",
        {"phenotype": "stage"},
    ),
    ({"strata": "plate"}, "no 'plate'", {"strata": "pair"}),
    ({"subject": "who"}, "no variable 'who'", {"subject": "donor"}),
    ({"subject": "status"}, "only one subject of", {}),
    (
        {"subject": "donor", "strata": column("run", [0, 0, 1, 1])},
        "'run' varies within 'donor'.*as a covariate",
        {"subject": "donor", "covariates": column("run", [0, 0, 1, 1])},
    ),
    (SURVIVAL | {"phenotype": first_is(-1, DS.time)}, "'time' is negative for 1 of 24", SURVIVAL),
    (SURVIVAL | {"phenotype": "status"}, "'status' holds .*durations as numbers", SURVIVAL),
    (SURVIVAL | {"event": column("died", 0)}, "'died' has no events", SURVIVAL),
    (SURVIVAL | {"event": column("died", [0, 1, 2])}, "'died' has the levels 0, 1, 2", SURVIVAL),
    (SURVIVAL | {"event": "status"}, "'status' has the levels case, control", SURVIVAL),
    (
        SURVIVAL | {"covariates": column("rank", DS.time.values.argsort().argsort())},
        "'died' leave nothing to test",
        SURVIVAL,
    ),
    (SURVIVAL | {"event": column("died", DS.time == DS.time.max())}, "no sample outlasts", {}),
    (SURVIVAL | {"groups": [0, 1]}, "leave groups= out", SURVIVAL),
    (SURVIVAL | {"subject": "donor"}, "each subject one time", SURVIVAL | {"subject": BY_SAMPLE}),
    ({"coverage": "depth"}, "no 'depth'.*coverage=None", {"coverage": None}),
    ({"coverage": "weight"}, r"'weight' holds float64 along \(positions\)", {"coverage": None}),
    (
        {"coverage": "coverage", "transform": "rank"},
        "take no transform; pass coverage=None",
        {"coverage": None, "transform": "rank"},
    ),
    ({"transform": "log"}, "'rank'", {"transform": "rank"}),
    ({"weights": np.zeros(200)}, "positive", {"weights": np.ones(200)}),
    ({"weights": np.ones(7)}, "200", {}),
    ({"weights": "age"}, "must lie along 'positions'", {"weights": "weight"}),
    *(({"max_gap": gap}, "max_gap is", {"max_gap": 1000}) for gap in (-1, np.nan, "1kb", None)),
    *(({"alpha": alpha}, "alpha", {}) for alpha in (0, 1, 5, np.nan)),
    *(({"permutations": count}, "permutations", {}) for count in (0, 2.5, "all", None)),
    ({"permutations": 10**9}, "permutations is 1,000,000,000; pass at most", {}),
    ({"permutations": 10}, "only 10 permutations.*permutations=1000", {"permutations": 1000}),
    ({"alpha": 1e-6}, "at most 100,000 permutations.*pass alpha=1e-05 or more", {}),
    ({"rng": -1}, "rng is -1", {"rng": 1}),
]


@pytest.mark.parametrize(("options", "message", "advised"), REFUSALS)
def test_refused_before_any_value_is_read(options, message, advised):
    reads = []
    with pytest.raises((ValueError, KeyError, TypeError), match=message):
        discover(watched(DS, reads), **options)
    assert not reads
    if advised:
        assert discover(DS, **advised).discoveries("chr10:1-20,000") > 0


@pytest.mark.parametrize(
    ("values", "message"), [("beta", "no variable 'beta'"), ("age", "positions and samples")]
)
def test_the_values_must_be_a_matrix(values, message):
    with pytest.raises((KeyError, ValueError), match=message):
        DS.cherry.discover(values, "status")


@pytest.mark.parametrize(
    ("name", "value", "options", "message"),
    [
        ("value", np.inf, {"coverage": None}, "is infinite"),
        ("value", -np.inf, {"coverage": None, "subject": "donor"}, "is infinite"),
        ("value", [np.inf, 0, -np.inf], {"coverage": None, "subject": "donor"}, "is infinite"),
        ("value", np.inf, SURVIVAL | {"coverage": None}, "is infinite"),
        ("value", 1e12, {"transform": "none"}, "varies over .* transform='standardize'"),
        ("value", 45, {}, "lies outside 0 to 1.*coverage=None"),
        ("coverage", -1, {}, "has a coverage that is below zero"),
    ],
)
def test_a_bad_value_is_named_by_its_row(name, value, options, message):
    ds = DS.assign({name: DS[name].astype(float)})
    ds[name][130, :3] = value
    with pytest.raises(ValueError, match=f"row 130 of 'value' {message}"):
        discover(ds.chunk(positions=50), **options)


def test_a_corrupt_chunk_names_the_variable(tmp_path):
    DS.assign(value=DS.value.variable.chunk(50)).to_zarr(tmp_path / "s", consolidated=False)
    (tmp_path / "s/value/c/2/0").write_bytes(b"not a chunk")
    with pytest.raises(OSError, match="cannot read 'value'"):
        discover(xr.open_zarr(tmp_path / "s", consolidated=False))


def test_a_covariate_with_a_level_a_sample_is_refused_before_any_algebra():
    n = 30_000
    ds = xr.Dataset(
        {
            "value": (("positions", "samples"), np.zeros((2, n))),
            "status": ("samples", np.arange(n) % 2),
            "id": ("samples", np.arange(n).astype(str)),
        }
    )
    with pytest.raises(ValueError, match="'id' has 30,000 levels"):
        discover(ds, covariates="id")


@pytest.mark.parametrize("name", ["time", "died", "donor"])
def test_samples_that_lack_a_variable_are_counted(name):
    ds = DS.assign(donor=BY_SAMPLE.astype(object))
    options = SURVIVAL | {"subject": "donor"}
    with pytest.warns(UserWarning, match=f"left out 1 of 24 samples .*'{name}'"):
        found = discover(ds.assign({name: first_is(np.nan, ds[name])}), **options)
    assert_same(found, discover(ds.isel(samples=slice(1, None)), **options))


def test_samples_without_names_keep_their_numbers_when_groups_are_chosen():
    ds = DS.assign(age=DS.age.where(np.arange(24) != 23))
    with pytest.warns(UserWarning, match="left out 1 of 18 samples .*'age': 23$"):
        discover(ds, "stage", groups=["I", "III"], covariates="age")


@pytest.mark.parametrize(
    "levels", [(False, True), (1, 2), ("Alive", "Dead"), ("0:LIVING", "1:DECEASED"), (0.0, 1.0)]
)
def test_the_usual_codes_of_an_event(levels):
    found = discover(DS, "time", event=column("died", np.array(levels)[DS.died]))
    assert_same(found, discover(DS, **SURVIVAL))


def test_a_time_may_be_a_duration():
    days = column("time", pd.to_timedelta(DS.time.values, "D"))
    assert_same(discover(DS, days, event="died"), discover(DS, **SURVIVAL))


def test_subjects_in_whom_the_phenotype_is_constant_can_be_left_out_of_a_paired_study():
    ds = DS.assign(pair=DS.pair.where(DS.pair < 10, DS.donor + 100))
    with pytest.warns(UserWarning, match="varies within 10 subjects.*left out 4 of 24 samples"):
        found = discover(ds, subject="pair", unpaired="drop")
    assert_same(found, discover(ds.isel(samples=slice(20)), subject="pair"))
    one_value_each = ds.isel(samples=(ds.pair % 2 == (ds.status == "case")) | (ds.pair > 99))
    assert discover(one_value_each, subject="pair").options["permuted"] == "subjects"


@pytest.mark.parametrize(
    ("n", "options", "ways", "alpha"),
    [
        (6, {}, 10, 0.1),
        (4, {}, 3, 0.34),
        (5, {}, 10, 0.1),
        (10, {"subject": "pair"}, 16, 0.063),
        (12, {"subject": "donor"}, 10, 0.1),
        (5, {"phenotype": None}, 16, 0.063),
    ],
)
def test_a_tiny_design_is_told_the_smallest_alpha(n, options, ways, alpha):
    ds, reads = cohort(n), []
    with pytest.raises(
        ValueError, match=f"only {ways} distinct ways.*pass alpha={alpha} "
    ) as error:
        discover(watched(ds, reads), **options)
    assert not reads
    assert ("claims nothing" in str(error.value)) == (n == 4)
    assert discover(ds, alpha=alpha, **options).discoveries("chr10") > 0


@pytest.mark.parametrize(
    ("n", "options"),
    [
        *((8, {"permutations": 20, "rng": seed}) for seed in range(3)),
        (24, {"alpha": 0.001}),
    ],
)
def test_the_advice_on_too_few_permutations_works_at_once(n, options):
    ds, options = cohort(n), options | {"compute": False}
    with pytest.raises(ValueError, match="nothing can be significant") as error:
        discover(ds, **options)
    advice = re.findall(r"(permutations|alpha)=([\d.e-]+\d)", str(error.value).partition(": ")[2])
    assert [name for name, _ in advice] == ["permutations", "alpha"]
    for name, value in advice:
        discover(ds, **options | {name: float(value) if name == "alpha" else int(value)})
