"""What the tools of the field call their columns. In each list the likelier name comes first."""

import re
from collections.abc import Sequence


def _names(words: str) -> tuple[str, ...]:
    return tuple(words.split())


CHROM = _names("chrom chromosome chr seqnames seqname contig chrm cpgchrm chrname chromosomename")
POS = _names(
    "pos position bp mapinfo maploc basepairlocation genpos physicalposition positionbp posbp"
)
START = _names(
    "start chromstart locstart startbp startpos startposition probestart segstart cpgbeg begin"
)
END = _names("end chromend locend endbp endpos endposition probeend segend cpgend stop")
ID = _names(
    "id probeid probe ilmnid targetid idref cpg cpgid snp snpid rsid variantid marker markername "
    "entitystableid clone feature name probename compositeelementref"
)
SAMPLE_ONLY = _names(
    "sample samplename sampleid samples tumorsamplebarcode samplebarcode gdcaliquot gdcaliquotid "
    "aliquot iid"
)
SAMPLE = (*SAMPLE_ONLY, "id", "name", "barcode")
SEGMENT_MEAN = _names(
    "segmean segmentmean segcn meanlog2copyratio segmentvalue log2ratiomean "
    "log2copyratioposterior50"
)
SEGMENT_VALUE = SEGMENT_MEAN + _names("log2 log2ratio logr logratio mean copynumber cn value")
MARKERS = _names(
    "nummark nummarkers numprobes nbrofloci numpointscopyratio nprobes nmarkers probes markers "
    "numsnps nclone datapoints"
)
# Headings that only tools which count from 1 write: Bioconductor's ranges, GATK, and methylKit.
ONE_BASED = _names("seqnames log2copyratio numpointscopyratio methdiff")
GENE = _names("gene genesymbol symbol genename geneid")


def key(name: str) -> str:
    """A heading without case or punctuation: "#Start.bp" gives "startbp"."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the likeliest of these names."""
    return find_key([key(name) for name in header], names)


def find_key(keys: Sequence[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)
