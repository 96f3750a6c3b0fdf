"""Print the power tables as Markdown.

python -m benchmarks.power real FOLDER:PHENOTYPE ...
python -m benchmarks.power planted [FOLDER ...]
python -m benchmarks.power tuning
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.error_rate.cohorts import chromosomes, load
from benchmarks.error_rate.table import markdown
from benchmarks.power.planted import LENGTH, SHAPES, recall, simulated_noise
from benchmarks.power.tuning import recalls


def real(source: str, count: int) -> dict[str, object]:
    """The bounds over the genome, all at the transform that "auto" chooses."""
    folder, _, phenotype = source.rpartition(":")
    cherry, names = load(folder).cherry, ("value", phenotype)
    p, default = cherry.pvalues(*names), cherry.region(*names)
    drawn = {"permutations": count, "rng": 0}
    bounds = {
        "Holm": (p.cherry.adjust("holm") <= 0.05).sum(),
        "Hommel": p.cherry.hommel().discoveries(),
        "global": cherry.region(*names, test="global").discoveries(),
        "adaptive": default.discoveries(),
        "permutations": cherry.region(*names, **drawn).discoveries(),
        "max-T": (cherry.max_t(*names, **drawn) <= 0.05).sum(),
        "permutation bounds": cherry.permutation_bounds(*names, **drawn).discoveries(),
    }
    labels = {"cohort": Path(folder).name, "phenotype": phenotype, "transform": default.transform}
    return labels | {name: f"{int(bound):,}" for name, bound in bounds.items()}


def real_noise(folder: str) -> np.ndarray:
    """The start of the longest chromosome, without its constant or incomplete positions."""
    ds = load(folder)
    values = ds["value"].values[max(chromosomes(ds), key=lambda span: span.stop - span.start)]
    values = values[values.std(axis=1) > 0][:LENGTH]
    if len(values) <= 3 * max(width for width, _ in SHAPES):
        raise SystemExit(f"{folder} has no chromosome with more than 3,000 complete positions")
    return values[None]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=["real", "planted", "tuning"])
    parser.add_argument("cohorts", nargs="*")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--permutations", type=int, default=1000)
    options = parser.parse_args()
    if options.table == "real":
        print(markdown([real(source, options.permutations) for source in options.cohorts]))
        return
    noises = simulated_noise()
    names = [f"{width:,}{' mixed' * mixed}" for width, mixed in SHAPES]
    if options.table == "tuning":
        found = [[recalls(noise, *s, options.draws) for noise in noises.values()] for s in SHAPES]
        means = {
            variant: [np.mean([recall[variant] for recall in shape]) for shape in found]
            for variant in found[0][0]
        }
        rows = [
            {"variant": variant} | _percent([*names, "mean"], [*mean, np.mean(mean)])
            for variant, mean in means.items()
        ]
    else:
        noises |= {Path(folder).name: real_noise(folder) for folder in options.cohorts}
        rows = []
        for name, noise in noises.items():
            shapes = [recall(noise, *s, options.draws, options.permutations) for s in SHAPES]
            rows += [
                {"noise": name, "method": method}
                | _percent(names, [shape[method] for shape in shapes])
                for method in shapes[0]
            ]
    print(markdown(rows))


def _percent(names: list[str], shares: list[float]) -> dict[str, str]:
    return {name: f"{100 * share:.0f}" for name, share in zip(names, shares, strict=True)}


if __name__ == "__main__":
    main()
