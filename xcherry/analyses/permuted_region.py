"""The region procedure over a genome, calibrated by permutations."""

from dataclasses import dataclass, replace
from functools import partial
from operator import getitem
from typing import Any

import numpy as np
from dask.delayed import Delayed

from xcherry._checks import listing
from xcherry._registry import TESTS, traits_of
from xcherry._typing import Mask
from xcherry.analyses.region import AlphaSplit, finish
from xcherry.analyses.region_findings import Findings, data_findings
from xcherry.engine.execute import Job
from xcherry.engine.pieces import chromosome_pieces, constant, task
from xcherry.localtests.on_data import join_prepared
from xcherry.model.doubts import present_samples
from xcherry.model.prepare import Prepared
from xcherry.permutations.options import Permuted
from xcherry.permutations.windows import PermutedPiece, PermutedScan, Scanned
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.westfall_young import reject_windows
from xcherry.results.region import GenomeRegionResult


def permuted_test(test: Any) -> str:
    if (permuted := traits_of(test).if_permuted) is None:
        able = [repr(name) for name, traits in TESTS.items() if traits.if_permuted]
        name = repr(test) if isinstance(test, str) else "a test of your own"
        raise ValueError(
            f"{name} cannot be calibrated by permutations; pass one of "
            f"{listing(able)} as the test, or leave permutations out"
        )
    return permuted


def permuted_genome_region(
    permuted: Permuted, split: AlphaSplit, test: str, compute: bool
) -> GenomeRegionResult | Delayed:
    model, drawn = permuted.model, permuted.permutations
    job = Job(model.facts["values"])
    scaled = split
    if split.weights is not None:  # scores are powers of the weights
        scaled = replace(split, weights=split.weights / split.weights.mean())
    longer = not TESTS[test].pooled
    scan_of = partial(PermutedScan, model.design, drawn, alpha=split.alpha, longer=longer)
    scans = [_Scan(scan_of(m, scaled.weights_of(c)), job) for c, m in enumerate(split.sizes)]
    pieces = chromosome_pieces(model, split.layout, scans)
    joined = [
        task(_Scan.join, constant(scan), part) for scan, part in zip(scans, pieces, strict=True)
    ]
    found = []
    for group in [joined] if split.family == "genome" else [[part] for part in joined]:
        scanned = [task(getitem, part, 0) for part in group]
        rejected = task(reject_windows, scanned, drawn.tied, drawn.total, split.alpha)
        found += [task(_findings, task(getitem, rejected, k), part) for k, part in enumerate(group)]
    options, joint = {**permuted.facts, "test": test}, replace(split, joint=True)
    return finish(found, joint, options, job, compute, samples=model.sample_names)


def _findings(rejections: Rejections, joined: tuple[Scanned, Prepared, Mask]) -> Findings:
    _, whole, present = joined
    return data_findings(rejections, whole, None)._replace(present=present)


@dataclass(frozen=True, eq=False)
class _Scan:
    scan: PermutedScan
    job: Job

    def __call__(self, prepared: Prepared, start: int) -> tuple[PermutedPiece, Prepared, Mask]:
        with self.job.working():
            piece = self.scan.piece(prepared, start)
        present = present_samples(prepared, self.scan.design)
        return piece, prepared._replace(rows=np.empty((0, 0))), present

    def join(
        self, pieces: list[tuple[PermutedPiece, Prepared, Mask]]
    ) -> tuple[Scanned, Prepared, Mask]:
        parts, prepared, present = map(list, zip(*pieces, strict=True))
        with self.job.working():
            scanned = self.scan.join(parts)
        return scanned, join_prepared(prepared), np.any(present, axis=0)
