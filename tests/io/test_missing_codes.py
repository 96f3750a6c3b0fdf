"""Numbers and words that stand for "unknown", among values and in sheets of every format."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from xcherry.cli import main
from xcherry.io import convert, open_cohort, read_samples

pytestmark = pytest.mark.usefixtures("no_reports")
RNG = np.random.default_rng(0)
SHAPE = (30, 4)
GAPS = RNG.random(SHAPE) < 0.15
KINDS = {
    "fractions": RNG.random(SHAPE).round(2),
    "log ratios": RNG.normal(0, 0.5, SHAPE).round(2),
    "genotypes": RNG.integers(0, 3, SHAPE),
}


def table(values):
    frame = pd.DataFrame(values).add_prefix("S")
    return frame.assign(chrom="1", pos=np.arange(len(frame)) + 1)


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        *(("fractions", code) for code in (-1, -9, 999)),
        *(("genotypes", code) for code in (-1, 9)),
        ("log ratios", -999),
    ],
)
def test_a_code_among_the_values(any_chunks, kind, code):
    given = table(np.where(GAPS, code, KINDS[kind]))
    with pytest.warns(UserWarning, match=rf"\({GAPS.sum()} in all\).* pass missing={code}$"):
        open_cohort(given)
    assert_array_equal(open_cohort(given, missing=code).value, np.where(GAPS, np.nan, KINDS[kind]))


@pytest.mark.parametrize(
    "values",
    [
        np.where(GAPS, -1, KINDS["log ratios"]),
        KINDS["genotypes"] - 1,
        np.repeat([[-1, 0], [2, -1], [0, 1]], 5, axis=0),
        np.repeat([[9, 2], [2, 1], [2, 2]], 5, axis=0),
    ],
    ids=["log ratios", "calls", "calls with amplifications", "copies"],
)
def test_a_measurement_is_no_code(values):
    assert_array_equal(open_cohort(table(values)).value, values)


def test_the_advice_for_bedgraph_works_on_the_command_line(write, tmp_path, capsys):
    files = [str(write(f"1 0 2 0.5\n1 9 11 {x}\n", f"{x}.bedGraph")) for x in (-1, 0.25)]
    assert main(["convert", *files, "--out", str(tmp_path / "a")]) == 0
    assert capsys.readouterr().err.endswith("pass --missing -1\n")
    assert main(["convert", *files, "--missing", "-1", "--out", str(tmp_path / "b")]) == 0
    assert not capsys.readouterr().err
    for found in (open_cohort(tmp_path / "b"), open_cohort(tmp_path / "a", missing=-1)):
        assert_array_equal(found.value, [[0.5, 0.5], [np.nan, 0.25]])


SHEET = pd.DataFrame(
    {
        "sample": ["S0", "S1", "S2", "S3"],
        "age": [34, -9, 51, 47],
        "change": [-9, -2, 1, 4],
        "score": ["1", "2", "unknown", "4"],
        "sex": ["male", "Male", "female", "female"],
    }
)


def series_matrix(write):
    lines = ["!Sample_geo_accession\t" + "\t".join(SHEET["sample"])]
    for name in SHEET.columns[1:]:
        lines += [
            "\t".join(["!Sample_characteristics_ch1", *(f"{name}: {x}" for x in SHEET[name])])
        ]
    lines += ["!series_matrix_table_begin", "ID_REF\tS0\tS1\tS2\tS3", "cg1\t0.1\t0.2\t0.3\t0.4"]
    return write("\n".join([*lines, "!series_matrix_table_end\n"]), "GSE1_series_matrix.txt")


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet", "DataFrame", "GEO", "AnnData", "zarr"])
def test_a_sheet_is_checked_alike_in_every_format(write, tmp_path, kind):
    options = {"paths": table(KINDS["fractions"]), "samples": SHEET}
    if kind == "GEO":
        manifest = write("IlmnID,CHR,MAPINFO\ncg1,1,10\n", "manifest.csv")
        options = {"paths": series_matrix(write), "manifest": manifest}
    elif kind == "AnnData":
        places = pd.DataFrame({"chrom": ["1"], "pos": [5]}, index=["cg1"])
        data = {"X": np.ones((4, 1)), "obs": SHEET.set_index("sample"), "var": places, "layers": {}}
        options = {"paths": type("AnnData", (), data)()}
    elif kind == "zarr":
        columns = {name: ("samples", SHEET[name].to_numpy()) for name in SHEET.columns[1:]}
        open_cohort(options["paths"]).assign(columns).to_zarr(tmp_path / "a", consolidated=False)
        options = {"paths": tmp_path / "a"}
    elif kind != "DataFrame":
        options["samples"] = tmp_path / f"sheet.{kind.replace('excel', 'xlsx')}"
        getattr(SHEET, f"to_{kind}")(options["samples"], index=False)
    with pytest.warns(UserWarning, match="column") as said:
        open_cohort(**options)
    age, score, sex = (
        next(str(w.message) for w in said if repr(name) in str(w.message))
        for name in ("age", "score", "sex")
    )
    assert len(said) == 3
    assert "-9 is the only negative number in column 'age'" in age
    assert "'unknown' in column 'score'" in score
    assert "both 'male' and 'Male'" in sex
    with pytest.warns(UserWarning, match="'Male'"):
        found = open_cohort(**options, missing=[-9, "unknown"])
    assert_array_equal(found.age, [34, np.nan, 51, 47])
    assert_array_equal(found.score, [1, 2, np.nan, 4])


def test_numbers_given_as_text_stay_levels():
    sheet = SHEET[["sample"]].assign(batch=["1", "2", "NA", "1"])
    assert list(read_samples(sheet)["batch"].dropna()) == ["1", "2", "1"]


def test_a_code_of_the_values_spares_a_sheet_s_levels(write):
    sheet = write("sample,side\nS0,-1\nS1,1\nS2,-1\n")
    assert list(read_samples(sheet, missing=-1)["side"]) == [-1, 1, -1]


@pytest.mark.parametrize("through", ["DataFrame", "Parquet", "store"])
def test_categories_stay_categories(tmp_path, through):
    status = pd.Categorical(["normal", "cancer"] * 2, ["normal", "cancer"])
    sheet = SHEET[["sample"]].assign(batch=pd.Categorical([1, 2, 3, None]), status=status)
    if through == "Parquet":
        sheet.to_parquet(sheet := tmp_path / "sheet.parquet")
    found = open_cohort(table(KINDS["fractions"]), sheet)
    if through == "store":
        convert(table(KINDS["fractions"]), tmp_path / "a", sheet)
        found = open_cohort(tmp_path / "a")
    assert [str(level).removesuffix(".0") for level in found.batch.values] == [*"123", "nan"]
    assert found.batch.dtype == object
    assert found.status.attrs["categories"] == ["normal", "cancer"]


CODED = np.where(GAPS, -1, KINDS["fractions"])
FOUND = rf"-1 is far from all other values.*\({GAPS.sum()} in all\)"


@pytest.mark.parametrize("kind", ["VCF", "AnnData"])
def test_a_code_in_other_formats(write, kind):
    if kind == "VCF":
        top = "##fileformat=VCFv4.2\n##FORMAT=<ID=DS,Number=1,Type=Float,Description=d>\n"
        lines = ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d"]
        lines += [f"1 {k + 1} . A C . . . DS {' '.join(map(str, x))}" for k, x in enumerate(CODED)]
        options = {
            "paths": write(top + "\n".join([*lines, ""]).replace(" ", "\t"), "a.vcf"),
            "field": "DS",
        }
    else:
        obs, var = pd.DataFrame(index=[*"abcd"]), table(CODED)[["chrom", "pos"]]
        data = {"X": CODED.T, "obs": obs, "var": var, "layers": {}}
        options = {"paths": type("AnnData", (), data)()}
    with pytest.warns(UserWarning, match=FOUND):
        open_cohort(**options)
    assert_array_equal(open_cohort(**options, missing=-1).value.isnull(), GAPS)


@pytest.mark.parametrize("command", ["convert", "qc"])
def test_a_command_finds_a_code_in_a_store(tmp_path, capsys, command):
    cohort = open_cohort(table(KINDS["fractions"]))
    cohort["value"][:] = CODED
    cohort.to_zarr(tmp_path / "a", consolidated=False)
    for out, more in ("b", []), ("c", ["--missing", "-1"]):
        assert main([command, str(tmp_path / "a"), "--out", str(tmp_path / out), *more]) == 0
        assert bool(re.search(FOUND, capsys.readouterr().err)) == (not more)
