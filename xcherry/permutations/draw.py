"""The permutations of a design: which are allowed, how many there are, and a draw of them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from xcherry.arguments.checks import check_count
from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.model.design import Design, residual_spans
from xcherry.model.plan import PermutationPlan
from xcherry.model.study import Study

_TILE = 256  # permutations whose running sums stay in the processor's first cache
_MOST_NUMBERS = 10**9


@dataclass(frozen=True, eq=False)
class Permutations:
    """Permuted phenotypes, with the covariates projected out and scaled to length 1.

    Attributes
    ----------
    tiles
        Matrices of samples x permutations; side by side they hold all that are not `tied`.
    tied
        How many equal the observed phenotype up to its sign, itself included. They are as extreme
        as the observed one in every test, so they need no product.
    total
        How many there are in all: the denominator of a p-value.
    enumerated
        Whether these are all distinct permutations, each once.
    """

    tiles: tuple[Floats, ...]
    tied: int
    total: int
    enumerated: bool
    seed: int

    @property
    def size(self) -> int:
        return self.total - self.tied

    def numbered(self) -> Iterator[tuple[slice, Floats]]:
        """Each tile, after the numbers of its permutations."""
        first = 0
        for tile in self.tiles:
            yield slice(first, first + tile.shape[1]), tile
            first += tile.shape[1]


def exceedances_allowed(tied: int, total: int, alpha: float) -> int:
    """How many untied permutations may be as extreme as a rejected hypothesis; negative if nothing
    can be rejected."""
    return int(np.count_nonzero(np.arange(tied, total + 1) / total <= alpha)) - 1


class DrawnPermutations(NamedTuple):
    """The permutations that are not tied.

    Attributes
    ----------
    contrasts
        Permutations x contrasts x units, orthonormal and with the covariates projected out.
    orders
        Permutations x units: whose phenotype each unit gets.
    """

    contrasts: Floats
    orders: Ints
    tied: int
    enumerated: bool
    seed: int

    @property
    def total(self) -> int:
        return self.tied + len(self.contrasts)

    def tiled(self) -> Permutations:
        """Of a phenotype with one contrast."""
        rows = self.contrasts[:, 0]
        parts = np.array_split(rows, -(-len(rows) // _TILE)) if len(rows) else []
        tiles = tuple(np.ascontiguousarray(part.T) for part in parts)
        return Permutations(tiles, self.tied, self.total, self.enumerated, self.seed)

    def distinct(self) -> "DrawnPermutations":
        """Where all permutations are used, those that only rename the groups are one."""
        if not self.enumerated or self.tied == 1:
            return self
        probe = np.random.default_rng(0).normal(size=self.contrasts.shape[2])
        lengths = np.sum((self.contrasts @ probe) ** 2, axis=1)
        order = np.argsort(lengths)
        firsts = np.flatnonzero(np.diff(lengths[order], prepend=-1) > 1e-12)
        if np.any(np.diff(firsts, append=order.size) != self.tied):
            return self
        kept = np.sort(order[firsts])
        return self._replace(contrasts=self.contrasts[kept], orders=self.orders[kept], tied=1)


def draw_plan(plan: PermutationPlan, count: int, rng: Seed) -> DrawnPermutations:
    """`count` random permutations and the observed one, or all if there are at most `count`.

    The residuals of the phenotype are permuted within the strata and fitted again (Freedman & Lane
    1983, with the phenotype as the response), or the phenotype itself where its tails are longer.
    Three or more groups are permuted as labels. A test for a zero mean flips the residuals' signs.
    """
    count, seed = check_count("permutations", count), recorded_seed(rng)
    changes, generator = plan.changes, np.random.default_rng(seed)
    permuted = (plan if changes is None else changes.plan).study
    terms, orders, enumerated = _permuted(permuted, plan.strata, count, generator, plan.study)
    if changes is not None:
        firsts = np.unique(changes.subjects, return_index=True)[1]
        terms, orders = changes.spread_out(terms), firsts[orders[:, changes.subjects]]
    contrasts, free = residual_spans(terms, plan.study.design.basis)
    assert contrasts.shape[1:] == plan.study.contrasts.shape, "the permutations test other terms"
    # One that the covariates explain entirely has no statistic, and counts against rejecting.
    alike = np.sum((contrasts @ plan.study.contrasts.T) ** 2, axis=(1, 2))
    free &= alike < len(plan.study.contrasts) - 1e-10
    return DrawnPermutations(contrasts[free], orders[free], int(np.sum(~free)), enumerated, seed)


def draw_permutations(design: Design, count: int, strata: Ints | None, rng: Seed) -> Permutations:
    """As `draw_plan`, for a design and strata that are given."""
    study = Study(design, design.direction[None], design.phenotype[None])
    strata = np.zeros(design.n, int) if strata is None else strata
    return draw_plan(PermutationPlan(study, strata), count, rng).tiled()


def _permuted(
    study: Study, strata: Ints, count: int, generator: np.random.Generator, whole: Study
) -> tuple[Floats, Ints, bool]:
    """Permutations x terms x units, their orders, and whether these are all."""
    design, size = study.design, whole.contrasts.size
    if not design.intercept:
        if strata.any():
            raise ValueError(
                "without a phenotype, each sample's sign is flipped, so strata have no part; "
                "leave them out, or average the samples of each stratum first"
            )
        rows, enumerated = _flips(design.direction, count, generator)
        return rows[:, None], np.empty((len(rows), 0), np.int32), enumerated
    groups = [np.flatnonzero(strata == code) for code in np.unique(strata)]
    if study.groups is not None:
        terms, key = study.terms, study.groups.astype(float)
    else:
        is_slope = len(study.contrasts) == 1 and not study.crossed
        terms = _exchanged(design, groups)[None] if is_slope else study.contrasts
        key = np.pi ** np.arange(len(terms)) @ terms  # equal only where all terms are
    orders, enumerated = _orders(key, groups, count, generator, size)
    return terms[:, orders].swapaxes(0, 1), orders, enumerated


def recorded_seed(rng: Seed) -> int:
    """A whole number that a result can record, and that repeats the draw when passed as `rng`."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(1 << 53))
    if isinstance(rng, bool) or not isinstance(rng, Integral) or rng < 0:
        raise ValueError(f"rng is {rng!r}; pass a whole number of at least 0, or a NumPy Generator")
    return int(rng)


