"""Print the power of `discover` as Markdown.

DATA is a folder that holds cohorts/ and studies/. The thresholds were tuned on seeds from 100 on.
"""

import argparse
from pathlib import Path

from benchmarks.discover import planted, real, scenarios
from benchmarks.error_rate.table import markdown

SEEDS = {"real": 5, "planted": 15, "dispersions": 15, "broad": 100, "scenarios": 400}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.discover", description=__doc__)
    parser.add_argument("table", choices=SEEDS)
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared"), metavar="DATA")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, help="how many")
    parser.add_argument("--hidden", choices=["ignore", "both", "remove"], default="ignore")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of the scenarios")
    options = parser.parse_args()
    data, hidden = options.data, options.hidden
    seeds = range(options.first_seed, options.first_seed + (options.seeds or SEEDS[options.table]))
    tables = {
        "real": lambda: [[real.measure(data, name, seeds, hidden) for name in real.ANALYSES]],
        "planted": lambda: planted.beside_peers(data, seeds, hidden),
        "dispersions": lambda: [planted.dispersions(data, seeds)],
        "scenarios": lambda: [list(scenarios.measure(data, seeds, options.only))],
        "broad": lambda: [planted.broad(seeds)],
    }
    print(*map(markdown, tables[options.table]()), sep="\n\n")


if __name__ == "__main__":
    main()
