"""One file for each sample, with its read counts at cytosines.

Counts give the methylated fraction, which is exact where a file's own percentage is rounded.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Ints
from xcherry.display.warnings import warn
from xcherry.io.blocks import CohortStream, ReaderOptions
from xcherry.io.formats import counts
from xcherry.io.formats.bins import MOST_READS
from xcherry.io.formats.count_layouts import CONTEXTS, MODIFICATIONS, Column, find_count_layout
from xcherry.io.formats.tracks import Track, as_records
from xcherry.io.messages import fault
from xcherry.io.paths import sample_names
from xcherry.io.text.header import WHITESPACE
from xcherry.io.text.table import Table, TextRows

# In a file of this many sites without two adjacent ones, the strands were probably merged.
_ENOUGH_SITES = 100


def is_counts(table: Table) -> bool:
    return find_count_layout(table) is not None


def read_counts(tables: Sequence[Table], options: ReaderOptions) -> CohortStream:
    options.allow("methylation counts", "field", "min_coverage", "bin_size", "merge_strands")
    files = [_File(table, options) for table in tables]
    _check_kinds(files)
    names = sample_names([table.path for table in tables])
    samples = (
        (re.sub(file.layout.affixes, "", name) or name, file.table.path, file.tracks())
        for name, file in zip(names, files, strict=True)
    )
    stream = counts.on_common_positions(samples, options, parallel=len(files) > 1)
    if not (options.merge_strands or options.bin_size):
        _check_strands(files)
    return stream


class _File:
    """One sample's rows, and what they have shown of its strands once they are read."""

    def __init__(self, table: Table, options: ReaderOptions) -> None:
        layout = find_count_layout(table)
        assert layout is not None
        if layout.kinds is None:
            ReaderOptions(field=options.field).allow(layout.name)
        if layout.row and " " in table.head[0, -1] and len(table.columns) == 10:
            # modkit used to put spaces between its further columns
            table = Table(table.path, separator=WHITESPACE)
        self.table, self.layout, self._field = table, layout, options.field
        self._origin = layout.origin
        self.strands: set[int] = set()
        self.sites = self.adjacent = 0
        if options.merge_strands and self.kind(CONTEXTS) not in (None, "CG"):
            cause = "merge_strands is for CpGs; leave it out, or choose them with field=CG"
            raise fault(table.path, None, cause)

    def kind(self, what: str) -> str | None:
        """Which context, modification or haplotype is read; None if the file does not say."""
        if self.layout.kinds is None or self.layout.kinds[1] != what:
            # Bisulfite, and the other layouts without modification codes, measure methylation.
            return "m" if what == MODIFICATIONS and self.layout.name != "bedMethyl" else None
        first = self._kind(self.table.head[0, self._at(self.layout.kinds[0])])
        return (self._field or first).split(",")[0]  # modkit may add the motif: m,CG,0

    def tracks(self) -> Iterator[Track]:
        layout = self.layout
        for rows in self._rows():
            start, end = self._extents(rows)
            strand = np.full(len(rows), counts.BOTH if layout.both_strands else counts.UNKNOWN)
            if layout.strand is not None:
                otherwise = counts.BOTH if layout.both_strands else counts.UNKNOWN
                strand = counts.strands(rows.categories(self._at(layout.strand)), otherwise)
            strand[end - start == 2] = counts.BOTH
            self.strands.update(np.flatnonzero(np.bincount(strand)).tolist())
            self.sites += len(rows)
            self.adjacent += int((np.diff(start) == 1).sum())
            records = as_records(counts.STRANDED, *self._counts(rows), strand)
            yield Track(rows.chromosomes(self._at(layout.chrom)), start, end, records, rows.lines)

    def _at(self, column: Column) -> int:
        return column if isinstance(column, int) else self.table.keys.index(column)

    def _rows(self) -> Iterator[TextRows]:
        every = self.table.batches(unended="refuse")
        if self.layout.kinds is None:
            yield from every
            return
        (column, what), field, seen = self.layout.kinds, self._field, set[str]()
        for rows in every:
            kind = rows.categories(self._at(column), self._kind)
            found = set(kind.categories)
            if what == CONTEXTS and (shifted := [name for name in found if name[:1] != "C"]):
                cause = "does not start at the cytosine; write contexts without upstream bases"
                rows.refuse(kind.isin(shifted), self._at(column), cause)
            seen |= found
            if field is None and len(seen) > 1:
                cause = f"it holds several {what} ({listing(sorted(seen))}); choose one with field="
                raise fault(self.table.path, None, cause)
            yield rows if field is None else rows.where(kind == field)
        if field is not None and field not in seen:
            cause = f"field {field!r} is not among its {what}; choose from {listing(sorted(seen))}"
            raise fault(self.table.path, None, cause)

    def _kind(self, cell: str) -> str:
        is_context = self.layout.kinds is not None and self.layout.kinds[1] == CONTEXTS
        return _context(cell.strip()) if is_context else cell.strip()

    def _extents(self, rows: TextRows) -> tuple[Ints, Ints]:
        column = self._at(self.layout.start)
        if self.layout.end is None:
            start = end = rows.wholes(column)
        else:
            start, end = rows.extents(column, self._at(self.layout.end))
        if self.layout.origin is None:
            self._check_origin(rows, start, end)
        origin = self._origin or 0
        cause = "is no position, since these count from 1; write the file without --zero_based"
        rows.refuse(start < origin, column, cause)
        return start - origin, np.maximum(end, start - origin + 1)

    def _check_origin(self, rows: TextRows, start: Ints, end: Ints) -> None:
        """Bismark counts from 1 and repeats the start as the end; the others count as BED does.

        Bismark's merged CpGs, 1-based pairs, look like BED and differ only in the file's name.
        """
        merged = "merged_cpg_evidence" in self.table.path.name.lower()
        if self._origin is None:
            self._origin = int(end[0] - start[0] == merged)
        mixed = (start == end) != bool(self._origin and not merged)
        cause = "mixes 0-based and 1-based rows; use one of them"
        rows.refuse(mixed | (start < self._origin), 1, cause)

    def _counts(self, rows: TextRows) -> tuple[Floats, Ints]:
        """The methylated fraction and the coverage."""
        layout = self.layout
        columns = {*layout.coverage, layout.methylated}
        reads = {column: rows.wholes(self._at(column)) for column in columns if column is not None}
        coverage = np.sum([reads[column] for column in layout.coverage], axis=0)
        rows.refuse(coverage > MOST_READS, self._at(layout.coverage[0]), "is too many reads")
        if layout.methylated is not None:
            fraction = counts.fraction(reads[layout.methylated], coverage)
            cause = f"is more than the coverage; is this {layout.name}?"
            rows.refuse(reads[layout.methylated] > coverage, self._at(layout.methylated), cause)
        if layout.level is None:
            return fraction, coverage
        column = self._at(layout.level)
        level = rows.reals([column])[:, 0] / layout.full
        if layout.methylated is None:
            cause = f"is not between 0 and {layout.full}; is this {layout.name}?"
            rows.refuse((level < 0) | (level > 1), column, cause)
            return np.nan_to_num(level), coverage * ~np.isnan(level)
        rows.refuse(
            (np.abs(level - fraction) > 0.01 + 1e-12) & (coverage > 0),
            column,
            "is not the percentage that the counts in columns 5 and 6 give; if the columns are "
            "samples, add a header that names them",
        )
        return fraction, coverage


