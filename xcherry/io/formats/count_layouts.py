"""The layouts in which tools write one sample's read counts. One more is one more entry."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xcherry.io.text import names
from xcherry.io.text.numbers import is_number
from xcherry.io.text.table import Table

# A column's number, from 0, or its heading without case and punctuation.
Column = int | str

CONTEXTS, MODIFICATIONS, HAPLOTYPES = "contexts", "modifications", "haplotypes"


@dataclass(frozen=True, kw_only=True)
class CountLayout:
    """How to know a layout, and what its columns hold.

    A file fits if it has the headings that the layout names, its first row fits `row`, and
    `confirm` agrees. `row` is a pattern for the cells after the chromosome, with spaces between
    them and # for each number.
    """

    name: str
    row: str | None = None
    confirm: Callable[[Table], bool] = lambda table: True
    chrom: Column = 0
    start: Column = 1
    end: Column | None = None
    # The number of a chromosome's first base; None where the rows show it.
    origin: int | None
    # The columns that add up to the reads with a call.
    coverage: tuple[Column, ...]
    # The methylated reads; without them, `level` divided by `full` is the fraction.
    methylated: Column | None = None
    level: Column | None = None
    full: int = 100
    strand: Column | None = None
    # Whether a row without + or - holds the reads of both strands.
    both_strands: bool = False
    # A column whose kinds of row must not be mixed, and what these kinds are called.
    kinds: tuple[Column, str] | None = None
    # What the tool adds to the sample's name in the file's name.
    affixes: str = "^$"

    @property
    def headings(self) -> set[str]:
        columns = (self.chrom, self.start, self.end, *self.coverage, self.methylated, self.level)
        return {column for column in (*columns, self.strand) if isinstance(column, str)}

    def fits(self, table: Table) -> bool:
        if not self.headings <= set(table.keys):
            return False
        if self.row is not None:
            if len(table.columns) > 30 or (table.named and table.find(names.CHROM) != 0):
                return False
            cells = ("#" if is_number(cell) else cell or "." for cell in table.head[0, 1:])
            if not re.fullmatch(self.row, " ".join(cells)):
                return False
        return self.confirm(table)


def _numbers(table: Table, columns: slice | list[int]) -> np.ndarray:
    """Some columns of the first rows, each as a row; NaN throughout if a cell is no number."""
    cells = table.head[:, columns].T
    try:
        return np.char.replace(cells.astype(str), ",", ".").astype(float)
    except ValueError:
        return np.full(cells.shape, np.nan)


def _is_bedmethyl(table: Table) -> bool:
    """BED12 has this form too, but its eleventh column lists the sizes of blocks."""
    return len(table.columns) != 12 and bool((table.head[0, 1:3] == table.head[0, 6:8]).all())


def _percent_follows_counts(table: Table) -> bool:
    """Under a header, three columns of numbers may as well be three samples."""
    if not table.named:
        return True
    percent, methylated, other = _numbers(table, slice(3, 6))
    total = methylated + other
    return bool((percent > 2).any() and (np.abs(percent * total - 100 * methylated) <= total).all())


def _fraction_of_whole_reads(table: Table) -> bool:
    start, end, fraction, total = _numbers(table, slice(1, 5))
    methylated = fraction * total
    whole = (total % 1 == 0) & (np.abs(methylated - methylated.round()) <= 0.0051 * total)
    return not table.named and bool((whole & (fraction <= 1) & (abs(end - start - 1.5) < 1)).all())


def _reads_of_cpgs(table: Table) -> bool:
    """BISCUIT's fractions of 0 and 1 differ from counts by their decimal point."""
    start, end, methylated, total = _numbers(table, slice(1, 5))
    counts = (methylated % 1 == 0) & (total % 1 == 0) & (methylated <= total) & (end - start == 2)
    bare = all(map(str.isdecimal, table.head[:, 3]))
    return not table.named and bare and bool(counts.all())


def _only_counts(table: Table) -> bool:
    """N and X are two samples if they are fractions, or stand among further columns of numbers."""
    total, methylated = _numbers(table, [table.keys.index("n"), table.keys.index("x")])
    whole = (total % 1 == 0) & (methylated % 1 == 0)
    others = [i for i, key in enumerate(table.keys) if key not in ("", "chr", "pos", "n", "x")]
    return bool(whole.all()) and not any(map(is_number, table.head[:, others].ravel()))


def _frequencies_add_to_one(table: Table) -> bool:
    """methylKit's own are percentages, but scripts that imitate it may write fractions."""
    if "freqt" not in table.keys:
        return False
    total = _numbers(table, [table.keys.index("freqc"), table.keys.index("freqt")]).sum(axis=0)
    return bool((total > 0).any() and not (total > 1.02).any())


