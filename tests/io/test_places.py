"""Where rows lie: the origin of each tool's coordinates, and places without the usual headings."""

import pytest

from xcherry.io import open_cohort, read_bed

pytestmark = pytest.mark.usefixtures("no_reports")
SAM = "@HD VN:1.6\n@SQ SN:1 LN:9000\n@RG ID:GATKCopyNumber SM:S\n"
# Each holds the first 1,000 bases of a chromosome and the next 500, with the values 0.5 and 1.
TABLES = {
    "BED": "chrom start end A B\n1 0 1000 0.5 0\n1 1000 1500 1 0",
    "IGV": "Chromosome Start End Feature A B\n1 0 1000 x 0.5 0\n1 1000 1500 y 1 0",
    "QDNAseq": "feature chromosome start end A B\n"
    "1:1-1000 1 1 1000 0.5 0\n1:1001-1500 1 1001 1500 1 0",
    "QDNAseq for IGV": "#type=COPY_NUMBER\n#track coords=1\nchromosome start end feature A B\n"
    "1 1 1000 x 0.5 0\n1 1001 1500 y 1 0",
    "QDNAseq's segments": "SAMPLE_NAME CHROMOSOME START STOP DATAPOINTS LOG2_RATIO_MEAN\n"
    "A 1 1 1000 9 0.5\nA 1 1001 1500 9 1",
    "thousands": "chr;start;end;A;B\n1;1;1 000;0,5;0\n1;1 001;1 500;1;0",
    "Bioconductor": "seqnames start end A B\n1 1 1000 0.5 0\n1 1001 1500 1 0",
    "GATK's ratios": SAM + "CONTIG START END LOG2_COPY_RATIO\n1 1 1000 0.5\n1 1001 1500 1",
    "GATK's counts": SAM + "CONTIG START END COUNT\n1 1 1000 0.5\n1 1001 1500 1",
    "GATK's segments": SAM + "CONTIG START END NUM_POINTS_COPY_RATIO MEAN_LOG2_COPY_RATIO CALL\n"
    "1 1 1000 9 0.5 +\n1 1001 1500 9 1 +",
    "GATK's model": SAM + "CONTIG START END NUM_POINTS_COPY_RATIO NUM_POINTS_ALLELE_FRACTION "
    "LOG2_COPY_RATIO_POSTERIOR_10 LOG2_COPY_RATIO_POSTERIOR_50 LOG2_COPY_RATIO_POSTERIOR_90\n"
    "1 1 1000 9 0 0.4 0.5 0.6\n1 1001 1500 9 0 0.9 1 1.1",
    "CNVkit": "chromosome start end gene log2 depth\n1 0 1000 x 0.5 9\n1 1000 1500 y 1 9",
    "names from 1": "A B\nchr1:1-1000 0.5 0\nchr1:1001-1500 1 0",
    "names from 0": "bin A B\nchr1:0-1000 0.5 0\nchr1:1000-1500 1 0",
}
GTF = '1\tx\t{}\t{}\t{}\t.\t+\t.\tgene_id "G1"; gene_name "AAA1"; gene_type "lncRNA";\n'
GENES = {
    "GTF": "#!genome-build x\n" + GTF.format("gene", 11, 50) + GTF.format("exon", 11, 20),
    "GTF without genes": GTF.format("exon", 41, 50) + GTF.format("exon", 11, 20),
    "GFF3": "##gff-version 3\n1\tx\tregion\t1\t900\t.\t+\t.\tID=1\n"
    "1\tx\tncRNA_gene\t11\t50\t.\t+\t.\tID=G1;Name=AAA%31;biotype=lncRNA\n##FASTA\n>1\nACGT\n",
}


@pytest.mark.parametrize("tool", TABLES)
def test_each_tool_s_intervals_count_from_0(write, tool):
    found = open_cohort(write(TABLES[tool] + "\n"))
    assert (list(found.start.values), list(found.end.values)) == ([0, 1000], [1000, 1500])
    assert list(found.value[:, 0].values) == [0.5, 1]


def test_intervals_with_gaps_count_from_1_only_if_the_file_says_so(write):
    text = "CONTIG START END A B\n1 731 950 1 2\n1 2007 2400 3 4\n"
    assert list(open_cohort(write(text)).start.values) == [731, 2007]
    assert list(open_cohort(write(SAM + text)).start.values) == [730, 2006]


def test_points_in_names_and_midpoints(write):
    assert open_cohort(write("id A B\n1:10:A:G 0 1\n")).pos.item() == 10
    assert list(open_cohort(write("chr pos A B\n1 10.5 0 1\n1 20 0 1\n")).pos.values) == [10, 20]
    with pytest.raises(ValueError, match=r"line 2: '1.25' in column 'pos'"):  # perhaps megabases
        open_cohort(write("chr pos A B\n1 1.25 0 1\n"))


def test_the_user_names_the_columns(write):
    path = write("LG COORDINATE A B\n3 10 0.5 1\n")
    with pytest.raises(ValueError, match="name them with chrom_column= and pos_column="):
        open_cohort(path)
    found = open_cohort(path, chrom_column="LG", pos_column="coordinate")
    assert (found.chrom.item(), found.pos.item(), found.sizes["samples"]) == ("3", 10, 2)
    with pytest.raises(ValueError, match="there is no column 'x'"):
        open_cohort(path, chrom_column="LG", pos_column="x")


@pytest.mark.parametrize("kind", GENES)
def test_genes_from_gtf_and_gff3(write, kind):
    assert read_bed(write(GENES[kind])).values.tolist() == [
        ["1", 10, 50, "AAA1", "+", "G1", "lncRNA"]
    ]


def test_a_damaged_gtf_is_refused(write):
    with pytest.raises(ValueError, match="line 4: expected the nine columns"):
        read_bed(write(GENES["GTF"] + "1\tx\tgene\t5\n"))
