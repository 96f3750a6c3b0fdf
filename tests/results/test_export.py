import shutil
import subprocess

import bioframe
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xcherry.genome.layout import find_layout
from xcherry.io import read_bed
from xcherry.results.annotate import annotate
from xcherry.results.export import write_bedgraph, write_tsv

GENES = pd.DataFrame(
    [
        ("1", 0, 250, "SEPT2"),
        ("1", 290, 5000, "=1+1"),
        ("1", 295, 298, "SEPT2"),
        ("2", 0, 50, "far"),
        ("2", 400, 450, "<script>$x$"),
        ("7", 0, 10, "elsewhere"),
    ],
    columns=["chrom", "start", "end", "name"],
)


def pvalues(hits=(1, 2, 16, 20)):
    p = np.full(30, 0.5)
    p[list(hits)] = 1e-7
    coords = {
        "chrom": ("x", np.repeat(["chr1", "chr2", "chrX"], 10)),
        "pos": ("x", np.tile(np.arange(1, 11) * 100, 3)),
        "x": [f"<b>{i}" for i in range(30)],
    }
    return xr.DataArray(p, coords, "x", attrs={"phenotype": "<i>"})[::-1]


@pytest.fixture(scope="module")
def result():
    return pvalues().cherry.region()


def bedtools(*args):
    if shutil.which("bedtools") is None:
        pytest.skip("bedtools is not installed")
    done = subprocess.run(["bedtools", *args], capture_output=True, text=True, check=True)
    assert not done.stderr
    return [line.split("\t") for line in done.stdout.splitlines()]


def test_tsv_holds_the_loci_unrounded(result, tmp_path):
    result.to_tsv(tmp_path / "loci.tsv")
    read = pd.read_csv(tmp_path / "loci.tsv", sep="\t")
    pd.testing.assert_frame_equal(read, result.loci, check_dtype=False, rtol=1e-14, atol=0)
    assert result.summarize(read_bed(tmp_path / "loci.tsv"))["discoveries"].tolist() == [2, 1, 1]


def test_bed_as_bioframe_reads_it(result, tmp_path):
    result.to_bed(tmp_path / "loci.bed")
    bed = bioframe.read_table(tmp_path / "loci.bed", schema="bed6")
    assert bioframe.is_bedframe(bed, raise_errors=True)
    # Simes gives the pair 30 x 1e-7 / 2.
    assert bed.iloc[0].tolist() == ["chr1", 199, 300, "chr1:200-300", 58, "."]
    assert [result.discoveries(name) for name in bed["name"]] == [2, 1, 1]


@pytest.mark.parametrize("name", ["loci.bed", "loci.tsv"])
def test_bedtools_accepts(result, tmp_path, name):
    result.to_bed(tmp_path / "loci.bed")
    result.to_tsv(tmp_path / "loci.tsv", annotation=GENES)
    assert bedtools("merge", "-i", tmp_path / name) == [
        ["chr1", "199", "300"],
        ["chr2", "699", "700"],
        ["chrX", "99", "100"],
    ]


def test_nothing_found(tmp_path):
    nothing = pvalues([]).cherry.region()
    nothing.to_tsv(tmp_path / "loci.tsv", annotation=GENES)
    nothing.to_bed(tmp_path / "loci.bed")
    assert (tmp_path / "loci.bed").read_text() == ""
    assert (tmp_path / "loci.tsv").read_text().split() == [*nothing.loci, "names", "distance"]


def test_hommel_writes_positions_in_genome_order(tmp_path, monkeypatch):
    monkeypatch.setattr("xcherry.results.export._BLOCK_ROWS", 7)
    result = pvalues().cherry.hommel()
    result.to_tsv(tmp_path / "found.tsv", annotation=GENES)
    result.to_tsv(tmp_path / "all.tsv", alpha=None)
    result.to_bed(tmp_path / "none.bed", alpha=1e-9)
    found, every = (pd.read_csv(tmp_path / f"{name}.tsv", sep="\t") for name in ("found", "all"))
    assert found["id"].tolist() == ["<b>1", "<b>2", "<b>16", "<b>20"]
    assert found["names"].tolist()[:2] == ["'SEPT2", "'=1+1"]
    np.testing.assert_allclose(every["p_adjusted"], result.adjusted.sel(x=list(every["id"])))
    assert (len(every), (tmp_path / "none.bed").read_text()) == (30, "")


