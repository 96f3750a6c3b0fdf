"""Print the speed table. Each group of rows runs in a process of its own, for its peak memory."""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.checkouts import checkout, use
from benchmarks.speed.timing import Row

# module.function, and the stores that it reads
GROUPS = {
    "hommel.adjusted": (),
    "hommel.queries": (),
    "discover.array_cohort": ("short", "half"),
    "discover.plain": ("short",),
    "discover.hidden_factors": ("short",),
    "discover.hidden_in_2500": ("2500 samples",),
    "discover.hidden_in_5000": ("5000 samples",),
    "discover.welch": ("short",),
    "discover.whole_genome": ("whole", "tenth"),
    "discover.half_associated": ("whole half", "tenth half"),
    "discover.read_counts": ("whole counts", "tenth counts"),
    "discover.two_workers": ("short",),
    "gaps.pairs": (),
    "gaps.strata": (),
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
    parser.add_argument("--scratch", help="keep the stores (17 GB) in this folder, and reuse them")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    parser.add_argument("--repeats", type=int, help="time each row at most so often")
    parser.add_argument("--beside", type=checkout, help="also run the xcherry of this checkout")
    options = parser.parse_args()
    os.environ["XCHERRY_CLOCK"] = "process_time" if options.cpu else "perf_counter"
    if options.repeats:
        os.environ["XCHERRY_REPEATS"] = str(options.repeats)
    heads = ["work", "time", "baseline", "its time", "ratio", "target", "peak memory"]
    heads += [f"{options.beside.name}: time", "ratio", "peak memory"] if options.beside else []
    _print(heads)
    _print(["---"] * len(heads))
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XCHERRY_SCRATCH"] = options.scratch or folder
        for group, stores in GROUPS.items():
            if not options.only or any(part in group for part in options.only):
                for name in stores:
                    _apart(None, "cohorts.store", name)
                _print_group(group, options.beside)


def _print_group(group: str, beside: Path | None) -> None:
    rows, peak = _apart(None, group)
    others: list[list[str]] = [[] for _ in rows]
    if beside:
        try:
            theirs, their_peak = _apart(beside, group)
            others = [[_time(row[2]), _ratio(row), f"{their_peak:.2f} GB"] for row in theirs]
        except Exception as error:  # it may lack what the rows call
            others = [[f"fails with {type(error).__name__}", "", ""] for _ in rows]
    for row, other in zip(rows, others, strict=True):
        work, baseline, taken, its_time, target = row
        cells = work, _time(taken), baseline, _time(its_time), _ratio(row), target
        _print([*cells, f"{peak:.2f} GB", *other])


def _apart(source: Path | None, name: str, *arguments: str) -> tuple[Any, float]:
    with use(source), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, name, *arguments).result()


def _call(name: str, *arguments: str) -> tuple[Any, float]:
    module, function = name.split(".")
    result = getattr(import_module(f"benchmarks.speed.{module}"), function)(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _print(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _ratio(row: Row) -> str:
    _, _, ours, theirs, target = row
    if "faster" in target:
        return f"{theirs / ours:,.{2 if theirs < 10 * ours else 0}f}x faster"
    return f"{ours / theirs:.2g}x" if ours < 10 * theirs else f"{ours / theirs:.1f}x"


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.2g} ms"
