"""Tables of arrays: GEO, GenomeStudio, manifests, and what is a sample's column."""

import pytest
from numpy.testing import assert_array_equal

from xcherry.io import open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")
SERIES = """!Series_title\t"A study"
!Sample_title\t"liver 1"\t"liver 2"
!Sample_geo_accession\t"GSM1"\t"GSM2"
!Sample_characteristics_ch1\t"status: case"\t"age: 61"
!Sample_characteristics_ch1\t"age: 40"\t"status: control"
!series_matrix_table_begin
"ID_REF"\t"GSM1"\t"GSM2"
"cg1"\t0.1\t0.2
"cg2"\t0.3\t0.4
!series_matrix_table_end
"""
LAYOUTS = {
    "GenomeStudio": "TargetID,A.AVG_Beta,A.Detection Pval,B.AVG_Beta,B.Detection Pval\n"
    "cg1,0.1,0,0.2,0\ncg2,0.3,0,0.4,0.01\n",
    "GEO's processed": "ID_REF,A,Detection Pval,B,Detection Pval\n"
    "cg1,0.1,0,0.2,0\ncg2,0.3,0,0.4,0.01\n",
    "samples in rows": "sample,cg1,cg2\nA,0.1,0.3\nB,0.2,0.4\n",
    "samples as row names": ",cg1,cg2\nA,0.1,0.3\nB,0.2,0.4\n",
}


@pytest.fixture
def manifest(write):
    text = "[Assay]\nIlmnID,Name,CHR,MAPINFO\ncg2_TC21,cg2,1,20\ncg1_BC11,cg1,1,10\n"
    return write(text, "manifest.csv")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_cohort(write, manifest, layout):
    found = open_cohort(write(LAYOUTS[layout]), manifest=manifest)
    assert (list(found.samples.values), list(found.pos.values)) == (["A", "B"], [10, 20])
    assert_array_equal(found.value, [[0.1, 0.2], [0.3, 0.4]])


def test_another_measure_of_genomestudio(write, manifest):
    found = open_cohort(write(LAYOUTS["GenomeStudio"]), manifest=manifest, field="Detection Pval")
    assert_array_equal(found.value, [[0, 0], [0, 0.01]])


def test_a_series_matrix_brings_its_sheet(write, manifest, any_chunks):
    found = open_cohort(write(SERIES), manifest=manifest)
    assert_array_equal(found.value, [[0.1, 0.2], [0.3, 0.4]])
    assert (list(found.status.values), list(found.age.values)) == (["case", "control"], [40, 61])
    sheet = write("sample,dose\nliver 2,7\nliver 1,5\n", "sheet")
    assert list(open_cohort(write(SERIES), sheet, manifest=manifest).dose.values) == [5, 7]
    with pytest.raises(ValueError, match="cut short"):
        open_cohort(write(SERIES.removesuffix("!series_matrix_table_end\n")), manifest=manifest)


def test_replicate_probes_place_a_name_only_if_they_agree(write):
    rows = "cg1_a,cg1,1,10\ncg1_b,cg1,1,10\ncg2_a,cg2,1,20\ncg2_b,cg2,2,50\n"
    manifest = write("IlmnID,Name,CHR,MAPINFO\n" + rows, "manifest.csv")
    with pytest.warns(UserWarning, match="left out 1 of 3 probes.*cg2"):
        found = open_cohort(write("id A B\ncg1 1 2\ncg2 3 4\ncg2_b 5 6\n"), manifest=manifest)
    assert list(found.pos.values) == [10, 50]


def test_samples_named_like_annotation(write):
    amid = write("chrom,pos,AB,CM,REF,BP,Begin,JD\n1,10,0.1,0.2,0.3,0.4,0.45,0.5\n")
    assert list(open_cohort(amid).samples.values) == ["AB", "CM", "REF", "BP", "Begin", "JD"]
    first = write("chrom,pos,CM,AB,JD\n1,10,0.2,0.1,0.5\n")
    with pytest.warns(UserWarning, match="not read as samples, because of their headings: CM"):
        open_cohort(first)
    sheet = write("sample age\nCM 1\nAB 2\nJD 3\n", "sheet")
    assert_array_equal(open_cohort(first, sheet).value, [[0.2, 0.1, 0.5]])


@pytest.mark.parametrize(
    "text",
    [
        "Hugo_Symbol,Entrez_Gene_Id,A,B\ncg1,7157,0.1,0.2\n",
        "ENTITY_STABLE_ID,NAME,A,B\ncg1,cg2,0.1,0.2\n",
        "Composite Element REF,Chromosome,Genomic_Coordinate,A,B\ncg1,1,10,0.1,0.2\n",
        "TargetID,ProbeID_A,ProbeID_B,A,B\ncg1,11,12,0.1,0.2\n",
    ],
)
def test_what_portals_say_of_a_row_is_no_sample(write, manifest, text):
    found = open_cohort(write(text), manifest=manifest)
    assert (list(found.samples.values), list(found.pos.values)) == (["A", "B"], [10])


def test_a_final_report_with_numbered_samples_is_not_a_wide_table(write):
    top = "[Data]\nSNP Name,Sample ID,Chr,Position,Log R Ratio,B Allele Freq\n"
    with pytest.raises(ValueError, match="'Sample ID' names a sample in each row"):
        open_cohort(write(top + "rs1,101,1,5,0.1,0.5\nrs1,102,1,5,0.2,1.0\n"))


@pytest.mark.parametrize(
    ("measures", "field"),
    [
        ((".GType", ".Theta"), "Theta"),
        ((" Unmethylated Signal", " Methylated Signal"), "Methylated Signal"),
    ],
)
def test_measures_are_not_taken_for_samples(write, measures, field):
    headings = ",".join(sample + measure for sample in "AB" for measure in measures)
    path = write(f"Name,Chr,Position,{headings}\nrs1,1,5,1,2,3,4\n")
    with pytest.raises(ValueError, match="name a sample and a measure"):
        open_cohort(path)
    assert_array_equal(open_cohort(path, field=field).value, [[2, 4]])


def test_a_series_matrix_keeps_the_source_of_its_second_channel(write, manifest):
    text = '!Sample_source_name_ch2\t"tumour"\t"Not Available"\n' + SERIES
    source = open_cohort(write(text), manifest=manifest).source_ch2
    assert (source.values[0], bool(source.isnull()[1])) == ("tumour", True)
