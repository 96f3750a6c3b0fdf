"""Tables of p-values that are not what they seem: covariates, logarithms, parts of a family."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import false_discovery_control

import xcherry
from xcherry import CalibrationWarning
from xcherry.cli import main
from xcherry.io import read_pvalues

pytestmark = pytest.mark.usefixtures("no_reports")
GLM = "#CHROM POS ID TEST P\n1 10 a {0} 0.6\n1 10 a AGE 1e-12\n1 20 b {0} 0.3\n1 20 b AGE 1e-11\n"
TOP = ",logFC,P.Value\ncg3,1,1e-9\ncg1,1,1e-8\ncg2,0,0.9\n"


@pytest.mark.parametrize("model", ["ADD", "DOM"])
def test_a_covariate_s_rows_are_no_variants(write, any_chunks, model):
    path = write(GLM.format(model))
    with pytest.warns(UserWarning, match=f"only the rows with TEST {model}, and left out AGE"):
        found = read_pvalues(path)
    assert (list(found.values), list(found.pos.values)) == ([0.6, 0.3], [10, 20])
    assert list(read_pvalues(path, field="AGE").values) == [1e-12, 1e-11]


def test_an_unknown_model_must_be_chosen(write):
    with pytest.raises(ValueError, match="TEST has TREND, AGE; choose one of these with field="):
        read_pvalues(write(GLM.format("TREND")))


def test_a_manifest_places_the_pvalues(write):
    manifest = write("IlmnID,CHR,MAPINFO\ncg1,1,10\ncg2,1,20\ncg3,1,30\n", "manifest.csv")
    p = read_pvalues(write(TOP), manifest=manifest)
    assert list(p.sortby("pos").values) == [1e-8, 0.9, 1e-9]
    assert p.cherry.region().discoveries() == 2


def test_region_warns_of_pvalues_without_places(write):
    p = read_pvalues(write(TOP))
    with pytest.warns(UserWarning, match="no places.*manifest="):
        p.cherry.region()
    assert p.assign_coords(pos=("positions", [3, 1, 2])).cherry.region().discoveries() == 2
    timed = xr.DataArray(p.values, {"time": np.array([0.5, 1, 2])})
    assert timed.cherry.region().discoveries() == 2


P = np.array([0.8, 0.3, 0.5, 0.6, 0.9, 0.2])  # so that -log10(p) stays below 1


def written(tmp_path, name="p.tsv", chrom=1, **columns):
    frame = pd.DataFrame(columns)
    frame.assign(CHROM=chrom, POS=frame.index + 1).to_csv(tmp_path / name, sep="\t", index=False)
    return tmp_path / name


@pytest.mark.parametrize(
    "columns",
    [
        *({name: -np.log10(P)} for name in ("LOG10P.Y1", "neg_log_10_p_value", "-log10(p)", "LP")),
        {"lnP": np.log(P)},
        {"MarkerName": list("abcdef"), "log(P)": np.log10(P), "logHetP": -P},
        {"pval": P, "mlogp": -np.log10(P)},
        {"p.value": P, "p.value.NA": P / 2},
        {"PValue": P, "FDR": false_discovery_control(P)},
    ],
    ids=" ".join,
)
def test_the_column_and_its_scale_are_found(tmp_path, columns):
    np.testing.assert_allclose(read_pvalues(written(tmp_path, **columns)), P)


def test_a_choice_of_columns_is_never_silent(tmp_path):
    path = written(tmp_path, **{"p.value": P, "p.value_c": P[::-1]})
    with pytest.warns(UserWarning, match="from 'p.value', and not from 'p.value_c'"):
        assert list(read_pvalues(path).values) == list(P)
    assert list(read_pvalues(path, "p.value_c").values) == list(P[::-1])
    with pytest.raises(ValueError, match=r"one of LOG10P.Y1, LOG10P.Y2$"):
        read_pvalues(written(tmp_path, **{"LOG10P.Y1": P, "LOG10P.Y2": P, "BETA.Y1": P}))
    with pytest.raises(ValueError, match="cannot tell the base"):
        read_pvalues(written(tmp_path, logp=np.log(P / 2)))


def test_files_of_chromosomes_are_one_family(tmp_path):
    for chrom in (10, 2):
        written(tmp_path, f"chr{chrom}.tsv", chrom, P=P)
    assert list(read_pvalues(tmp_path / "chr*.tsv").chrom.values) == ["2"] * 6 + ["10"] * 6
    with pytest.raises(ValueError, match="repeats rows of another file"):
        read_pvalues([tmp_path / "chr2.tsv", written(tmp_path, chrom=2, P=P / 2)])


@pytest.fixture
def filtered(tmp_path):
    """The 20 best of 2,000 tests, of which 6 are real; and the p-values of all."""
    rng = np.random.default_rng(0)
    whole = np.sort(np.append(rng.random(1994), 10 ** -rng.uniform(4.7, 8, 6)))
    return written(tmp_path, pval=whole[:20], fdr=false_discovery_control(whole)[:20]), whole


def test_a_filtered_table_is_noticed(filtered, tmp_path):
    path, whole = filtered
    with pytest.warns(CalibrationWarning, match="only the significant rows .* about 2,000 tests"):
        assert "in doubt" in str(read_pvalues(path).cherry.hommel())
    with pytest.warns(CalibrationWarning, match="largest p-value is 0.045"):
        read_pvalues(written(tmp_path, p=P / 20))
    with pytest.warns(CalibrationWarning, match="adjusted p-values imply"):  # by effect
        read_pvalues(written(tmp_path, p=whole[::99], fdr=false_discovery_control(whole)[::99]))
    for method in ("bh", "by"):
        read_pvalues(written(tmp_path, p=whole, fdr=false_discovery_control(whole, method=method)))


@pytest.mark.parametrize("simes", [True, False])
def test_unlisted_tests_count_as_pvalues_of_one(filtered, tmp_path, simes):
    path, whole = filtered
    p = read_pvalues(path, n_tests=2000)
    padded = xcherry.hommel(np.append(whole[:20], np.ones(1980)), simes=simes)
    p.cherry.hommel(simes=simes).save(tmp_path / "result")
    result = xcherry.load(tmp_path / "result")
    np.testing.assert_allclose(result.adjusted, padded.adjusted[:20])
    assert 0 < result.discoveries() == padded.discoveries() <= xcherry.hommel(whole).discoveries()
    np.testing.assert_allclose(p.cherry.adjust("bonferroni"), np.minimum(2000 * whole[:20], 1))
    with pytest.raises(ValueError, match="needs the p-values of all 2,000 tests"):
        p.cherry.region()
    with pytest.raises(ValueError, match="n_tests is 19, but there are 20"):
        read_pvalues(path, n_tests=19)


def test_the_command_takes_the_number_of_tests(filtered, tmp_path, capsys):
    assert main(["hommel", str(filtered[0]), "--n-tests", "2000", "--out", f"{tmp_path}/o"]) == 0
    said = capsys.readouterr()
    assert ("at least 6 of 20 " in said.out, "warning" in said.err) == (True, False)
