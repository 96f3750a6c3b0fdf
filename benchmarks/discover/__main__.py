"""Print the power of `discover` as Markdown.

DATA is a folder that holds cohorts/ and studies/. The thresholds were tuned on seeds from 100 on.
"""

import argparse
from pathlib import Path

from benchmarks.discover import planted, real
from benchmarks.error_rate.table import markdown

SEEDS = {"real": 5, "planted": 15, "dispersions": 15, "broad": 100}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.discover", description=__doc__)
    parser.add_argument("table", choices=SEEDS)
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared"), metavar="DATA")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, help="how many")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + (options.seeds or SEEDS[options.table]))
    tables = {
        "real": lambda: [[real.measure(options.data, name, seeds) for name in real.ANALYSES]],
        "planted": lambda: planted.beside_peers(options.data, seeds),
        "dispersions": lambda: [planted.dispersions(options.data, seeds)],
        "broad": lambda: [planted.broad(seeds)],
    }
    print(*map(markdown, tables[options.table]()), sep="\n\n")


if __name__ == "__main__":
    main()
