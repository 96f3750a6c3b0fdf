"""The tables that copy-number callers write. One more caller is one more entry."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from xcherry.io.paths import stem
from xcherry.io.text import names
from xcherry.io.text.table import MatchedTable, Table

LOG_RATIO, COPIES = "log2 ratio", "copies"

# The scale of each heading that has one. An allele's copies have none, since 2 is not neutral.
SCALES = dict.fromkeys((*names.SEGMENT_MEAN, *names.LOG_RATIO), LOG_RATIO)
SCALES |= dict.fromkeys(names.COPIES, COPIES)


@dataclass(frozen=True, kw_only=True)
class Caller:
    """How to know a caller's table, and what its columns hold.

    Headings are without case and punctuation, with spaces between them. A table fits if it has
    all of `signature` and `value`. A file without a header fits if its lines fit `line`, whose
    groups are the columns.
    """

    name: str
    signature: str = ""
    line: str | None = None
    # The chromosome, the start and the end, where their headings are not usual ones.
    places: str | None = None
    # The number of a chromosome's first base.
    origin: int = 1
    # These columns are added up and multiplied by `times`, which gives values on `scale`.
    value: str
    times: int = 1
    scale: str
    missing: float | None = None
    # The columns that name a row's sample, where their headings are not usual ones.
    sample: str | None = None
    # Shortens the samples' names, unless that would make two of them the same.
    shorten: Callable[[str], str] = str
    # The end of a heading whose start, the sample's name, also stands before other headings.
    prefixed: str | None = None
    # What the tool adds to the sample's name in the file's name.
    affixes: str = "^$"
    # Whether it writes only gains and losses.
    calls_only: bool = False

    def headings(self, table: Table) -> list[str]:
        """The table's headings, without the sample's name before them."""
        prefixes = [
            name.removesuffix(self.prefixed)
            for name in table.columns
            if self.prefixed and name.endswith(self.prefixed)
        ]
        if len(prefixes) != 1:
            return table.columns
        return [name.removeprefix(prefixes[0] + ".") for name in table.columns]

    def fits(self, table: Table) -> bool:
        if self.line is not None:
            return re.fullmatch(self.line, table.first_plain_line.strip()) is not None
        keys = map(names.key, self.headings(table)) if self.prefixed else table.keys
        wanted = f"{self.signature} {self.value} {self.places or ''} {self.sample or ''}"
        return set(wanted.split()) <= set(keys)

    def open(self, table: Table) -> Table:
        return table if self.line is None else MatchedTable(table.path, self.line, self.name)


_REGION = r"(?P<chrom>[^\s:]+):(?P<start>\d+)-(?P<end>\d+)"

# The first that fits is the caller.
CALLERS = (
    Caller(
        name="ASCAT",
        value="nmajor nminor",
        scale=COPIES,
        affixes=r"[._](cnvs|segments(_raw)?)$",
    ),
    Caller(
        name="Battenberg",
        signature="nmaj1a nmin1a",
        value="logr",
        scale=LOG_RATIO,
        affixes=r"_(subclones|copynumber)$",
    ),
    Caller(
        name="FACETS",
        value="cnlrmedian",
        scale=LOG_RATIO,
        affixes=r"([._](hisens|purity|facets|cncf))+$",
    ),
    Caller(
        name="PURPLE",
        signature="bafcount",
        value="copynumber",
        scale=COPIES,
        affixes=r"\.purple\.cnv(\.somatic|\.germline)?$",
    ),
    Caller(
        name="Sequenza", signature="depthratio", value="cnt", scale=COPIES, affixes=r"_segments$"
    ),
    Caller(name="ichorCNA's .seg.txt", value="segmedianlogr", scale=LOG_RATIO),
    Caller(name="ichorCNA's .seg", signature="event bins", value="median", scale=LOG_RATIO),
    Caller(
        name="ichorCNA's .cna.seg",
        signature="event copynumber",
        prefixed=".copy.number",
        value="logr",
        scale=LOG_RATIO,
        affixes=r"\.cna$",
    ),
    Caller(name="TITAN", value="medianlogr", scale=LOG_RATIO, affixes=r"\.segs$"),
    Caller(name="ABSOLUTE", value="modaltotalcn", scale=COPIES, affixes=r"\.segtab$"),
    Caller(
        name="VarScan's copyCaller",
        places="chrom chrstart chrstop",
        value="adjustedlogratio",
        scale=LOG_RATIO,
        affixes=r"(\.(copynumber|called))+$",
    ),
    Caller(
        name="WisecondorX",
        signature="chr start end zscore",
        value="ratio",
        scale=LOG_RATIO,
        sample="",
        affixes=r"_(bins|segments|aberrations)$",
    ),
    Caller(
        name="Control-FREEC's windows",
        signature="ratio medianratio",
        places="chromosome start start",
        value="copynumber",
        scale=COPIES,
        missing=-1,
        affixes=r"(\.bam|\.m?pileup(\.gz)?)?_ratio$",
    ),
    Caller(
        name="Control-FREEC's calls",
        line=r"(?P<chrom>\S+)\s+(?P<start>\d+)\s+(?P<end>\d+)\s+(?P<cn>\d+)\s+"
        r"(?:gain|loss|neutral|normal)(?:\s.*)?",
        origin=0,
        value="cn",
        scale=COPIES,
        affixes=r"(\.bam|\.m?pileup(\.gz)?)?_CNVs$",
        calls_only=True,
    ),
    Caller(
        name="Control-FREEC's calls with p-values",
        signature="wilcoxonranksumtestpvalue",
        origin=0,
        value="copynumber",
        scale=COPIES,
        affixes=r"(\.bam|\.m?pileup(\.gz)?)?_CNVs\.p\.value$",
        calls_only=True,
    ),
    Caller(
        name="PennCNV",
        line=_REGION + r"\s+numsnp=\S+\s+length=\S+\s+state\d+,cn=(?P<cn>\d+)\s+"
        r"(?P<sample>.+?)\s+startsnp=.*",
        value="cn",
        scale=COPIES,
        shorten=stem,
        affixes=r"\.(raw|good)cnv$",
        calls_only=True,
    ),
    Caller(
        name="PLINK's .cnv",
        places="chr bp1 bp2",
        value="type",
        scale=COPIES,
        sample="fid iid",
        shorten=lambda name: name.partition("\t")[2],
        calls_only=True,
    ),
    Caller(
        name="QuantiSNP", signature="maxlogbf", value="copynumber", scale=COPIES, calls_only=True
    ),
    Caller(
        name="CNVnator",  # and CNVpytor; the read depth is 1 for two copies
        line=rf"(?:deletion|duplication)\s+{_REGION}\s+\S+\s+(?P<depth>\S+)\s.*",
        value="depth",
        times=2,
        scale=COPIES,
        affixes=r"([._](cnvnator|cnvpytor|calls))+$",
        calls_only=True,
    ),
    Caller(
        name="ExomeDepth",
        signature="readsexpected readsobserved",
        value="readsratio",
        times=2,
        scale=COPIES,
        calls_only=True,
    ),
)


def find_caller(table: Table) -> Caller | None:
    """None also for a table with a segment mean, which is read as SEG whoever wrote it."""
    if table.find(names.SEGMENT_MEAN) is not None:
        return None
    return next((caller for caller in CALLERS if caller.fits(table)), None)
