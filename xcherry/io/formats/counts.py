"""Read counts of any layout on common positions: strands merged, thin sites missing, and bins."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.warnings import warn
from xcherry.io.blocks import CohortStream, ReaderOptions
from xcherry.io.formats.tracks import COUNTS, Sample, Track, Tracks, as_records

ATTRS = {"long_name": "methylated fraction", "coverage": "coverage"}
STRANDED = np.dtype([*COUNTS.descr, ("strand", np.int8)])
UNKNOWN, PLUS, MINUS, BOTH = range(4)


def fraction(methylated: np.ndarray, coverage: np.ndarray) -> Floats:
    return methylated / np.maximum(coverage, 1)


def strands(cells: np.ndarray | pd.Categorical, otherwise: int = UNKNOWN) -> Ints:
    """methylKit writes F and R, and BISCUIT the base of the reference."""
    plus = (cells == "+") | (cells == "F") | (cells == "C")
    minus = (cells == "-") | (cells == "R") | (cells == "G")
    return np.select([plus, minus], [PLUS, MINUS], otherwise)


def on_common_positions(
    samples: Iterable[Sample], options: ReaderOptions, *, parallel: bool = False
) -> CohortStream:
    """The samples' records are STRANDED. `parallel` says that each has a file of its own."""
    least = options.min_coverage or 1

    def report_empty(name: str, path: Path) -> None:
        warn(f"{path} has no site with a coverage of {least} in {name}; its values are missing")

    if options.merge_strands:
        samples, parallel = _merged(samples, options, parallel), False
    deep = ((name, path, _with_enough_reads(parts, least)) for name, path, parts in samples)
    tracks = Tracks(options, COUNTS)
    tracks.add(deep, parallel=parallel, if_empty=report_empty)
    if options.bin_size:
        return tracks.pieces(ATTRS)
    if tracks.staggered:
        raise ValueError(
            "the files' sites overlap without being the same, as when only some merge the two "
            "strands of a CpG; pass merge_strands=True or bin_size=, or make all files alike"
        )
    return tracks.sites(ATTRS)


def _with_enough_reads(parts: Iterable[Track], least: int) -> Iterator[Track]:
    """The sites with enough reads, without their strands."""
    for part in parts:
        value, coverage = part.records["value"], part.records["coverage"]
        part = replace(part, records=as_records(COUNTS, value, coverage))
        yield part if (enough := coverage >= least).all() else part.take(enough)


def _merged(samples: Iterable[Sample], options: ReaderOptions, parallel: bool) -> Iterator[Sample]:
    """Each CpG's reads at its C on the plus strand.

    Where a file gives no strands, they follow from the sites of all samples together, so that
    every sample is treated alike.
    """
    tracks = Tracks(options, STRANDED)
    cytosines = ((name, path, _cytosines(parts, path)) for name, path, parts in samples)
    tracks.add(cytosines, parallel=parallel)
    guessed: dict[str, Ints] = {}

    def merged(sample: int) -> Iterator[Track]:
        for chrom, start, records in tracks.of_sample(sample):
            minus, unknown = records["strand"] == MINUS, records["strand"] == UNKNOWN
            if unknown.any():
                if chrom not in guessed:
                    sites = tracks.starts(chrom)
                    guessed[chrom] = sites[_second_of_pair(sites)]
                minus |= unknown & np.isin(start, guessed[chrom])
            yield _summed(chrom, np.maximum(start - minus, 0), records)

    for number, (name, path) in enumerate(tracks.sources.items()):
        yield name, path, merged(number)


def _cytosines(parts: Iterable[Track], path: Path) -> Iterator[Track]:
    for part in parts:
        if (part.end - part.start > 2).any():
            raise ValueError(
                f"merge_strands is for CpGs, and {path} has longer regions; leave it out"
            )
        part.records["strand"][part.end - part.start == 2] = BOTH
        yield part


def _second_of_pair(sites: Ints) -> Mask:
    """In each run of adjacent bases, every second one: CGCG is two CpGs."""
    order = np.arange(len(sites))
    first_of_run = np.maximum.accumulate(order * (np.diff(sites, prepend=sites[:1]) != 1))
    return (order - first_of_run) % 2 == 1


def _summed(chrom: str, start: Ints, records: np.ndarray) -> Track:
    sites, site = np.unique(start, return_inverse=True)
    methylated = np.bincount(site, np.rint(records["value"] * records["coverage"]))
    coverage = np.bincount(site, records["coverage"])
    summed = as_records(
        STRANDED, fraction(methylated, coverage), coverage, np.full(len(sites), BOTH)
    )
    chroms = pd.Categorical([chrom]).repeat(len(sites))
    return Track(chroms, sites, sites + 1, summed, np.zeros_like(sites))
