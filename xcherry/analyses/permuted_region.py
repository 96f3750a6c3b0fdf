"""The region procedure over a genome, calibrated by permutations."""

from dataclasses import dataclass, replace
from operator import getitem
from typing import Any

import numpy as np
from dask.delayed import Delayed

from xcherry._checks import listing
from xcherry._typing import Floats
from xcherry.analyses.region import Family, finish
from xcherry.analyses.region_findings import data_findings
from xcherry.engine.execute import Job
from xcherry.engine.pieces import chromosome_pieces, constant, task
from xcherry.localtests.registry import join_prepared
from xcherry.model.prepare import Prepared
from xcherry.permutations.options import Permuted
from xcherry.permutations.windows import PermutedPiece, PermutedScan, Scanned
from xcherry.procedures.westfall_young import reject_windows
from xcherry.results.region import GenomeRegionResult

# What each test is under permutations. The global test of every region has no such form.
_TESTS = {"adaptive": "scan", "scan": "scan", "bonferroni": "bonferroni"}


class _JointFamily(Family):
    """The permutations adjust for the whole family, so alpha is not divided beforehand."""

    @property
    def shares(self) -> Floats:
        return np.ones(len(self.sizes))


def permuted_test(test: Any) -> str:
    if not isinstance(test, str) or test not in _TESTS:
        name = repr(test) if isinstance(test, str) else "a test of your own"
        raise ValueError(
            f"{name} cannot be calibrated by permutations; pass one of "
            f"{listing(map(repr, _TESTS))} as the test, or leave permutations out"
        )
    return _TESTS[test]


def permuted_genome_region(
    permuted: Permuted, family: Family, test: str, compute: bool
) -> GenomeRegionResult | Delayed:
    model, drawn = permuted.model, permuted.permutations
    job = Job(model.facts["values"])
    if family.weights is not None:  # scores are powers of the weights
        scaled = replace(family, weights=family.weights / family.weights.mean())
    else:
        scaled = family
    scans = [
        _Scan(
            PermutedScan(
                model.design, drawn, m, scaled.weights_of(c), family.alpha, test == "scan"
            ),
            job,
        )
        for c, m in enumerate(family.sizes)
    ]
    pieces = chromosome_pieces(model, family.layout, scans)
    joined = [
        task(_Scan.join, constant(scan), own) for scan, own in zip(scans, pieces, strict=True)
    ]
    found = []
    for group in [joined] if family.name == "genome" else [[own] for own in joined]:
        scanned = [task(getitem, own, 0) for own in group]
        rejected = task(reject_windows, scanned, drawn.tied, drawn.total, family.alpha)
        found += [
            task(data_findings, task(getitem, rejected, k), task(getitem, own, 1), None)
            for k, own in enumerate(group)
        ]
    joint = _JointFamily(family.layout, family.weights, family.alpha, family.name)
    return finish(found, joint, {**permuted.facts, "test": test}, job, compute)


@dataclass(frozen=True, eq=False)
class _Scan:
    scan: PermutedScan
    job: Job

    def __call__(self, prepared: Prepared, start: int) -> tuple[PermutedPiece, Prepared]:
        with self.job.working():
            return self.scan.piece(prepared, start), prepared._replace(rows=np.empty((0, 0)))

    def join(self, pieces: list[tuple[PermutedPiece, Prepared]]) -> tuple[Scanned, Prepared]:
        with self.job.working():
            scanned = self.scan.join([piece for piece, _ in pieces])
        return scanned, join_prepared([prepared for _, prepared in pieces])
