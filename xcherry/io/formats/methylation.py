"""One file for each sample: read counts at cytosines, and bedGraph.

Counts give the methylated fraction, which is exact where a file's own percentage is rounded.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from xcherry._checks import listing
from xcherry._typing import Floats, Ints
from xcherry._warnings import warn
from xcherry.io.blocks import Options, Stream
from xcherry.io.formats.tracks import Track, Tracks
from xcherry.io.formats.wide import sample_columns
from xcherry.io.messages import fault
from xcherry.io.paths import stem
from xcherry.io.text import names
from xcherry.io.text.columns import find_ids, find_places
from xcherry.io.text.header import WHITESPACE
from xcherry.io.text.numbers import is_missing, is_number
from xcherry.io.text.table import Rows, Table

# The rows that were used, their starts and ends, the methylated fraction, and the coverage.
Counts = tuple[Rows, Ints, Ints, Floats, Ints]
Reader = Callable[[Table, str | None], Iterator[Counts]]

_MODKIT_COLUMNS = 18
_UNNAMED = ("value", "datavalue", "score", "beta", "ratio", "methylation", "meth", "signal")


def is_counts(table: Table) -> bool:
    return _reader(table) is not None


def is_bedgraph(table: Table) -> bool:
    """Whether the table holds places and one column of numbers, and nothing else."""
    places = find_places(table)
    if places is None or len([name for name in table.columns if name]) != len(places.columns) + 1:
        return False
    if not table.named:
        return any(map(is_number, table.head[:, 3])) or all(map(is_missing, table.head[:, 3]))
    return find_ids(table) is None and len(sample_columns(table, places.columns)) == 1


def read_counts(tables: Sequence[Table], options: Options) -> Stream:
    options.allow("methylation counts", "field", "min_coverage", "bin_size")
    least = options.min_coverage or 1
    tracks = Tracks(options, np.float32)
    for table in tables:
        reader = _reader(table)
        assert reader is not None
        parts = (
            Track(rows.chromosomes(0), start, end, fraction, rows.lines).take(coverage >= least)
            for rows, start, end, fraction, coverage in reader(table, options.field)
        )
        if not tracks.add(stem(table.path), table.path, parts):
            warn(f"{table.path} has no site with a coverage of {least}; its values are missing")
    if tracks.staggered and not options.bin_size:
        raise ValueError(
            "the files' sites overlap without being the same, as when only some merge the two "
            "strands of a CpG; make all files alike, or pass bin_size="
        )
    blocks = tracks.pieces() if options.bin_size else tracks.sites()
    return Stream(tracks.samples, blocks, {"long_name": "methylated fraction"})


def read_bedgraphs(tables: Sequence[Table], options: Options) -> Stream:
    """bedGraph has no unit, so its values stay as they are written."""
    options.allow("bedGraph, which holds one number for each place", "bin_size")
    tracks, peaks = Tracks(options), {}
    for table, sample in zip(tables, _bedgraph_names(tables), strict=True):
        parts = list(_bedgraph(table))
        tracks.add(sample, table.path, parts)
        if not any((part.value < 0).any() for part in parts):
            peaks[sample] = max(np.nanmax(part.value, initial=0) for part in parts)
    fractions = [name for name, peak in peaks.items() if 0 < peak <= 1]
    percents = [name for name, peak in peaks.items() if 10 < peak <= 100]
    if fractions and percents:
        warn(
            f"some samples look like fractions ({listing(fractions, 3)}) and others like "
            f"percentages ({listing(percents, 3)}); if so, put them on one scale before testing"
        )
    blocks = tracks.pieces() if options.bin_size or tracks.staggered else tracks.sites()
    return Stream(tracks.samples, blocks)


def _value_column(table: Table) -> int:
    places = find_places(table)
    assert places is not None
    return sample_columns(table, places.columns)[0]


def _bedgraph_names(tables: Sequence[Table]) -> list[str]:
    """The values' headings if they tell the samples apart, and else the files' names."""
    headings = [table.columns[_value_column(table)] for table in tables if table.named]
    if len(set(headings)) == len(tables) and names.find(headings, _UNNAMED) is None:
        return headings
    return [stem(table.path) for table in tables]


def _bedgraph(table: Table) -> Iterator[Track]:
    places, column = find_places(table), _value_column(table)
    assert places is not None
    for rows in table.batches(unended="warn" if table.named else "refuse"):
        chrom, *edges = places.read(rows).values()
        start, end = edges[0], edges[-1]
        start = start - (start == end)  # a point, counted from 1
        rows.refuse(start < 0, places.start, "is no position, since these count from 1")
        yield Track(chrom, start, end, rows.reals([column])[:, 0], rows.lines)


def _reader(table: Table) -> Reader | None:
    first, width = table.head[0], len(table.columns)
    if table.named and table.find(names.CHROM) != 0:
        return None
    if width == 7 and first[2] in ("+", "-") and first[5] in ("CG", "CHG", "CHH"):
        return _cytosine_report
    if width >= 10 and first[5] in ("+", "-", ".") and (first[1:3] == first[6:8]).all():
        # BED12 has this form too, but its eleventh column lists the sizes of blocks.
        return _bedmethyl if width != 12 and (width > 10 or " " in first[9]) else None
    if width == 6 and all(map(is_number, first[1:])):
        return _coverage if not table.named or _percent_follows_counts(table.head) else None
    return None


def _percent_follows_counts(head: np.ndarray) -> bool:
    try:
        percent, methylated, other = head[:, 3:].astype(float).T
    except ValueError:
        return False
    total = methylated + other
    return bool((percent > 2).any() and (np.abs(percent * total - 100 * methylated) <= total).all())


def _fraction(methylated: Ints, coverage: Ints) -> Floats:
    return methylated / np.maximum(coverage, 1)


def _coverage(table: Table, field: str | None) -> Iterator[Counts]:
    """chrom, start, end, percent, methylated, unmethylated.

    Bismark counts from 1 and repeats the start as the end; MethylDackel and Bismark's
    --zero_based count as BED does. Bismark's merged CpGs, 1-based pairs, look like the latter
    and differ only in the name of their file.
    """
    Options(field=field).allow("a coverage file")
    merged = "merged_cpg_evidence" in table.path.name.lower()
    origin = None
    for rows in table.batches(unended="refuse"):
        start, end = rows.extents(1, 2)
        if origin is None:
            origin = int(end[0] - start[0] == merged)
        mixed = (start == end) != bool(origin and not merged)
        rows.refuse(mixed | (start < origin), 1, "mixes 0-based and 1-based rows; use one of them")
        methylated = rows.wholes(4)
        coverage = methylated + rows.wholes(5)
        fraction = _fraction(methylated, coverage)
        rows.refuse(
            (np.abs(rows.reals([3])[:, 0] - 100 * fraction) > 1) & (coverage > 0),
            3,
            "is not the percentage that the counts in columns 5 and 6 give; if the columns are "
            "samples, add a header that names them",
        )
        yield rows, start - origin, end, fraction, coverage


def _cytosine_report(table: Table, field: str | None) -> Iterator[Counts]:
    """Bismark's chrom, position (1-based), strand, methylated, unmethylated, context, bases."""
    for rows in _of_one_kind(table, 5, field, "contexts"):
        pos, methylated = rows.wholes(1), rows.wholes(3)
        rows.refuse(pos == 0, 1, "is no position; write the report without --zero_based")
        coverage = methylated + rows.wholes(4)
        yield rows, pos - 1, pos, _fraction(methylated, coverage), coverage


