"""CPU time of the Fisher shortcut, and of full closed testing at its limit."""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from xcherry.procedures.closed import MAX_HYPOTHESES, closed
from xcherry.procedures.fisher import fisher


def timed(name: str, call: Callable[..., object], *arguments: object) -> object:
    start = time.process_time()
    result = call(*arguments)
    print(f"{name:<60}{time.process_time() - start:7.2f} s")
    return result


def main() -> None:
    rng = np.random.default_rng(0)
    fisher([0.5])  # compiles
    for m in (100_000, 1_000_000):
        sparse = ndtr(rng.normal(size=m) - 4 * (rng.random(m) < 0.1))
        cases = {"10% strong": sparse, "all weak": rng.random(m) ** 2, "tied": sparse.round(2)}
        for name, p in cases.items():
            result = timed(f"fisher, {m:,} p-values, {name}", fisher, p)
            timed("  curve by rising p", result.curve)
            timed("  curve in random order", result.curve, rng.permutation(m))

    for m in (20, MAX_HYPOTHESES):
        # A test that costs nothing and rejects everything: no intersection can be skipped.
        result = timed(f"closed, {m} hypotheses", closed, lambda members: 0.01, m)
        timed("  bounds at all levels", result.bounds)
        timed("  defining sets", result.defining)
        timed("  shortlist", result.shortlist)
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