def test_refusals(result, tmp_path):
    (tmp_path / "mine").write_text("kept")
    for write in (result.to_tsv, result.to_bed):
        with pytest.raises(FileExistsError):
            write(tmp_path / "mine")
        with pytest.raises(IsADirectoryError):
            write(tmp_path, overwrite=True)
        with pytest.raises(ValueError, match="plain text"):
            write(tmp_path / "loci.bed.gz")
    with pytest.raises(ValueError, match="no chromosomes"):
        xr.DataArray([1e-9, 0.5], dims="time").cherry.region().to_bed(tmp_path / "loci.bed")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


GUARDED = ["=A1", "+1+1", "-2+3", "@SUM(A1)", " =1", "SEPT2", "MARCH1", "Dec1", "OCT4", "1-Mar"]
GUARDED += ["2310009E13", "007", "1:12345", "1/2", "100,200", "123456789012345678", "TRUE"]
PLAIN = ["TP53", "SEPTIN2", "MARCKS", "13", "X", "chr1:5", "1p36.33", "-", "+", ".", 'a "b"', "β"]


@pytest.mark.parametrize("spreadsheet", [True, False])
def test_text_stays_text_in_a_spreadsheet(tmp_path, spreadsheet):
    table = pd.DataFrame({"name": [*GUARDED, *PLAIN, "a\tb\n=c"], "effect": -1.5})
    write_tsv(table, tmp_path / "t.tsv", spreadsheet=spreadsheet, overwrite=False)
    read = pd.read_csv(tmp_path / "t.tsv", sep="\t", dtype=str)
    assert read["name"].tolist() == [*("'" * spreadsheet + x for x in GUARDED), *PLAIN, "a b =c"]
    assert set(read["effect"]) == {"-1.5"}


@pytest.mark.parametrize("method", ["region", "hommel"])
def test_text_stays_text_in_html(method):
    p = pvalues()
    html = getattr(p.assign_coords(chrom="<u>" + p.chrom.astype(object)).cherry, method)()
    html = html._repr_html_()
    assert "&lt;i&gt;" in html
    assert "&lt;u&gt;" in html
    assert not any(tag in html for tag in ("<i>", "<u>", "<b>"))


def test_annotate(result):
    table = result.annotate(GENES)
    assert table["names"].tolist()[:2] == ["SEPT2,=1+1", "<script>$x$"]
    assert table["distance"].tolist()[:2] == [0, 250]
    assert table.iloc[2][["names", "distance"]].isna().all()
    with pytest.raises(KeyError, match="name="):
        result.annotate(GENES.rename(columns={"name": "label"}))
    with pytest.raises(KeyError, match="no chromosome of the interval table"):
        result.annotate(GENES.assign(chrom="NC_000001.11"))
    with pytest.raises(TypeError, match="read_bed"):
        result.annotate("genes.bed")


def intervals(rows):
    table = pd.DataFrame(sorted(rows), columns=["chrom", "start", "end"])
    return table.assign(end=table["start"] + table["end"], name=[f"g{i}" for i in table.index])


ROWS = st.lists(
    st.tuples(st.sampled_from(["chr1", "chr2"]), st.integers(0, 40), st.integers(1, 15)), min_size=1
)


@given(ROWS, ROWS)
def test_annotate_against_all_pairs(loci, genes):
    loci, genes = intervals(loci), intervals(genes)
    for row in annotate(loci, genes[::-1], None, find_layout(pvalues())).itertuples():
        gaps = {
            gene.name: max(0, gene.start - row.end + 1, row.start - gene.end + 1)
            for gene in genes.itertuples()
            if gene.chrom == row.chrom
        }
        if not gaps:
            assert pd.isna(row.names)
            continue
        assert row.distance == min(gaps.values())
        assert set(row.names.split(",")) == {name for name in gaps if gaps[name] == row.distance}


