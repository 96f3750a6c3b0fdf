"""Where the simulated positions lie, in base pairs."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xcherry.definitions.types import Ints, Mask
from xcherry.simulate.plan import TILE, CohortSpec, RandomStream

_NEIGHBOUR = 500  # the longest gap inside a neighbourhood
_DESERTS = 0.1  # the share of the gaps between neighbourhoods that take up the rest of the genome


def spread_places(plan: CohortSpec, rows: Ints, heads: Ints, gap: int) -> Ints:
    """Rising positions: evenly spread, but each row drawn close to the head of its run."""
    step = min(gap, plan.spacing)
    jitter = plan.stream(RandomStream.PLACES, rows[0] // TILE).integers(step, size=rows.size)
    anchors = (heads - plan.offsets[plan.chromosome(rows)]) * plan.spacing
    return (1 + anchors + (rows - heads) * step + jitter).astype(np.int32)


@dataclass(frozen=True)
class CpgNeighbourhoods:
    """Runs of CpGs with log-normal sizes and gaps. Each pair is a median and an sd of the log.

    A neighbourhood ends with its tile, and holds the whole of a planted region.
    """

    size: tuple[float, float]
    gap: tuple[float, float]
    gap_between: tuple[float, float]  # beyond _NEIGHBOUR

    def opens(self, plan: CohortSpec, rows: Ints) -> Mask:
        """Whether each row of a tile is the first of its neighbourhood."""
        stream = plan.stream(RandomStream.ISLANDS, rows[0] // TILE)
        firsts = np.ceil(_log_normal(stream, self.size, rows.size)).astype(int).cumsum()
        opens = np.diff(plan.chromosome(rows), prepend=-1) != 0
        opens[firsts[firsts < rows.size]] = True
        region = plan.region(rows)
        opens[1:] &= (region[1:] != region[:-1]) | (region[1:] % 2 == 0)
        return opens

    def places(self, plan: CohortSpec, rows: Ints) -> Ints:
        """A tile's rows fill their share of the chromosome, so that no tile needs another."""
        opens = self.opens(plan, rows)
        stream = plan.stream(RandomStream.PLACES, rows[0] // TILE)
        gaps = _log_normal(stream, self.gap, rows.size) % (_NEIGHBOUR - 2)
        count = int(np.count_nonzero(opens))
        gaps[opens] = _NEIGHBOUR + _log_normal(stream, self.gap_between, count)
        deserts = np.zeros(rows.size)
        deserts[opens] = stream.exponential(size=count) * (stream.random(count) < _DESERTS)
        chromosome, spacing = plan.chromosome(rows), max(plan.spacing, 2)
        places = np.empty(rows.size, np.int32)
        for lo, hi in pairwise([*np.flatnonzero(np.diff(chromosome, prepend=-1)), rows.size]):
            steps, shares = gaps[lo:hi], deserts[lo:hi]
            shares[0] += 1e-6  # so that there is a desert
            room = (hi - lo) * (spacing - 2)  # two CpGs are at least 2 bp apart
            spare = room - steps.sum()
            if spare > 0:
                steps = steps + spare * shares / shares.sum()
            else:
                steps = steps * room / steps.sum()
            before = (rows[lo] - plan.offsets[chromosome[lo]]) * spacing
            places[lo:hi] = before + np.cumsum(2 + steps.astype(np.int64))
        return places


# Near the spacing of probes on the Illumina 450K array, and of CpGs in RRBS.
ARRAY_PROBES = CpgNeighbourhoods(size=(0.85, 1.35), gap=(105, 1.3), gap_between=(1500, 1.6))
SEQUENCED_CPGS = CpgNeighbourhoods(size=(9, 1.1), gap=(16, 1.4), gap_between=(400, 1.1))


def _log_normal(stream: np.random.Generator, shape: tuple[float, float], size: int) -> np.ndarray:
    median, sd = shape
    return median * np.exp(sd * stream.standard_normal(size))
