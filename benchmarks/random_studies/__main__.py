"""False loci and recall of `discover` on random studies, beside t-tests with Bonferroni.

    python -m benchmarks.random_studies runs.tsv --runs 4000
    python -m benchmarks.random_studies kind.tsv --only size=24 gaps=by_phenotype --seed 100000

Each run is appended to the file, so a benchmark can be stopped, and goes on after its last seed.
`--runs 0` only summarises. `make_study(levels, seed)` makes the study of a row again.
"""

import argparse
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import xcherry  # noqa: F401
from benchmarks.random_studies.levels import (
    FACTORS,
    PHENOTYPES,
    TWO_GROUPS,
    USUAL,
    Levels,
    draw_levels,
)
from benchmarks.random_studies.studies import ALPHA, POSITIONS, SOUGHT, make_study
from benchmarks.random_studies.summary import summary

_NARROW = 32  # positions; a wider locus does not locate what it holds


def run(levels: Levels, seed: int, options: dict[str, Any]) -> dict[str, Any]:
    study, loci, refusal = make_study(levels, seed), [], None
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            table = study.ds.cherry.discover(
                "value", "y", alpha=ALPHA, rng=seed, **study.options, **options
            ).loci
            loci = [range(a, b + 1) for a, b in zip(table["left"], table["right"], strict=True)]
        except ValueError as error:
            refusal = error
    located = [position for locus in loci if len(locus) <= _NARROW for position in locus]
    rejected = study.p <= ALPHA / POSITIONS
    return {
        "seed": seed,
        **levels,
        "refused": int(refusal is not None),
        "warned": int(bool(caught)),
        "false": int(any(set(study.planted).isdisjoint(locus) for locus in loci)),
        "recall": round(np.isin(SOUGHT, located).mean(), 3),
        "t_false": int(np.delete(rejected, study.planted).any()),
        "t_recall": round(rejected[SOUGHT].mean(), 3),
        "seconds": round(time.process_time() - start, 3),
        "message": str(refusal or (caught[0].message if caught else "")),
    }


def _level(text: str) -> tuple[str, str]:
    factor, _, level = text.partition("=")
    if level not in FACTORS.get(factor, ()):
        known = "; ".join(f"{name}={'|'.join(dict.fromkeys(v))}" for name, v in FACTORS.items())
        raise argparse.ArgumentTypeError(f"{text!r} is no level; choose from {known}")
    return factor, level


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", type=Path)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--only", nargs="+", type=_level, default=[], metavar="FACTOR=LEVEL")
    parser.add_argument("--phenotypes", nargs="+", choices=[*PHENOTYPES, "all"], default=USUAL)
    parser.add_argument("--permutations", type=int, default=200)
    parser.add_argument("--unequal-var", action="store_true", help="equal_var=False, in two groups")
    parser.add_argument("--hidden", choices=["ignore", "both", "remove"])
    return parser.parse_args()


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t", dtype=dict.fromkeys([*FACTORS, "message"], str))


def main() -> None:
    arguments = _arguments()
    path, first = arguments.file, arguments.seed
    phenotypes = PHENOTYPES if "all" in arguments.phenotypes else arguments.phenotypes
    if path.exists():
        first = max(first, int(_read(path)["seed"].max()) + 1)
    with suppress(KeyboardInterrupt):
        for seed in range(first, first + arguments.runs):
            levels = draw_levels(seed, phenotypes, dict(arguments.only))
            options = {"permutations": arguments.permutations}
            if arguments.hidden:
                options["hidden"] = arguments.hidden
            if arguments.unequal_var and levels["phenotype"] in TWO_GROUPS:
                options["equal_var"] = False
            row = pd.DataFrame([run(levels, seed, options)])
            row.to_csv(path, sep="\t", mode="a", header=not path.exists(), index=False)
    print(summary(_read(path)))


if __name__ == "__main__":
    main()