def test_annotate_agrees_with_bedtools(tmp_path):
    rng = np.random.default_rng(0)
    loci, genes = (
        intervals([("chr1", *rng.integers([0, 1], [2000, 30])) for _ in range(80)]) for _ in "ab"
    )
    for name, table in {"a": loci, "b": genes}.items():
        table.to_csv(tmp_path / name, sep="\t", header=False, index=False)
    rows = bedtools("closest", "-d", "-a", tmp_path / "a", "-b", tmp_path / "b")
    annotated = annotate(loci, genes, None, find_layout(pvalues()))
    pairs = {
        (r.name, n, str(r.distance)) for r in annotated.itertuples() for n in r.names.split(",")
    }
    assert pairs == {(row[3], row[7], row[8]) for row in rows}


@pytest.mark.parametrize("gap", ["\n", "\r\n", "\t", "\u2028"])
def test_a_heading_stays_one_cell_of_one_line(gap, tmp_path):
    table = pd.DataFrame({f'mean_"a{gap}(II)': [1.5], "names": [f'x{gap}"y"']})
    write_tsv(table, tmp_path / "t.tsv", spreadsheet=True, overwrite=False)
    assert len((tmp_path / "t.tsv").read_text("utf-8").splitlines()) == 2
    read = pd.read_csv(tmp_path / "t.tsv", sep="\t")
    assert read.to_dict("list") == {'mean_"a (II)': [1.5], "names": ['x "y"']}


def test_the_one_based_form_starts_at_the_position(tmp_path):
    pvalues().cherry.region().to_tsv(tmp_path / "loci.tsv", one_based=True)
    first = pd.read_csv(tmp_path / "loci.tsv", sep="\t").iloc[0]
    assert first[["seqnames", "start", "end", "left", "right"]].tolist() == ["chr1", 200, 300, 2, 3]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_reads_the_one_based_form(tmp_path):
    pvalues().cherry.region().to_tsv(tmp_path / "loci.tsv", annotation=GENES, one_based=True)
    code = """if (!requireNamespace("GenomicRanges", quietly = TRUE)) quit(status = 9)
    x <- GenomicRanges::makeGRangesFromDataFrame(read.delim("loci.tsv"), keep.extra.columns = TRUE)
    cat(as.character(x), x$n_positions)"""
    done = subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 9:
        pytest.skip("GenomicRanges is not installed")
    assert done.stdout == "chr1:200-300 chr2:700 chrX:100 2 1 1"


@given(
    st.lists(
        st.tuples(st.integers(0, 1), st.integers(0, 20), st.integers(1, 8), st.integers(0, 9)),
        min_size=1,
        max_size=12,
    )
)
def test_a_bedgraph_gives_each_base_its_largest_value(tmp_path_factory, rows):
    chrom, start, width, value = np.array(sorted(rows)).T
    value = np.where(value, value / 8, np.nan)
    coords = {"chrom": ("x", chrom + 1), "start": ("x", start), "end": ("x", start + width)}
    layout, path = find_layout(xr.DataArray(value, coords, "x")), tmp_path_factory.getbasetemp()
    write_bedgraph(layout, layout.to_genome_order(value), path / "a.bedgraph", overwrite=True)
    expected, written = np.full((2, 2, 30), np.nan)
    for c, lo, hi, y in zip(chrom, start, start + width, value, strict=True):
        expected[c, lo:hi] = np.fmax(expected[c, lo:hi], y)
    for line in (path / "a.bedgraph").read_text().splitlines()[1:]:
        c, lo, hi = map(int, line.split("\t")[:3])
        assert np.isnan(written[c - 1, lo:]).all()
        written[c - 1, lo:hi] = float(line.split("\t")[3])
    np.testing.assert_array_equal(written, expected)


def test_a_bedgraph_of_the_evidence(tmp_path):
    pvalues().cherry.hommel().to_bedgraph(tmp_path / "p.bedgraph")
    lines = (tmp_path / "p.bedgraph").read_text().splitlines()
    assert lines[0].startswith("track type=bedGraph ")
    assert (len(lines), lines[1:3]) == (31, ["chr1\t99\t100\t0.301", "chr1\t199\t200\t7"])
