"""One file for each sample, with one number for each place."""

from collections.abc import Iterator, Sequence

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.display.warnings import warn
from xcherry.io.blocks import CohortStream, ReaderOptions
from xcherry.io.formats.callers import SCALES
from xcherry.io.formats.tracks import VALUE, Track, Tracks, as_records
from xcherry.io.formats.wide_columns import sample_columns
from xcherry.io.missing_codes import ValueCodes
from xcherry.io.paths import sample_names
from xcherry.io.text import names
from xcherry.io.text.columns import find_ids
from xcherry.io.text.numbers import is_missing, is_number
from xcherry.io.text.places import find_places
from xcherry.io.text.table import Table

_UNNAMED = ("value", "datavalue", "score", "beta", "ratio", "methylation", "meth", "signal")


def is_bedgraph(table: Table) -> bool:
    """Whether the table holds places and one column of numbers, and nothing else."""
    places = find_places(table)
    if places is None or len([name for name in table.columns if name]) != len(places.columns) + 1:
        return False
    if not table.named:
        return any(map(is_number, table.head[:, 3])) or all(map(is_missing, table.head[:, 3]))
    columns = [table.columns[i] for i in sample_columns(table, places.columns)]
    is_result = any(len(heading) > 1 and names.is_pvalue(heading) for heading in columns)
    return find_ids(table) is None and len(columns) == 1 and not is_result


def read_bedgraphs(tables: Sequence[Table], options: ReaderOptions) -> CohortStream:
    """bedGraph has no unit, so its values stay as they are written."""
    options.allow("bedGraph, which holds one number for each place", "bin_size", "neutral")
    tracks, samples = Tracks(options), _bedgraph_names(tables)
    extremes: dict[str, list[float]] = {sample: [] for sample in samples}
    codes = ValueCodes(options.missing)

    def parts(sample: str, table: Table) -> Iterator[Track]:
        for part in _bedgraph(table, codes):
            values = part.records["value"]
            extremes[sample] += np.nanmin(values, initial=0), np.nanmax(values, initial=0)
            yield part

    files = zip(samples, tables, strict=True)
    tracks.add(((s, table.path, parts(s, table)) for s, table in files), parallel=len(tables) > 1)
    codes.report(listing((table.path for table in tables), 2))
    peaks = {sample: max(values) for sample, values in extremes.items() if min(values) >= 0}
    fractions = [name for name, peak in peaks.items() if 0 < peak <= 1]
    percents = [name for name, peak in peaks.items() if 10 < peak <= 100]
    if fractions and percents:
        warn(
            f"some samples look like fractions ({listing(fractions, 3)}) and others like "
            f"percentages ({listing(percents, 3)}); if so, put them on one scale before testing"
        )
    scale, *others = {SCALES.get(table.keys[_value_column(table)]) for table in tables}
    attrs = {"scale": scale} if scale and not others else {}
    return tracks.pieces(attrs) if options.bin_size or tracks.staggered else tracks.sites(attrs)


def _value_column(table: Table) -> int:
    places = find_places(table)
    assert places is not None
    return sample_columns(table, places.columns)[0]


def _bedgraph_names(tables: Sequence[Table]) -> list[str]:
    """The values' headings if they tell the samples apart, and else the files' names."""
    headings = [table.columns[_value_column(table)] for table in tables if table.named]
    if len(set(headings)) == len(tables) and names.find(headings, (*_UNNAMED, *SCALES)) is None:
        return headings
    return sample_names([table.path for table in tables])


def _bedgraph(table: Table, codes: ValueCodes) -> Iterator[Track]:
    places, column = find_places(table), _value_column(table)
    assert places is not None
    for rows in table.batches(unended="warn" if table.named else "refuse"):
        chrom, *edges = places.read(rows).values()
        start, end = edges[0], edges[-1]
        start = start - (start == end)  # a point, counted from 1
        rows.refuse(start < 0, places.start, "is no position, since these count from 1")
        values = as_records(VALUE, codes(rows.reals([column])[:, 0]))
        yield Track(chrom, start, end, values, rows.lines)
