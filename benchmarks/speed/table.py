"""Print the speed table. Each group of rows runs in a process of its own, for its peak memory."""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from typing import Any

# module.function, and the stores that it reads
GROUPS = {
    "hommel.adjusted": (),
    "hommel.queries": (),
    "discover.array_cohort": ("short", "half"),
    "discover.whole_genome": ("whole", "tenth"),
    "discover.half_associated": ("tenth", "tenth half"),
    "discover.read_counts": ("whole counts", "tenth counts"),
    "search.neve": (),
    "search.long_chromosome": (),
    "search.adjusted_regions": (),
    "scans.short_regions": ("short",),
    "scans.planted": tuple(f"planted {seed}" for seed in range(5)),
    "scans.arms": ("arms",),
    "scans.segments": ("segments",),
    "scans.many_samples": ("samples",),
    "scans.whole_genome": ("whole", "tenth"),
    "scans.two_workers": ("short",),
    "permutations.permutations": (),
    "contigs.region": (),
    "contigs.discover": (),
    "reading.wide_table": (),
    "reading.bismark_files": (),
    "start.importing": (),
    "start.first_discover": (),
    "start.first_region": (),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"parts of these names: {', '.join(GROUPS)}")
    parser.add_argument("--scratch", help="keep the stores (12 GB) in this folder, and reuse them")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    os.environ["XCHERRY_CLOCK"] = "process_time" if options.cpu else "perf_counter"
    print("| work | time | baseline | its time | ratio | target | peak memory |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XCHERRY_SCRATCH"] = options.scratch or folder
        for group, stores in GROUPS.items():
            if not options.only or any(part in group for part in options.only):
                for name in stores:
                    _apart("cohorts.store", name)
                _print(*_apart(group))


def _apart(name: str, *arguments: str) -> tuple[Any, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, name, *arguments).result()


def _call(name: str, *arguments: str) -> tuple[Any, float]:
    module, function = name.split(".")
    result = getattr(import_module(f"benchmarks.speed.{module}"), function)(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _print(rows: Any, peak: float) -> None:
    for work, baseline, ours, theirs, target in rows:
        ratio = f"{ours / theirs:.2g}x" if ours < 10 * theirs else f"{ours / theirs:.1f}x"
        if "faster" in target:
            ratio = f"{theirs / ours:,.{2 if theirs < 10 * ours else 0}f}x faster"
        cells = work, _time(ours), baseline, _time(theirs), ratio, target, f"{peak:.2f} GB"
        print(f"| {' | '.join(cells)} |", flush=True)


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.2g} ms"
