"""Relatives are found from the values under any heading, and the advice is followed."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from tests.shared import shared
from xcherry.cli import main

M = 300


def study(y, family=None, correlation=0.5, seed=0, **columns):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(M, len(y)))
    if family is not None:
        shared_part = rng.normal(size=(M, family.max() + 1))[:, family]
        values += shared_part * (correlation / (1 - correlation)) ** 0.5
    arrays = {name: ("samples", column) for name, column in {"y": y, **columns}.items()}
    return xr.Dataset(
        {"value": (("positions", "samples"), values), **arrays},
        {"chrom": ("positions", ["1"] * M), "pos": ("positions", np.arange(M) * 5000 + 1)},
    )


def text(numbers):
    return np.char.add("L", np.asarray(numbers).astype(str)).astype(object)


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(w.message) for w in caught if w.category is xcherry.CalibrationWarning]


def discover(ds, phenotype="y", **options):
    return said(ds.cherry.discover, "value", phenotype, permutations=100, **options)


PAIRS = np.arange(40) // 2
STATUS = PAIRS // 10


@pytest.mark.parametrize(
    "labels",
    [
        text(PAIRS),
        PAIRS * 7 + 100,
        PAIRS.astype(float),
        pd.Categorical(text(PAIRS)),
        np.datetime64("2020-01-01", "ns") + PAIRS * np.timedelta64(1, "D"),
    ],
    ids=["text", "whole", "floats", "categories", "dates"],
)
def test_twins_are_named_and_the_advice_silences_it(labels):
    ds = study(STATUS, PAIRS, Zwilling=labels, sex=text(PAIRS % 2), age=30 + PAIRS % 13)
    (message,) = discover(ds)
    assert "the same 'Zwilling'" in message
    assert "(correlation 0.5" in message or "(correlation 0.4" in message
    assert message.endswith("pass subject='Zwilling' to .cherry.discover")
    assert discover(ds, subject="Zwilling") == []


@pytest.mark.parametrize("y", [text(PAIRS % 3), np.sqrt(PAIRS * 7 % 20), None])
def test_other_phenotypes(y):
    ds = study(STATUS if y is None else y, PAIRS, portee=text(PAIRS))
    phenotype = None if y is None else "y"
    assert "subject='portee'" in discover(ds, phenotype)[0]
    assert discover(ds, phenotype, subject="portee") == []


def test_samples_without_a_label_are_not_to_be_dropped():
    family = np.r_[PAIRS[:20], 10 + np.arange(20)]
    ds = study(STATUS, family, fam=np.where(family < 10, text(family), None))
    assert "give each sample without one a level of its own, and pass" in discover(ds)[0]


@pytest.mark.parametrize("as_text", [True, False])
def test_uneven_chips_become_a_covariate(as_text):
    chip = np.arange(96) // 12
    y = 1 * (np.arange(96) % 12 < np.array([2, 10, 3, 9, 10, 1, 11, 2])[chip])
    ds = study(y, chip, 0.1, Objekttraeger=text(chip) if as_text else chip)
    remedy = "" if as_text else ", as ds['Objekttraeger'].astype(str)"
    assert discover(ds)[0].endswith(f"add 'Objekttraeger' to the covariates{remedy}")
    assert discover(ds, covariates=[ds["Objekttraeger"].astype(str)]) == []


def test_twins_who_mostly_agree_are_thinned():
    y = STATUS.copy()
    y[[0, 39]] = 1, 0
    ds = study(y, PAIRS, fam=text(PAIRS))
    assert discover(ds)[0].endswith("keep one sample of each 'fam'")
    assert discover(ds.isel(samples=slice(None, None, 2))) == []


def test_families_of_subjects_replace_the_subjects():
    sample = np.arange(64)
    ds = study(sample // 32, sample // 4, who=text(sample // 2), fam=text(sample // 4))
    assert "subject='fam' to .cherry.discover in place of 'who'" in discover(ds, subject="who")[0]
    assert discover(ds, subject="fam") == []


def test_too_few_litters_are_not_sent_to_a_call_that_refuses():
    litter = np.arange(30) // 5
    (message,) = discover(study(litter // 3, litter, Wurf=text(litter)))
    assert "'Wurf'" in message
    assert "subject=" not in message


def test_a_known_heading_is_warned_of_once():
    (message,) = discover(study(STATUS, PAIRS, donor=text(PAIRS), fam=text(PAIRS)))
    assert "subject='donor'" in message


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_columns_raise_nothing_under_broad_signal(seed):
    rng, y = np.random.default_rng(seed), np.arange(64) // 32
    columns = {
        "sex": text(rng.random(64) < 0.25 + 0.5 * y),
        "batch": text(np.arange(64) % 8),
        "copy": text(y),
        "grade": text(np.arange(64) // 16),
        "stage": text(y * (1 + np.arange(64) % 7)),
    }
    age = np.round(rng.normal(50 + 12 * y, 4))
    ds = study(y, seed=seed, age=age, cage=text(np.arange(64) // 4), **columns)
    ds["value"] += np.outer(rng.normal(size=M), np.log(age) * 5)
    assert discover(ds) == []
    for column in columns.values():
        ds["value"] += rng.normal(size=(M, 8))[:, pd.factorize(column)[0]]
    assert not any("resemble" in message for message in discover(ds.drop_vars("cage")))


def test_the_same_under_any_chunking_and_without_computing():
    ds = study(STATUS, PAIRS, fam=text(PAIRS))
    ds = xr.concat(
        [ds.assign_coords(chrom=ds["chrom"] + c) for c in "abc"], "positions", data_vars="minimal"
    )
    ds = ds.isel(positions=np.random.default_rng(0).permutation(3 * M))
    expected = discover(ds)
    assert len(expected) == 1
    assert discover(ds.chunk(positions=77, samples=9)) == expected
    lazy = ds.chunk(positions=200).cherry.discover("value", "y", permutations=100, compute=False)
    assert said(lazy.compute) == expected


def test_a_column_made_from_the_values_is_not_computed():
    ds = study(STATUS, PAIRS, fam=text(PAIRS))
    ds["value"] = ds["value"].chunk(positions=100)
    ds["gaps"] = ds["value"].isnull().sum("positions")

    def refuse(*_, **__):
        raise AssertionError("values were read")

    with dask.config.set(scheduler=refuse):
        assert dask.is_dask_collection(ds.cherry.discover("value", "y", compute=False))


@pytest.mark.parametrize("chunks", [None, 70])
@pytest.mark.parametrize(
    "call",
    [
        lambda cherry: cherry.region("value", "y"),
        lambda cherry: cherry.region("value", "y", permutations=50),
        lambda cherry: cherry.pvalues("value", "y").cherry.hommel(),
        lambda cherry: cherry.max_t("value", "y", permutations=50).compute(),
        lambda cherry: cherry.permutation_bounds("value", "y", permutations=50),
    ],
    ids=["region", "permuted", "hommel", "max_t", "bounds"],
)
def test_the_other_calls_warn_alike(call, chunks):
    ds = study(STATUS, PAIRS, fam=text(PAIRS))
    assert said(call, (ds.chunk(positions=chunks) if chunks else ds).cherry) == discover(ds)


@pytest.mark.parametrize("heading", ["twin_pair", "FID"])
def test_on_the_command_line(heading, tmp_path, capsys):
    folder = shared("faults/files/twins_share_phenotype")
    command = ["discover", str(folder / "betas.tsv"), "--phenotype", "status", "--overwrite"]
    command += ["--samples", str(folder / f"sheet_{heading}.csv"), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    assert f"pass --subject {heading} " in capsys.readouterr().err
    assert main([*command, "--subject", heading]) == 0
    assert "warning" not in capsys.readouterr().err
