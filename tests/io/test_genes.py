"""Genes' names and extents from GTF, GFF3 and Illumina's manifests."""

import pandas as pd
import pytest
import xarray as xr

from xcherry.cli import main
from xcherry.io import read_bed

pytestmark = pytest.mark.usefixtures("no_reports")
ROW = "chr1\t.\t{}\t{}\t{}\t.\t+\t.\t{}\n"


@pytest.mark.parametrize(
    ("attributes", "name"),
    [
        ("ID=g;old-Name=OLD;Name=NEW", "NEW"),
        ("ID=g;nearest.gene=OTHER", "g"),
        ("ID=g;Note=once Name=OLD;Name=A%2CB", "A,B"),
        ("ID=g;old Name=OLD;gene=NEW", "NEW"),
        ('gene_id "g"; note "a; gene_name OLD"; ref_gene_name "OLD"; gene_name "NEW";', "NEW"),
        ("gene_id g; gene_name NEW;", "NEW"),
    ],
)
def test_a_tag_is_read_whole(write, attributes, name):
    assert list(read_bed(write(ROW.format("gene", 1, 9, attributes), "a.gff"))["name"]) == [name]


def test_copies_of_a_gene_stay_apart(write):
    exons = [(1, 9, "a"), (91, 99, "a"), (95, 120, "b"), (5001, 5009, "c")]
    text = "".join(
        ROW.format("exon", a, b, f'gene_id "G"; transcript_id "{t}";') for a, b, t in exons
    )
    assert read_bed(write(text, "a.gtf"))[["start", "end"]].values.tolist() == [
        [0, 120],
        [5000, 5009],
    ]


def test_copies_that_share_a_transcript_s_id_stay_apart(write):
    text = "".join(
        ROW.format("exon", at, at + 99, 'gene_id "G"; transcript_id "t";') for at in (1, 90_000_001)
    )
    assert list(read_bed(write(text, "a.gtf"))["start"]) == [0, 90_000_000]


MANIFEST = pd.DataFrame(
    {
        "IlmnID": [f"cg{i}" for i in range(5)],
        "Name": [f"cg{i}" for i in range(5)],
        "CHR": "1",
        "MAPINFO": [100, 150, 200, 250, 9_000_000],
        "UCSC_RefGene_Name": ["A;A;B", "A", None, "B", "A"],
    }
)


@pytest.mark.parametrize("name", [None, "UCSC_RefGene_Name"])
def test_a_manifest_names_genes(tmp_path, name):
    MANIFEST.to_csv(path := tmp_path / "manifest.csv", index=False)
    places = {"chrom": ("x", ["1"] * 3), "pos": ("x", [100, 200, 3_000_000])}
    result = xr.DataArray([1e-9, 1, 1e-9], places, "x").cherry.region(max_gap=1000)
    for annotation in (MANIFEST, read_bed(path)):
        named = result.annotate(annotation, name=name)
        assert named[["names", "distance"]].values.tolist() == [["A,B", 0], ["B", 2_999_750]]


def test_the_command_takes_a_manifest_s_genes(tmp_path, write):
    MANIFEST.to_csv(path := tmp_path / "manifest.csv", index=False)
    table = write("id p\ncg0 1e-9\ncg2 0.9\n")
    flags = ["--manifest", str(path), "--annotation", str(path), "--out", str(tmp_path / "out")]
    assert main(["hommel", str(table), *flags]) == 0
    assert list(pd.read_csv(tmp_path / "out/loci.tsv", sep="\t")["names"]) == ["A,B"]
