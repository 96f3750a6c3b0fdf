"""CPU time of the DAG procedures on gene sets, and of inheritance on a million leaves."""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from xcherry.procedures.dag.procedure import dag
from xcherry.procedures.tree.procedure import inheritance_from_parents

METHODS = ("all", "any", "holm")
LIMIT = 60  # seconds for 5,000 sets over 20,000 genes


def ontology(n_sets: int, n_genes: int, rng: np.random.Generator) -> dict[str, list[str]]:
    """Overlapping terms: 60% are drawn, the others join earlier terms, and one holds all genes."""
    popularity = rng.lognormal(size=n_genes)
    popularity /= popularity.sum()
    terms = dict.fromkeys([frozenset(range(n_genes))])
    while len(terms) < n_sets:
        if len(terms) < 0.6 * n_sets:
            size = int(np.clip(rng.lognormal(3.2, 1), 3, n_genes / 20))
            genes = frozenset(rng.choice(n_genes, size, replace=False, p=popularity).tolist())
        else:
            earlier = list(terms)
            picked = rng.integers(1, len(earlier), rng.integers(2, 7))
            genes = frozenset().union(*(earlier[i] for i in picked))
        terms[genes] = None
    return {f"term{i}": [f"gene{g}" for g in genes] for i, genes in enumerate(terms)}


def study(
    n_sets: int, n_genes: int, share: float = 0.3, shift: float = 5
) -> tuple[dict, dict, Callable[[list[str]], float]]:
    """The terms, the genes as sets, and Stouffer's test; a share of the z-scores is shifted."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=n_genes) + shift * (rng.random(n_genes) < share)
    z = {f"gene{g}": score for g, score in enumerate(scores.tolist())}

    def stouffer(genes: list[str]) -> float:
        return ndtr(-sum(z[gene] for gene in genes) / len(genes) ** 0.5)

    return ontology(n_sets, n_genes, rng), {gene: [gene] for gene in z}, stouffer


def timed(name: str, call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    result = call()
    seconds = time.process_time() - start
    found = (
        f"bound {result:,}" if isinstance(result, int) else f"{result.rejected.sum():,} rejected"
    )
    print(f"{name:<52}{seconds:7.2f} s  {found}", flush=True)
    return result, seconds


def gene_sets() -> float:
    """The slowest run's time, with building the DAG and the local tests."""
    terms, genes, test = study(5_000, 20_000)
    slowest = 0.0
    for sets in (terms, terms | genes):
        print(f"{len(sets):,} sets, {sum(map(len, sets.values())):,} memberships")
        for method in METHODS:
            result, seconds = timed(f"  {method}", partial(dag, sets, test, method=method))
            slowest = max(slowest, seconds)
        print(f"  {len(result.edges):,} edges")
    return slowest


def bounds() -> None:
    """Weak signal in every gene: sets fall and genes do not, so the implications overlap."""
    terms, genes, test = study(5_000, 20_000, share=1, shift=0.7)
    result, _ = timed("25,000 sets, weak signal", partial(dag, terms | genes, test))
    print(f"  {len(result.implications):,} implications")
    for program in ("lp", "ilp"):
        bound = partial(result.discoveries, result.leaves, optimization=program, time_limit=20)
        timed(f"  bound on the genes, {program}, at most 20 s", bound)


def optimised() -> None:
    for n_sets, degrees in [(100, ("group", "individual")), (250, ("group",))]:
        terms, genes, test = study(n_sets, 4 * n_sets)
        print(f"{n_sets} sets and their {len(genes):,} genes, all-parents")
        timed("  none", partial(dag, terms | genes, test))
        for degree, program in product(degrees, ("lp", "ilp")):
            run = partial(dag, terms | genes, test, optimization=program, degree=degree)
            timed(f"  {program}, {degree}", run)


def tree() -> None:
    """A root, 25 chromosomes, 50 arms, 1,000 bands and 1,000,000 positions."""
    parent, above = [np.array([-1])], np.array([0])
    for brood in (25, 2, 20, 1_000):
        parent.append(np.repeat(above, brood))
        above = above[-1] + 1 + np.arange(above.size * brood)
    rng = np.random.default_rng(0)
    leaves = ndtr(rng.normal(size=above.size) - 6 * (rng.random(above.size) < 0.1))
    p = np.append(np.full(above[0], 1e-12), leaves)
    run = partial(inheritance_from_parents, np.concatenate(parent), p)
    result, _ = timed("inheritance, 1,000,000 leaves", run)
    timed("  bound on the leaves", partial(result.discoveries, result.leaves))


def main() -> None:
    timed("first DAG call (compiles, unless cached)", partial(dag, [[0, 1], [0]], [0, 0]))
    tiny = inheritance_from_parents
    timed("first tree call (compiles, unless cached)", lambda: tiny([-1], [0]).discoveries())
    slowest = gene_sets()
    bounds()
    optimised()
    tree()
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")
    if slowest > LIMIT:
        sys.exit(f"the gene sets took {slowest:.0f} s, over the limit of {LIMIT} s")


if __name__ == "__main__":
    main()