def _context(bases: str) -> str:
    """CG, CHG or CHH for bases such as CGA. H is any base but G."""
    if not re.fullmatch("C[ACGT][ACGTN]+", bases):
        return bases
    return "CG" if bases[1] == "G" else "CHG" if bases[2] == "G" else "CHH"


def _check_kinds(files: Sequence[_File]) -> None:
    for what in {file.layout.kinds[1] for file in files if file.layout.kinds}:
        found = {kind: file.table.path for file in files if (kind := file.kind(what))}
        if len(found) > 1:
            which = listing(f"{path} has {kind}" for kind, path in found.items())
            raise ValueError(
                f"the files hold different {what} ({which}); pass files of one, or where each "
                "holds several, choose one with field="
            )


def _check_strands(files: Sequence[_File]) -> None:
    """A CpG's reads of both strands must not stand beside those of its plus strand alone."""
    apart = [f for f in files if counts.MINUS in f.strands or f.adjacent > f.sites / 10]
    apart = [f for f in apart if f.strands != {counts.BOTH}]
    merged = [f for f in files if f.strands == {counts.BOTH}]
    likely = [
        f
        for f in files
        if f.sites >= _ENOUGH_SITES and not f.adjacent and counts.MINUS not in f.strands
    ]
    if apart and (merged or likely):
        message = (
            f"{(merged or likely)[0].table.path} {'merges' if merged else 'seems to merge'} the "
            f"two strands of a CpG and {apart[0].table.path} does not; pass merge_strands=True"
        )
        if merged:
            raise ValueError(message)
        warn(message)
