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
    r"fdr|fwer|qual(ity)?|conf(idence)?|z?score|stat(istic)?|stdev|stderr|sd"
    r"|std|var(iance)?|mean|median|avg|average|(mean|max)?diff|delta|logfc|ratio|baf|maf|freq(uency)?"
    r"|depth|cov(erage)?|counts?|reads|length|len|size|width|dist(ance)?|gc|mappability|weight"
    r"|major|minor|purity|ploidy|num|sites|snps|cpgs?|probes|exons"
)


_P = r"p([\W_]?val(ue)?s?)?"
# LOG10P.Y1, -log10(p), neg_log_10_p_value, log(P), lnP, p_log10 and GWAS-VCF's LP.
LOG_P = re.compile(
    r"(?P<minus>-|X\.|neg(ative)?|minus|[mn])?[\W_]*"
    rf"((?P<log>log[._ ]?10|log2|log|ln)[\W_]*{_P}|{_P}[\W_]*(?P<after>log10)|LP$)([\W_].*)?",
    re.IGNORECASE,
)
_PVALUE = re.compile(r"p|padj|.*fdr|.*[pq]val(ue)?s?|p(wald|lrt|score|linreg|boltlmm)")


def is_pvalue(heading: str) -> bool:
    """Adjusted or not, and perhaps a logarithm."""
    return bool(_PVALUE.fullmatch(key(heading)) or (len(heading) > 2 and LOG_P.fullmatch(heading)))


def measure_words(heading: str) -> set[str]:
    """None in a heading with a number, as samples' names have."""
    if is_pvalue(heading) and len(heading) > 1:
        return {key(heading)}
    plain = re.sub(r"(?i)log(2|10)", "log", heading)
    if re.search(r"\d", plain):
        return set()
    words = re.findall(r"CpGs?|[A-Z]?[a-z]+|[A-Z]+(?![a-z])", plain)
    return {word for word in map(str.lower, (*words, key(plain))) if _MEASURE.fullmatch(word)}


def key(name: str) -> str:
    """A heading without case or punctuation: "#Start.bp" gives "startbp"."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the likeliest of these names."""
    return find_key([key(name) for name in header], names)


def find_key(keys: Sequence[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)
