import html
import inspect
import os
import re
import signal
import subprocess
import sys
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from tests.shared import shared
from xcherry import simulate
from xcherry._kernels.compiling import NOTICE
from xcherry.cli import commands, main
from xcherry.definitions.types import Transform
from xcherry.results.base import GenomeResult

FILES = {"report.html", "loci.tsv", "loci.bed", "result.zarr", "genome.png"}
SCAN = "region values.tsv --samples sheet.csv --phenotype status --out out"
DISCOVER = SCAN.replace("region", "discover")


@pytest.fixture(scope="module")
def cohort():
    return simulate.copy_number(90, 24, chromosomes=3, n_effects=1, width=8, effect=0.8, rng=0)


@pytest.fixture
def full_reports():
    """A report's figures take seconds, so it is left empty unless a test asks for this."""


@pytest.fixture
def run(cohort, tmp_path, monkeypatch, capsys, request):
    """Run a command line in a folder with a small cohort; give its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    if "full_reports" not in request.fixturenames:
        monkeypatch.setattr(GenomeResult, "report", lambda _, path, *__, **___: path.touch())
    ds = cohort.compute()
    places = pd.DataFrame({"chrom": ds.chrom, "pos": ds.pos})
    places.join(ds.value.to_pandas()).to_csv("values.tsv", sep="\t", index=False)
    places.assign(p=np.where(ds.truth, 1e-4, 0.6)).to_csv("p.tsv", sep="\t", index=False)
    sheet = ds[["status", "age"]].to_dataframe().assign(batch=np.arange(24) % 3 + 1)
    sheet["stage"] = np.where(sheet["batch"] == 3, "III", np.where(sheet["status"], "I", "II"))
    sheet[::-1].rename_axis("sample").to_csv("sheet.csv")
    (tmp_path / "genes.bed").write_text("".join(f"chr{c}\t0\t9\tSEPT{c}\n" for c in "123"))
    (tmp_path / "mouse.bed").write_text("NC_000067\t0\t9\tXkr4\n")

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_discover_is_the_library_call(run, cohort):
    options = "--covariates age --alpha 0.1 --max-gap 500 --permutations 199 --seed 3 --tdp 0.5"
    more = "--strata batch --transform rank --weights pos --annotation genes.bed"
    status, out, err = run(f"{DISCOVER} {options} {more}")
    assert (status, err, set(os.listdir("out"))) == (0, [], {*FILES, "ranked.tsv"})
    expected = xcherry.open_cohort("values.tsv", "sheet.csv").cherry.discover(
        "value", "status", covariates="age", alpha=0.1, max_gap=500, permutations=199, rng=3,
        strata="batch", transform="rank", weights="pos",
    )  # fmt: skip
    result = xcherry.load("out/result.zarr")
    assert len(expected.loci)
    assert result.options == expected.options
    pd.testing.assert_frame_equal(result.loci, expected.loci)
    ranked, wanted = pd.read_csv("out/ranked.tsv", sep="\t"), expected.loci_at(0.5)
    assert wanted.padding.any()
    wanted = wanted[~wanted.padding]
    for column in ("start", "false_at_most"):
        assert ranked[column].tolist() == wanted[column].tolist()
    assert ranked["names"].str.startswith("'SEPT").all()
    false = ranked.false_at_most.max()
    assert (f"at least {len(ranked) - false} of its {len(ranked)} " if false else "each of") in out


def test_discover_comes_first_and_has_every_option_of_the_call(run):
    commands = run("--help")[1].partition("positional arguments")[2].split()
    assert commands[:3] == [":", "COMMAND", "discover"]
    keywords = set(inspect.signature(xr.Dataset().cherry.discover).parameters)
    renamed = {"values": "field", "rng": "seed", "chrom": "chrom_column", "pos": "pos_column"}
    renamed["equal_var"] = "unequal_var"
    flags = {"--" + renamed.get(name, name).replace("_", "-") for name in keywords - {"compute"}}
    assert flags <= set(run("discover --help")[1].split())


def test_read_counts_are_used_unless_declined(run):
    simulate.bisulfite(300, 12, chromosomes=1, n_effects=0, rng=0).to_zarr(
        "reads.zarr", consolidated=False
    )
    for flags, used in [
        ("", "coverage"),
        ("--coverage coverage", "coverage"),
        ("--no-coverage", None),
    ]:
        status, out, _ = run(
            f"discover reads.zarr --phenotype status {flags} --out out --overwrite"
        )
        assert (status, xcherry.load("out/result.zarr").options["coverage"]) == (0, used)
    assert "ranked.tsv is empty" in out
    assert pd.read_csv("out/ranked.tsv", sep="\t").empty


def test_region_is_the_library_call(run, cohort):
    status, out, err = run(f"{SCAN} --covariates age --alpha 0.01 --annotation genes.bed")
    assert (status, err, set(os.listdir("out"))) == (0, [], FILES)
    expected = cohort.cherry.region("value", "status", covariates="age", alpha=0.01)
    assert len(expected.loci)
    pd.testing.assert_frame_equal(xcherry.load("out/result.zarr").loci, expected.loci, rtol=1e-3)
    assert repr(expected).splitlines()[-1] in out
    assert pd.read_csv("out/loci.tsv", sep="\t")["names"].str.startswith("'SEPT").all()


def test_the_options_of_the_scan_arrive(run):
    options = "--test simes --transform rank --family chromosome --adjust --weights pos --threads 1"
    assert run(f"{SCAN} {options}")[0] == 0
    result = xcherry.load("out/result.zarr")
    wanted = {"test": "simes", "transform": "rank", "family": "chromosome", "adjust": True}
    assert wanted.items() <= result.options.items()
    assert result.discoveries(weighted=True) > 1000


def test_region_splits_loci_at_gaps(run, cohort):
    assert run(f"{SCAN} --max-gap 1000")[0] == 0
    loci = xcherry.load("out/result.zarr").loci
    assert len(loci) == len(cohort.cherry.region("value", "status", max_gap=1000).loci)
    assert len(loci) > len(cohort.cherry.region("value", "status").loci)


def test_permutations_follow_the_seed(run):
    for out in "ab":
        assert run(f"{SCAN} --permutations 199 --seed 3 --strata batch --out {out}")[0] == 0
    result = xcherry.load("a/result.zarr")
    assert (result.options["permutations"], result.options["strata"]) == (199, ["batch"])
    assert result.options["seed"] == 3
    pd.testing.assert_frame_equal(result.loci, xcherry.load("b/result.zarr").loci)


def test_groups_and_factors(run):
    line = "hommel values.tsv --samples sheet.csv --phenotype stage --groups II I --out out"
    assert run(line)[0] == 0
    options = xcherry.load("out/result.zarr").options
    assert (options["groups"], options["n_samples"]) == (["II", "I"], 16)
    assert (
        run("hommel values.tsv --samples sheet.csv --phenotype age --factors batch --out f")[0] == 0
    )
    ds = xcherry.open_cohort("values.tsv", "sheet.csv")
    p = ds.cherry.pvalues("value", "age", covariates=ds.batch.astype(str))
    np.testing.assert_allclose(xcherry.load("f/result.zarr").p, p)


def test_tables_of_pvalues(run):
    assert run("hommel p.tsv --out out")[0] == 0
    assert set(os.listdir("out")) == {*FILES, "positions.tsv"}
    assert [len(pd.read_csv(f"out/{name}.tsv")) for name in ("loci", "positions")] == [8, 90]
    status, out, _ = run("hommel p.tsv --pvalues p --robust --alpha 0.001 --out out --overwrite")
    assert (status, len(pd.read_csv("out/loci.tsv"))) == (0, 0)
    assert "is significant at a familywise error rate of 0.001" in out
    assert run("region p.tsv --pvalues --out out --overwrite")[0] == 0
    assert set(os.listdir("out")) == FILES
    assert xcherry.load("out/result.zarr").discoveries() == 8


def test_convert_then_scan(run):
    status, out, err = run("convert values.tsv --samples sheet.csv --out cohort.zarr")
    assert (status, out, err) == (0, "Wrote 90 positions of 24 samples to cohort.zarr\n", [])
    assert "pass --overwrite" in run("convert values.tsv --out cohort.zarr")[2][0]
    assert run("region cohort.zarr --zero-mean --out out")[0] == 0
    assert xcherry.load("out/result.zarr").options["phenotype"] is None


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "required: COMMAND"),
        ("region values.tsv --out out", 2, "--phenotype"),
        (f"{DISCOVER} --tdp 90", 2, "no share above 0"),
        (f"{DISCOVER} --max-gap 1kb", 2, "no whole number"),
        (f"{DISCOVER} --permutations 9", 1, "pass --permutations 1000"),
        (f"{DISCOVER} --subject mouse", 1, "no column 'mouse'"),
        (f"{DISCOVER} --groups 0", 1, "--groups takes two or more"),
        (f"{DISCOVER} --coverage reads", 1, "or pass --no-coverage"),
        (f"{DISCOVER} --phenotype stage --event status", 1, "with --event, the phenotype is"),
        ("discover values.tsv --zero-mean --event status --out out", 1, "--event needs"),
        (f"{SCAN} --alpha 5", 2, "no rate between 0 and 1"),
        (f"{SCAN} --bin-size 1e6", 2, "no whole number"),
        (f"{SCAN} --seed 0", 1, "--seed needs --permutations"),
        (f"{SCAN} --samples absent.csv", 1, "absent.csv does not exist"),
        (f"{SCAN} --phenotype Status", 1, "no column 'Status'; choose from status, age"),
        (f"{SCAN} --phenotype stage", 1, "use 'xcherry discover'"),
        (f"{SCAN} --phenotype stage --groups I IV", 1, "levels of 'stage': I, II, III"),
        (f"{SCAN} --min-coverage 5", 1, "--min-coverage does not apply"),
        (f"{SCAN} --annotation mouse.bed", 1, "no chromosome of the interval table"),
        (f"{SCAN} --annotation genes.bed --annotation-column id", 1, "with --annotation-column"),
        (f"{SCAN} --out .", 1, "write to a new folder"),
        (f"{SCAN} --out p.tsv --overwrite", 1, "is a file"),
        (f"{SCAN} --out p.tsv/out", 1, "p.tsv"),
        ("region values.tsv --phenotype status --out out", 1, "pass --samples SHEET"),
        ("hommel values.tsv --out out", 1, "If it is a cohort, pass --phenotype"),
        ("hommel p.tsv --covariates age --out out", 1, "--covariates does not apply"),
        ("convert sheet.csv --out out", 1, "pass --manifest to place"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(run, tmp_path, line, status, message):
    before = snapshot(tmp_path)
    found, out, [said] = run(line)
    assert (found, out, snapshot(tmp_path)) == (status, "", before)
    assert said.startswith("xcherry: error: ")
    assert message in said


def test_a_warning_is_one_line(run):
    pd.read_csv("sheet.csv")[1:].to_csv("sheet.csv", index=False)
    status, _, [said] = run(SCAN)
    assert status == 0
    assert said.startswith("xcherry: warning: kept the 23 samples")


@pytest.mark.parametrize("command", ["discover", "region", "hommel"])
def test_the_report_has_each_warning_once_and_in_options(run, tmp_path, command, full_reports):
    sheet = pd.read_csv("sheet.csv")[1:]
    sheet.assign(mouse=sheet.groupby("status").cumcount() // 2 + 100 * sheet.status).to_csv(
        "sheet.csv", index=False
    )
    status, out, said = run(SCAN.replace("region", command), "--annotation", "genes.bed")
    assert (status, len(said)) == (0, 2)
    report = html.unescape((tmp_path / "out/report.html").read_text())
    for line in said:
        assert report.count(f"<li>{line.removeprefix('xcherry: warning: ')}</li>") == 1
    assert "--subject mouse" in out
    assert "subject=" not in report + out
    assert "subject='mouse'" in xcherry.load("out/result.zarr").options["warnings"][0]


def test_only_an_earlier_output_is_overwritten(run, tmp_path):
    (tmp_path / "out").mkdir()
    assert run("hommel p.tsv --out out")[0] == 0
    before = snapshot(tmp_path)
    assert "pass --overwrite" in run(SCAN)[2][0]
    assert "lies in out" in run("hommel out/positions.tsv --out out --overwrite")[2][0]
    assert snapshot(tmp_path) == before
    (tmp_path / "out/notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    assert "notes.txt" in run(f"{SCAN} --overwrite")[2][0]
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("end", ["a full disk", "a signal"])
def test_a_late_failure_keeps_the_earlier_output(run, tmp_path, monkeypatch, end):
    def fail(*_, **__):
        if end == "a signal":
            signal.raise_signal(signal.SIGTERM)
        raise OSError("no space left")

    assert run("hommel p.tsv --out out")[0] == 0
    before = snapshot(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    status, _, [_] = run(f"{SCAN} --overwrite")
    assert (status, snapshot(tmp_path)) == (130 if end == "a signal" else 1, before)


def test_a_fault_of_ours_can_be_traced(run, monkeypatch):
    monkeypatch.setitem(commands.COMMANDS, "demo", lambda _: 1 / 0)
    assert "--debug" in run("demo")[2][0]
    with pytest.raises(ZeroDivisionError):
        run("demo --debug")


def test_the_choices_are_the_library_s():
    from xcherry.model.design import TRANSFORMS

    assert set(get_args(Transform)) == set(TRANSFORMS)


def test_demo_in_a_process_of_its_own(tmp_path):
    script = "import sys; from xcherry.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.replace(NOTICE, "").strip()) == (0, "")
    folder = tmp_path / "xcherry-demo"
    assert set(os.listdir(folder)) == {*FILES, "ranked.tsv", "cohort.zarr"}
    assert "report.html" in done.stdout
    assert "permutations" in (folder / "report.html").read_text()
    truth = simulate.planted(xcherry.open_cohort(folder / "cohort.zarr"))
    assert (xcherry.load(folder / "result.zarr").summarize(truth)["discoveries"] > 0).all()
    assert all(f"chr{row.chrom}:{row.start + 1:,}-" in done.stdout for row in truth.itertuples())


@pytest.mark.parametrize(
    ("source", "phenotype", "finds"),
    [
        ("formats/tcga_laml.seg", "Overall_Survival_Status", False),
        ("cohorts/epicitaly_blood_chrX_450k", "sex", True),
        ("cohorts/farkas2013_cervix_450k", "group", True),
        ("cohorts/gallegosruiz_lung_calls", "dead", False),
        ("cohorts/lokk2014_tissue_450k", "tissue --test scan", True),
        ("cohorts/neve2006_breast_lines", "er_positive", True),
        ("cohorts/tcga_coad_chr21_450k", "sample_type", True),
    ],
)
def test_real_files_go_to_loci_and_a_plot(run, tmp_path, source, phenotype, finds):
    sheet = ["--samples", shared("formats/tcga_laml_annot.tsv")] if "laml" in source else []
    assert run(f"region --phenotype {phenotype} --out out", shared(source), *sheet)[0] == 0
    loci = pd.read_csv("out/loci.tsv", sep="\t")
    assert len(loci) == len(xcherry.load("out/result.zarr").loci) >= finds
    assert (tmp_path / "out/genome.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("source", "phenotype", "finds"),
    [
        ("cohorts/epicitaly_blood_chrX_450k", "sex --covariates age", True),
        ("cohorts/farkas2013_cervix_450k", "group", True),
        ("cohorts/gallegosruiz_lung_calls", "time --event dead", False),
        ("cohorts/lokk2014_tissue_450k", "tissue --strata donor", True),
        ("cohorts/neve2006_breast_lines", "er_positive", True),
        ("cohorts/tcga_coad_chr21_450k", "sample_type --unequal-var", True),
        ("studies/dss_rrbs_2x2", "cell --covariates case --unequal-var", False),
        ("studies/hansen_cancer_panel", "label", True),
        ("studies/schoofs_apl_rrbs", "group", True),
        ("studies/tcga_uvm_survival", "os_days --event os_event", True),
    ],
)
def test_real_studies_go_to_a_result_without_a_warning(run, source, phenotype, finds):
    line = f"discover --permutations 200 --phenotype {phenotype} --out out"
    status, _, err = run(line, shared(source))
    assert (status, err) == (0, [])
    result = xcherry.load("out/result.zarr")
    assert len(pd.read_csv("out/ranked.tsv", sep="\t")) >= len(result.loci) >= finds
    assert bool(result.options["coverage"]) == ("rrbs" in source)


@pytest.mark.parametrize(
    ("case", "line", "advice", "found"),
    [
        ("three_groups", "--phenotype subtype", "", 8),
        ("three_groups", "--phenotype code", "--groups 1 2 3", 8),
        ("repeated_measures", "--phenotype group", "--subject subject", 0),
        ("survival", "--phenotype os_months", "--event os_event", 0),
        ("bisulfite_3v3", "--phenotype group", "--alpha 0.1", 10),
        ("numeric_pair_id", "--phenotype group --covariates patient", "--factors patient", 8),
    ],
)
def test_advice_is_in_options_and_can_be_followed(run, case, line, advice, found):
    folder = shared(f"cases/{case}")
    files = [*sorted(folder.glob("*.cov") if "bisulfite" in case else folder.glob("values.tsv"))]
    files += ["--samples", folder / "sheet.csv"]
    _, out, [said] = run(f"region {line} --out first", *files)
    assert advice in said
    assert "'xcherry discover'" in said or "--factors" in said
    assert not re.search(r"\w=|\.cherry", said + out)
    status, _, err = run(f"discover {line} {advice} --out out", *files)
    assert (status, err) == (0, [])
    bound = xcherry.load("out/result.zarr").discoveries()
    assert bound >= found if found else bound == 0


def test_the_filter_and_the_further_files(run):
    flags = "--permutations 99 --overwrite --one-based --bedgraph --min-effect 0.3 --direction"
    counts = []
    for direction in ("up", "down"):
        status, out, err = run(f"{DISCOVER} {flags} {direction}")
        result, written = xcherry.load("out/result.zarr"), pd.read_csv("out/loci.tsv", sep="\t")
        assert (status, err, written.start.tolist()) == (0, [], (result.loci.start + 1).tolist())
        assert ("+0.3 or more" if direction == "up" else "-0.3 or less") in out
        assert "seqnames" in pd.read_csv("out/ranked.tsv", sep="\t")
        counts.append(len(written))
    assert sorted(counts) == [0, len(result.filter().loci)] != [0, 0]
    assert len(pd.read_csv("out/evidence.bedgraph", sep="\t")) == 90
    three = f"{DISCOVER.replace('status', 'stage')} {flags} up"
    assert "leave --direction out" in run(three)[2][0]
    assert run(f"{three} --groups I II")[0] == 0


def test_all_tables_of_hommel_count_alike(run):
    assert run(SCAN.replace("region", "hommel") + " --one-based")[0] == 0
    for name in ("loci", "positions"):
        table = pd.read_csv(f"out/{name}.tsv", sep="\t")
        assert "seqnames" in table
        assert table["start"].tolist() == table["end"].tolist() != []


@pytest.mark.usefixtures("full_reports")
@pytest.mark.parametrize("command", ["discover", "region", "hommel"])
def test_a_cohort_in_which_nothing_varies(run, command):
    table = pd.read_csv("values.tsv", sep="\t")
    table.iloc[:, 2:] = 2.0
    table.to_csv("values.tsv", sep="\t", index=False)
    status, out, err = run(SCAN.replace("region", command))
    assert (status, err) == (0, ["xcherry: warning: no position varies; check the input"])
    assert "Nothing was tested: " in str(out)
    assert xcherry.load("out/result.zarr").discoveries() == 0
