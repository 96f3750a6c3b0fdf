"""The simulation of Finos and Farcomeni: k-FWER and power of three procedures.

One-sample t-tests on standard normal data. A tenth of the hypotheses are false, with the mean at
which a single two-sided test has 70% power. Exits with 1 if an error rate is significantly above
alpha, or if the ranking at n = 5 is not the paper's.
"""

import argparse
import sys
from itertools import pairwise, product

import numpy as np
from scipy import optimize, stats

from xcherry.procedures.kfwer import kfwer

METHODS = ["lehmann-romano", "guo-romano", "ordered"]  # the paper's ranking at n = 5, worst first
KS = [1, 3, 5, 8, 10]
POWER = 0.7

# The paper's Table 2 at n = 5: for each k, (power, k-FWER) of each method.
PRINTED_SETTING = (0.05, 500, 5)
PRINTED = [
    [(0.011, 0.044), (0.011, 0.046), (0.216, 0.006)],
    [(0.030, 0.001), (0.130, 0.040), (0.710, 0.019)],
    [(0.047, 0.000), (0.253, 0.034), (0.790, 0.027)],
    [(0.071, 0.000), (0.403, 0.035), (0.823, 0.037)],
    [(0.086, 0.000), (0.481, 0.037), (0.832, 0.037)],
]


def effect(n: int, alpha: float) -> float:
    """The mean at which one test has the prescribed power; t squared is noncentral F."""
    critical = stats.f.isf(alpha, 1, n - 1)
    return optimize.brentq(
        lambda mean: stats.ncf.sf(critical, 1, n - 1, n * mean**2) - POWER, 0.01, 20
    )


def simulate(alpha: float, m: int, n: int, runs: int, seed: int) -> np.ndarray:
    """Mean (power, k-FWER), by k and method."""
    rng = np.random.default_rng([seed, m, n, round(1 / alpha)])
    false = np.arange(m) < m // 10
    means = effect(n, alpha) * false
    totals = np.zeros((len(KS), len(METHODS), 2))
    for _ in range(runs):
        # The test and the order see a sample only through these two independent statistics.
        z, squares = rng.normal(means * np.sqrt(n)), rng.chisquare(n - 1, m)
        p = 2 * stats.t.sf(np.abs(z) / np.sqrt(squares / (n - 1)), n - 1)
        second_moment = (z**2 + squares) / n
        for (i, k), (j, method) in product(enumerate(KS), enumerate(METHODS)):
            score = second_moment if method == "ordered" else None
            rejected = kfwer(p, k, alpha=alpha, method=method, score=score).rejected
            totals[i, j] += rejected[false].mean(), rejected[~false].sum() >= k
    return totals / runs


def show(title: str, table: np.ndarray) -> None:
    print(f"\n{title}: power (k-FWER)\n k " + "".join(f"{method:>16}" for method in METHODS))
    for k, row in zip(KS, table, strict=True):
        print(f"{k:2} " + "".join(f"   {power:.3f} ({rate:.3f})" for power, rate in row))


def is_ranked(power: np.ndarray) -> bool:
    """At k = 1 the two step-downs are Holm's and Sidak's, which may tie."""
    return all(np.all(worse <= better) for worse, better in pairwise(power.T))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alpha", type=float, nargs="+", default=[0.05, 0.01])
    parser.add_argument("--m", type=int, nargs="+", default=[500, 1000], help="hypotheses")
    parser.add_argument("--n", type=int, nargs="+", default=[5, 10, 20, 50], help="samples")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    settings = list(product(options.alpha, options.m, options.n))
    cells = len(settings) * len(KS) * len(METHODS)
    rates: dict[float, list[np.ndarray]] = {alpha: [] for alpha in options.alpha}
    ranked = []
    for alpha, m, n in settings:
        table = simulate(alpha, m, n, options.runs, options.seed)
        show(f"alpha = {alpha}, m = {m}, n = {n}", table)
        if (alpha, m, n) == PRINTED_SETTING:
            show("The same in the paper", np.array(PRINTED))
        rates[alpha].append(table[..., 1])
        if n == 5:
            ranked.append(is_ranked(table[..., 0]))

    held = True
    for alpha, tables in rates.items():
        # A rate of exactly alpha passes this limit in some cell with probability at most 1%.
        limit = stats.binom.isf(0.01 / cells, options.runs, alpha) / options.runs
        held &= bool(np.max(tables) <= limit)
        print(f"\nk-FWER at alpha = {alpha} (chance allows a cell {limit:.3f})")
        for method, rate in zip(METHODS, np.moveaxis(tables, -1, 0), strict=True):
            print(f"{method:>16}: mean {rate.mean():.3f}, largest {rate.max():.3f}")
    print(f"\nThe paper's ranking at n = 5 holds in {sum(ranked)} of {len(ranked)} tables.")
    return 0 if held and all(ranked) else 1


if __name__ == "__main__":
    sys.exit(main())