def _bedmethyl(table: Table, field: str | None) -> Iterator[Counts]:
    """BED9, then coverage and percent; modkit adds the count and names the modification."""
    if len(table.columns) == 10:  # modkit used to put spaces between its further columns
        table = Table(table.path, separator=WHITESPACE)
    modkit = len(table.columns) == _MODKIT_COLUMNS
    if not modkit:
        Options(field=field).allow("bedMethyl without modification codes")
    every = table.batches(unended="refuse")
    for rows in _of_one_kind(table, 3, field, "modifications") if modkit else every:
        start, end = rows.extents(1, 2)
        coverage, percent = rows.wholes(9), rows.reals([10])[:, 0]
        fraction = _fraction(rows.wholes(11), coverage) if modkit else percent / 100
        rows.refuse((fraction < 0) | (fraction > 1), 10, "is no percentage; is this bedMethyl?")
        yield rows, start, np.maximum(end, start + 1), fraction, coverage


def _of_one_kind(table: Table, column: int, field: str | None, kinds: str) -> Iterator[Rows]:
    seen: set[str] = set()
    for rows in table.batches(unended="refuse"):
        kind = rows.text(column)
        seen.update(kind)
        if field is None and len(seen) > 1:
            cause = f"it holds several {kinds} ({listing(sorted(seen))}); choose one with field="
            raise fault(table.path, None, cause)
        yield rows if field is None else rows.where(kind == field)
    if field is not None and field not in seen:
        cause = f"field {field!r} is not among its {kinds}; choose from {listing(sorted(seen))}"
        raise fault(table.path, None, cause)
