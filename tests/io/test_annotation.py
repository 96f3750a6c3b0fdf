import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.shared import shared
from xcherry.io import read_bed, read_cytobands, read_gmt, read_pvalues

pytestmark = pytest.mark.usefixtures("no_reports")


def rows(path):
    lines = path.read_text().splitlines()[1:]
    return [[c, int(s), int(e), *rest] for c, s, e, *rest in map(str.split, lines)]


def test_real_pvalues_match_their_text():
    path = shared("formats/combp_pvals.bed")
    with pytest.raises(ValueError, match=r"column= as one of p\.asthma, p\.unexposed"):
        read_pvalues(path)
    p = read_pvalues(path, "p.unexposed")
    found = zip(p.chrom.values, p.start.values, p.end.values, p.values, strict=True)
    assert list(found) == [(*row[:3], float(row[5])) for row in rows(path)]
    assert read_bed(path).values.tolist() == [[*r[:4], *map(float, r[4:])] for r in rows(path)]


@pytest.mark.parametrize(
    ("text", "coords"),
    [
        (
            b" CHR  SNP  BP   P\n   1  rs1  50  0.01\n",
            {"chrom": "1", "positions": "rs1", "pos": 50},
        ),
        ("logFC P.Value adj.P.Val\ncg1 2 0.01 0.5\n", {"positions": "cg1"}),
        ("CHROM GENPOS LOG10P\n1 50 2\n", {"chrom": "1", "pos": 50}),
        ("gene p_wald p_adj\nTP53 0.01 0.5\n", {"positions": "TP53"}),
        ("chr1 5 9 0.01\n", {"chrom": "chr1", "start": 5, "end": 9}),
        ("cg1 0.01\n", {"positions": "cg1"}),
        ("p\n0.01\n", {}),
        ("0.01\n", {}),
    ],
)
def test_the_pvalue_column_is_found(write, text, coords):
    p = read_pvalues(write(text))
    assert p.values.tolist() == [0.01]
    assert {name: values.item() for name, values in p.coords.items()} == coords


def test_pvalues_keep_their_digits_and_their_gaps(write):
    p = read_pvalues(write("id p\na 1e-300\nb NA\nc 0.00000000000000000001234\n"))
    assert_array_equal(p, [1e-300, np.nan, 1.234e-20])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id p\na 0.5\nb 7.3\n", "line 3: '7.3' .* no p-value"),
        ("id p\na <2e-16\n", "line 2: .* not a number"),
        ("id log10p\na -3\nb 2\n", "line 2: .* negative"),
        ("id p.adj\na 0.5\n", "column="),
        ("0,5\n0,25\n", "column="),
    ],
)
def test_what_is_no_pvalue_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_pvalues(write(text))


def test_bed_as_a_browser_writes_it(write):
    top = 'browser position chr1:1-9\ntrack name="a b"\n# note\n'
    body = "1\t5\t5\t007\t.\t-\t5\t5\t255,0,0\n#1\t6\t7\tx\t0\t+\t6\t7\t0\n"
    bed = read_bed(write(top + body + "track name=c\nX\t0\t9\tNA\t3\t+\t0\t9\t0\n"))
    assert bed[["chrom", "start", "end", "name", "strand", "itemRgb"]].values.tolist() == [
        ["1", 5, 5, "007", "-", "255,0,0"],
        ["X", 0, 9, "NA", "+", "0"],
    ]
    assert_array_equal(bed.score, [np.nan, 3])


def test_bad_intervals_are_refused(write):
    with pytest.raises(ValueError, match=r"line 2: .* before the start"):
        read_bed(write("1 1 2\n1 9 5\n"))
    with pytest.raises(ValueError, match="expected the columns chrom, start and end"):
        read_bed(write("chrom pos\n1 5\n"))
    with pytest.raises(ValueError, match=r"line 1: .* no stain"):
        read_cytobands(write("1 1 2 gene 0\n"))


def test_real_cytobands_match_their_text(write):
    path = shared("formats/hg19_cytoBand.tsv")
    bands = read_cytobands(path)
    assert list(bands) == ["chrom", "start", "end", "band", "arm", "stain"]
    assert bands.values.tolist() == [[*row[:4], row[3][0], row[4]] for row in rows(path)]
    download = read_cytobands(write(path.read_text().split("\n", 1)[1] + "chrM\t0\t9\t\tgneg\n"))
    assert download[:-1].equals(bands)
    assert download.iloc[-1].tolist() == ["chrM", 0, 9, "", "", "gneg"]


def test_gmt(write):
    text = "my set\thttp://x\tTP53\tNA\tTP53\t\t\r\n\r\nother\t\tMYC\r\n"
    assert read_gmt(write(text.encode("utf-16"))) == {"my set": ["TP53", "NA"], "other": ["MYC"]}
    with pytest.raises(ValueError, match=r"line 2: .* twice"):
        read_gmt(write("a x G\na x H\n"))
    with pytest.raises(ValueError, match=r"line 1: .* tabs"):
        read_gmt(write("a,x,G\n"))
