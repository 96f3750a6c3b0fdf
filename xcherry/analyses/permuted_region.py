"""The region procedure over a genome, calibrated by permutations."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.delayed import Delayed

from xcherry.analyses.region import AlphaSplit, finish
from xcherry.analyses.region_findings import data_findings
from xcherry.arguments.checks import listing
from xcherry.definitions.local_tests import TESTS, properties_of
from xcherry.definitions.types import Mask
from xcherry.engine.chromosomes import ChromosomeResults, each_chromosome
from xcherry.engine.execute import Job
from xcherry.engine.pieces import task
from xcherry.model.caveats import SampleSummary
from xcherry.model.prepare import Prepared
from xcherry.permutations.options import PermutedModel
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.westfall_young import reject_windows
from xcherry.results.region import GenomeRegionResult
from xcherry.statistics.on_data import Test, join_prepared
from xcherry.statistics.permuted.windows import PermutedPiece, PermutedScan, ScannedWindows


def permuted_test(test: Test) -> str:
    if (permuted := properties_of(test).if_permuted) is None:
        able = [repr(name) for name, traits in TESTS.items() if traits.if_permuted]
        name = repr(test) if isinstance(test, str) else "a test of your own"
        raise ValueError(
            f"{name} cannot be calibrated by permutations; pass one of "
            f"{listing(able)} as the test, or leave permutations out"
        )
    return permuted


def permuted_genome_region(
    permuted: PermutedModel, split: AlphaSplit, test: str, compute: bool
) -> GenomeRegionResult | Delayed:
    model, drawn = permuted.model, permuted.permutations
    job = Job(model.facts["values"])
    scaled = split
    if split.weights is not None:  # scores are powers of the weights
        scaled = replace(split, weights=split.weights / split.weights.mean())
    longer = not TESTS[test].pooled
    scan_of = partial(PermutedScan, model.design, drawn, alpha=split.alpha, longer=longer)
    scans = [
        _ChromosomeScan(scan_of(m, scaled.weights_of(c)), split.opens_of(c))
        for c, m in enumerate(split.sizes)
    ]
    survey = partial(SampleSummary.of, design=model.design)
    done, found = each_chromosome(model, split.layout, scans, job, survey), []
    level = drawn.tied, drawn.total, split.alpha
    for group in [done] if split.family == "genome" else [[part] for part in done]:
        scanned = [task(_scanned, part) for part in group]
        rejected = task(_reject, scanned, split.family == "genome", level)
        found += [task(_findings, part, rejected) for part in group]
    options, joint = {**permuted.facts, "test": test}, replace(split, joint=True)
    return finish(found, joint, options, job, compute, samples=(model.sample_names, model.related))


class _Joined(NamedTuple):
    scanned: ScannedWindows
    whole: Prepared
    opens: Mask | None


@dataclass(frozen=True, eq=False)
class _ChromosomeScan:
    scan: PermutedScan
    opens: Mask | None

    def piece(self, prepared: Prepared, start: int) -> tuple[PermutedPiece, Prepared]:
        return self.scan.piece(prepared, start), prepared._replace(rows=np.empty((0, 0)))

    def join(self, pieces: list[tuple[PermutedPiece, Prepared]]) -> _Joined:
        scanned = self.scan.join([piece for piece, _ in pieces])
        return _Joined(scanned, join_prepared([prepared for _, prepared in pieces]), self.opens)


def _scanned(done: ChromosomeResults) -> dict[int, ScannedWindows]:
    return {c: joined.scanned for c, joined in done.results.items()}


def _reject(
    parts: list[dict[int, ScannedWindows]], together: bool, level: tuple[int, int, float]
) -> dict[int, Rejections]:
    scanned = {c: scan for part in parts for c, scan in part.items()}
    rejected: dict[int, Rejections] = {}
    for family in [sorted(scanned)] if together else [[c] for c in scanned]:
        found = reject_windows([scanned[c] for c in family], *level)
        rejected.update(zip(family, found, strict=True))
    return rejected


def _findings(done: ChromosomeResults, rejected: dict[int, Rejections]) -> ChromosomeResults:
    found = {
        c: data_findings(rejected[c], joined.whole, joined.opens, None)
        for c, joined in done.results.items()
    }
    return done._replace(results=found)