def _check_room(count: int, size: int) -> None:
    if count * size > _MOST_NUMBERS:
        raise ValueError(
            f"permutations={count:,} would take {8 * count * size / 1e9:,.0f} GB with these "
            f"samples; pass at most {_MOST_NUMBERS // size:,}. Over 10,000 seldom change a result"
        )


def _exchanged(design: Design, groups: Sequence[Ints]) -> Floats:
    """What to permute. A fit to covariates blurs a tiny group or an outlier, and permuted residuals
    are fitted twice, so their extremes would be too mild. The phenotype keeps its own."""
    pair = np.array([design.direction, design.phenotype - design.phenotype.mean()])
    within = pair.copy()
    for group in groups:
        within[:, group] -= within[:, group].mean(axis=1, keepdims=True)
    fourth, second = np.sum(within**4, axis=1), np.sum(within**2, axis=1)
    longer = fourth[1] * second[0] ** 2 > fourth[0] * second[1] ** 2 * (1 + 1e-9)
    return pair[1] / np.linalg.norm(pair[1]) if longer else design.direction


def _flips(observed: Floats, count: int, generator: np.random.Generator) -> tuple[Floats, bool]:
    n = observed.size
    _check_room(min(1 << n, count), n)
    if 1 << n <= count:
        return observed * np.array(list(itertools.product((1, -1), repeat=n))), True
    return np.vstack([observed, observed * generator.choice((1, -1), (count, n))]), False


def _orders(
    key: Floats, groups: Sequence[Ints], count: int, generator: np.random.Generator, size: int
) -> tuple[Ints, bool]:
    """Orders of the units within the groups. Those that give the same `key` count as one."""
    levels = [_levels(key[group]) for group in groups]
    distinct = math.prod(_multinomial(sizes) for _, sizes in levels)
    _check_room(min(distinct, count), size)
    orders = np.tile(np.arange(key.size, dtype=np.int32), (min(distinct, count + 1), 1))
    if distinct > count:
        for group in groups:
            orders[1:, group] = generator.permuted(orders[1:, group], axis=1)
        return orders, False
    number = np.arange(distinct)
    for group, (firsts, sizes) in zip(groups, levels, strict=True):
        arranged = group[firsts][np.array(list(_arrangements(sizes)))]
        number, digit = np.divmod(number, len(arranged))
        orders[:, group] = arranged[digit]
    return orders, True


def _levels(values: Floats) -> tuple[Ints, list[int]]:
    """Where each value stands that differs by more than rounding, and how often it occurs."""
    order = np.argsort(values, kind="stable")
    first = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > 1e-12)
    return order[first], np.diff(first, append=values.size).tolist()


def _multinomial(sizes: list[int]) -> int:
    return math.prod(map(math.comb, itertools.accumulate(sizes), sizes))


def _arrangements(sizes: list[int]) -> Iterator[Ints]:
    """Every sequence in which k occurs sizes[k] times."""
    if len(sizes) == 1:
        yield np.zeros(sizes[0], np.intp)
        return
    for rest in _arrangements(sizes[:-1]):
        for places in itertools.combinations(range(sum(sizes)), sizes[-1]):
            yield np.insert(rest, np.array(places) - np.arange(sizes[-1]), len(sizes) - 1)
