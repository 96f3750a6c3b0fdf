"""`region(permutations=...)` on one sequence without dask, so that a simulation can repeat it."""

from xcherry.definitions.types import Floats
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared
from xcherry.permutations.draw import Permutations
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.westfall_young import reject_windows
from xcherry.statistics.permuted.windows import PermutedScan


def permuted_region(
    prepared: Prepared,
    design: Design,
    permutations: Permutations,
    *,
    weights: Floats | None = None,
    alpha: float = 0.05,
    longer: bool = True,
) -> Rejections:
    """The rejected regions of one sequence."""
    scan = PermutedScan(design, permutations, len(prepared.rows), weights, alpha, longer)
    scanned = scan.join([scan.piece(prepared, 0)])
    return reject_windows([scanned], permutations.tied, permutations.total, alpha)[0]