_METHYLKIT_TEXT = CountLayout(
    name="methylKit's text",
    chrom="chr",
    start="base",
    origin=1,
    strand="strand",
    level="freqc",
    coverage=("coverage",),
    affixes=r"([._](myCpG|CpG|methylKit))+$",
)
_BED9 = r"# # .+ [-+.] \S+ \S+ \S+"

# The first that fits is the layout.
LAYOUTS = (
    CountLayout(
        name="Bismark's cytosine report",  # --ffs adds two or three columns of bases
        row=r"# [-+] \S+ \S+ (CG|CHG|CHH)( \S+){1,4}",
        origin=1,
        strand=2,
        methylated=3,
        coverage=(3, 4),
        kinds=(5, CONTEXTS),
    ),
    CountLayout(
        name="methylpy's allc",
        row=r"# [-+] C[ACGTN]+ # # #( \S+ \S+)?",
        origin=1,
        strand=2,
        methylated=4,
        coverage=(5,),
        kinds=(3, CONTEXTS),
        affixes=r"^allc_|[._]allc$",
    ),
    CountLayout(
        # With --bedrmod the tenth column counts failed calls too, so the valid ones are added up.
        name="modkit's bedMethyl",
        row=_BED9 + r"( \S+){9}",
        confirm=lambda table: len(table.columns) in (10, 18) and _is_bedmethyl(table),
        end=2,
        origin=0,
        strand=5,
        both_strands=True,
        methylated=11,
        coverage=(11, 12, 13),
        kinds=(3, MODIFICATIONS),
    ),
    CountLayout(
        name="bedRMod",
        row=_BED9 + r" # #",
        end=2,
        origin=0,
        strand=5,
        level="frequency",
        coverage=("coverage",),
        kinds=(3, MODIFICATIONS),
    ),
    CountLayout(
        name="bedMethyl",
        row=_BED9 + r"( \S+){2,}",
        confirm=_is_bedmethyl,
        end=2,
        origin=0,
        strand=5,
        level=10,
        coverage=(9,),
    ),
    CountLayout(
        name="pb-CpG-tools' BED",
        row=r"# # # (Total|hap\d) # # # \S+( \S+)?",
        end=2,
        origin=0,
        both_strands=True,
        methylated=6,
        coverage=(5,),
        kinds=(4, HAPLOTYPES),
        affixes=r"(\.(cpg_scores|combined|total|denovo|reference|model|count|mincov\d+))+$",
    ),
    CountLayout(
        name="a coverage file",  # of Bismark, MethylDackel, or BISCUIT with -c
        row=r"# # # # #( C:\S+)?",
        confirm=_percent_follows_counts,
        end=2,
        origin=None,
        level=3,
        methylated=4,
        coverage=(4, 5),
    ),
    CountLayout(
        name="wgbstools' BED",
        row=r"# # # #",
        confirm=_reads_of_cpgs,
        end=2,
        origin=0,
        methylated=3,
        coverage=(4,),
    ),
    CountLayout(
        name="BISCUIT's BED",  # mergecg adds each strand's counts
        row=r"# # # #( C:\S+)?",
        confirm=_fraction_of_whole_reads,
        end=2,
        origin=0,
        level=3,
        full=1,
        coverage=(4,),
        affixes=r"[._]mergecg$",
    ),
    CountLayout(
        name="BISCUIT's BED with contexts",
        row=r"# # [CG] (CG|CHG|CHH) \w+ \w+ # #",
        end=2,
        origin=0,
        strand=3,
        level=7,
        full=1,
        coverage=(8,),
        kinds=(4, CONTEXTS),
    ),
    CountLayout(
        name="BISCUIT's BED with contexts and counts",
        row=r"# # [CG] (CG|CHG|CHH) \w+ \w+ # # #",
        end=2,
        origin=0,
        strand=3,
        methylated=8,
        coverage=(8, 9),
        kinds=(4, CONTEXTS),
    ),
    replace(_METHYLKIT_TEXT, confirm=_frequencies_add_to_one, full=1),
    _METHYLKIT_TEXT,
    CountLayout(
        name="methylKit's table",
        chrom="chr",
        start="start",
        end="end",
        origin=1,
        strand="strand",
        methylated="numcs",
        coverage=("coverage",),
    ),
    CountLayout(
        name="DSS's text",
        confirm=_only_counts,
        chrom="chr",
        start="pos",
        origin=1,
        methylated="x",
        coverage=("n",),
    ),
)


def find_count_layout(table: Table) -> CountLayout | None:
    return next((layout for layout in LAYOUTS if layout.fits(table)), None)
