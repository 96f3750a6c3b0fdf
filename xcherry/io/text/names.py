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
    "start chromstart locstart startbp startpos startposition probestart segstart cpgbeg begin "
    "startpositionbp"
)
END = _names(
    "end chromend locend endbp endpos endposition probeend segend cpgend stop endpositionbp"
)
ID = _names(
    "id probeid probe ilmnid targetid idref cpg cpgid snp snpid rsid variantid marker markername "
    "entitystableid clone feature name probename compositeelementref"
)
SAMPLE_ONLY = _names(
    "sample samplename sampleid samples tumorsamplebarcode samplebarcode gdcaliquot gdcaliquotid "
    "aliquot iid"
)
SAMPLE = (*SAMPLE_ONLY, "id", "name", "barcode")
PERSON = _names(
    "patient patientid proband probandid subject subjectid individual individualid indiv "
    "participant participantid person personid donor donorid caseid tumor tumour tumorid tumourid "
    "eid cellline"
)
SEGMENT_MEAN = _names(
    "segmean segmentmean segcn meanlog2copyratio segmentvalue log2ratiomean "
    "log2copyratioposterior50"
)
SEGMENT_VALUE = SEGMENT_MEAN + _names("log2 log2ratio logr logratio mean copynumber cn value")
LOG_RATIO = _names(
    "log2 log2ratio logr logratio log2r log2copyratio medianlogr segmedianlogr cnlrmedian "
    "cnlrmedianclust log2tnratiocorrected"
)
COPIES = _names(
    "copynumber cn totalcn totalcopynumber cntotal tcnem tcn ntot copies correctedcopynumber"
)
MARKERS = _names(
    "nummark nummarkers numprobes nbrofloci numpointscopyratio nprobes nmarkers probes markers "
    "numsnps nclone datapoints"
)
# Headings that only tools which count from 1 write: Bioconductor's ranges, GATK, and methylKit.
ONE_BASED = _names("seqnames log2copyratio numpointscopyratio methdiff")
GENE = _names("gene genesymbol symbol genename geneid")

# Words in the headings of measures and statistics, as in nMajor, sd.BAF, adj.P.Val and mean_depth.
_MEASURE = re.compile(
    r"(p|q)?val(ue)?s?|fdr|fwer|padj|qual(ity)?|conf(idence)?|z?score|stat(istic)?|stdev|stderr|sd"
    r"|std|var(iance)?|mean|median|avg|average|diff|delta|log2?fc|ratio|baf|maf|freq(uency)?"
    r"|depth|cov(erage)?|counts?|reads|length|len|size|width|dist(ance)?|gc|mappability|weight"
    r"|major|minor|purity|ploidy|num|sites|snps|cpgs?|probes|exons"
)


def is_measure(heading: str) -> bool:
    """Whether the heading has the word for a measure, and no number as a sample's name has."""
    words = re.findall(
        r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", re.sub(r"(?i)log(2|10)", "log", heading)
    )
    numbered = any(word.isdecimal() for word in words)
    return not numbered and any(_MEASURE.fullmatch(word.lower()) for word in (*words, key(heading)))


def key(name: str) -> str:
    """A heading without case or punctuation: "#Start.bp" gives "startbp"."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the likeliest of these names."""
    return find_key([key(name) for name in header], names)


def find_key(keys: Sequence[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)
