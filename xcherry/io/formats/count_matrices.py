"""Read counts of many samples: a pair of wide tables, or one with two columns for each sample."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.io.blocks import Block, CohortStream, ReaderOptions, combine, side_by_side
from xcherry.io.formats import counts, wide
from xcherry.io.formats.bins import MOST_READS
from xcherry.io.formats.tracks import COUNTS, Sample, Track, as_records
from xcherry.io.formats.wide_columns import Columns, find_columns
from xcherry.io.messages import fault
from xcherry.io.text.places import find_places
from xcherry.io.text.table import Table

# Words in the names of a pair of files. Fractions beside them say nothing more.
_ROLES = {
    "coverage": {"coverage", "cov", "depth", "total"},
    "methylated": {"methylated", "meth", "m", "numcs"},
    "fractions": {"values", "beta", "betas", "fraction", "fractions"},
}
# Headings of a sample's methylated reads and of its coverage. methylKit numbers its samples.
_METHYLKIT = (r"num[\W_]?Cs[\W_]?(\d+)", r"coverage[\W_]?(\d+)")
_HEADINGS = (_METHYLKIT, (r"(.+)[._](?:M|meth|methylated|numCs)", r"(.+)[._](?:cov|coverage)"))


def is_united(table: Table) -> bool:
    return _united_columns(table) is not None and find_places(table) is not None


def is_pair(tables: Sequence[Table]) -> bool:
    """Whether the files' names say so, and the two kinds have the same samples."""
    roles = [_role(table.path) for table in tables]
    if None in roles or not {"methylated", "coverage"} <= set(roles):
        return False
    methylated, coverage = (tables[roles.index(role)] for role in ("methylated", "coverage"))
    return set(methylated.columns) == set(coverage.columns)


def read_pair(tables: Sequence[Table], options: ReaderOptions) -> CohortStream:
    _allow(options, "manifest")
    manifest = wide.open_manifest(options)
    streams, paths = [], []
    for role in ("methylated", "coverage"):
        chosen = [table for table in tables if _role(table.path) == role]
        streams.append(wide.read_placed(chosen, options, manifest))
        paths.append(chosen[0].path)
    samples = streams[0].samples
    if set(samples) != set(streams[1].samples):
        raise fault(paths[1], None, f"its samples are not those of {paths[0]}; pass a whole pair")
    column = {name: i for i, name in enumerate(streams[1].samples, len(samples))}
    order = [*range(len(samples)), *(column[name] for name in samples)]
    both = side_by_side(streams, paths)
    blocks = (block | {"value": block["value"][:, order]} for block in both)
    return _finished(CohortStream(samples, _counted(blocks, samples, paths[0])), paths[0], options)


def read_united(tables: Sequence[Table], options: ReaderOptions) -> CohortStream:
    _allow(options)
    streams = []
    for table in tables:
        found, places = _united_columns(table), find_places(table)
        assert found is not None
        assert places is not None
        samples, columns, numbered = found
        rest = find_columns(table, places, options)
        places = replace(places, origin=1) if numbered else places
        blocks = wide.blocks(table, places, Columns(rest.ids, samples, columns, rest.notes))
        streams.append(
            CohortStream(samples, _counted(blocks, samples, table.path), numbered=numbered)
        )
    return _finished(combine(streams, [table.path for table in tables]), tables[0].path, options)


def _allow(options: ReaderOptions, *more: str) -> None:
    of_counts = ("min_coverage", "bin_size", "merge_strands", "chrom_column", "pos_column")
    options.allow("matrices of counts", *of_counts, *more)


def _role(path: Path) -> str | None:
    words = set(re.split(r"[\W_]+", path.name.lower()))
    return next((role for role, known in _ROLES.items() if words & known), None)


def _united_columns(table: Table) -> tuple[list[str], list[int], bool] | None:
    """The samples, their methylated columns and then their coverages, and if they are numbered."""
    for patterns in _HEADINGS:
        methylated, coverage = (
            {m[1]: i for i, name in enumerate(table.columns) if (m := pattern.fullmatch(name))}
            for pattern in (re.compile(text, re.IGNORECASE) for text in patterns)
        )
        if coverage and methylated.keys() == coverage.keys():
            columns = [*(methylated[name] for name in coverage), *coverage.values()]
            return list(coverage), columns, patterns == _METHYLKIT
    return None


def _counted(blocks: Iterator[Block], samples: list[str], path: Path) -> Iterator[Block]:
    """From all samples' methylated reads, followed by their coverages, to fractions."""
    for block in blocks:
        both = block["value"]
        methylated, coverage = np.hsplit(both, 2)
        uncovered = np.isnan(methylated) | np.isnan(coverage)
        odd = np.hsplit((both < 0) | (both > MOST_READS) | (np.floor(both) < both), 2)
        for bad, cause in (
            (odd[0] | odd[1], "these must be whole numbers of reads, not fractions"),
            (methylated > coverage, "the first cannot be more; check that they are not swapped"),
        ):
            if bad.any():
                row, sample = np.argwhere(bad)[0]
                place = listing(array[row] for array in block.values() if array.ndim == 1)
                reads = f"{methylated[row, sample]:g} methylated of {coverage[row, sample]:g} reads"
                raise fault(path, None, f"{samples[sample]} has {reads} at ({place}); {cause}")
        coverage = np.where(uncovered, 0, coverage).astype(np.int32)
        value = counts.fraction(np.nan_to_num(methylated), coverage).astype(np.float32)
        yield block | {"value": value, "coverage": coverage}


def _finished(stream: CohortStream, path: Path, options: ReaderOptions) -> CohortStream:
    if options.bin_size or options.merge_strands:
        samples = _by_sample(stream, path, options.scratch)
        return replace(counts.on_common_positions(samples, options), numbered=stream.numbered)
    least = options.min_coverage or 1
    return replace(
        stream, blocks=(_with_enough_reads(b, least) for b in stream.blocks), attrs=counts.ATTRS
    )


def _with_enough_reads(block: Block, least: int) -> Block:
    thin = block["coverage"] < least
    block["value"][thin], block["coverage"][thin] = np.nan, 0
    return block


def _by_sample(stream: CohortStream, path: Path, scratch: Path | None) -> Iterator[Sample]:
    """The columns one after another. They wait in a file, so memory holds only the places."""
    blocks: list[tuple[int, Track]] = []

    def column(sample: int) -> Iterator[Track]:
        for offset, places in blocks:
            file.seek(offset + sample * len(places.start) * COUNTS.itemsize)
            read = np.frombuffer(file.read(len(places.start) * COUNTS.itemsize), COUNTS)
            records = as_records(counts.STRANDED, read["value"], read["coverage"], places.records)
            yield replace(places, records=records)

    with tempfile.TemporaryFile(dir=scratch) as file:
        line = 2
        for block in stream.blocks:
            blocks.append((file.tell(), _places(block, line)))
            file.write(as_records(COUNTS, block["value"].T, block["coverage"].T).tobytes())
            line += len(block["value"])
        for sample, name in enumerate(stream.samples):
            yield name, path, column(sample)


def _places(block: Block, line: int) -> Track:
    """The block's places, with their strands as the records."""
    size = len(block["value"])
    start, end = (
        (block["pos"] - 1, block["pos"]) if "pos" in block else (block["start"], block["end"])
    )
    if (start < 0).any():
        raise ValueError("a row has the position 0, and positions count from 1; remove it")
    strand = counts.strands(block.get("strand", np.full(size, ""))).astype(np.int8)
    return Track(block["chrom"], start, end, strand, np.arange(line, line + size))
