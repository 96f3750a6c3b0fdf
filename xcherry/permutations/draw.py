"""The permutations of a design: which are allowed, how many there are, and a draw of them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from xcherry._checks import check_count
from xcherry._thresholds import BAND_SIZE, BANDS, LOG_PLENTY
from xcherry._typing import Floats, Ints, Seed
from xcherry.model.design import Design, group_contrasts
from xcherry.model.spread import fitted_spread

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


def allowed(tied: int, total: int, alpha: float) -> int:
    """How many untied permutations may be as extreme as a rejected hypothesis; negative if nothing
    can be rejected."""
    return int(np.count_nonzero(np.arange(tied, total + 1) / total <= alpha)) - 1


def draw_permutations(design: Design, count: int, strata: Ints | None, rng: Seed) -> Permutations:
    """`count` random permutations and the observed one, or all if there are at most `count`.

    The residuals of the phenotype are permuted within the strata and fitted again (Freedman & Lane
    1983, with the phenotype as the response), or the phenotype itself where its tails are longer.
    A test for a zero mean flips the residuals' signs instead.
    """
    count, seed = check_count("permutations", count), _seed(rng)
    generator, observed = np.random.default_rng(seed), design.direction
    if design.intercept:
        groups = _members(design, strata)
        rows, enumerated = _shuffles(_exchanged(design, groups), groups, count, generator)
    elif strata is not None:
        raise ValueError(
            "without a phenotype, each sample's sign is flipped, so strata have no part; "
            "leave them out, or average the samples of each stratum first"
        )
    else:
        rows, enumerated = _flips(observed, count, generator)
    rows -= (rows @ design.basis.T) @ design.basis
    lengths = np.linalg.norm(rows, axis=1)
    # One that the covariates explain entirely has no statistic, and counts against rejecting.
    free = (lengths > 1e-6) & (np.abs(rows @ observed) < lengths * (1 - 1e-12))
    rows = rows[free] / lengths[free, None]
    parts = np.array_split(rows, -(-len(rows) // _TILE)) if len(rows) else []
    tiles = tuple(np.ascontiguousarray(part.T) for part in parts)
    return Permutations(tiles, free.size - len(rows), free.size, enumerated, seed)


def draw_contrasts(
    design: Design,
    contrasts: Floats,
    groups: Ints | None,
    count: int,
    strata: Ints | None,
    rng: Seed,
) -> tuple[Floats, Permutations]:
    """The untied permutations as permutations x contrasts x samples, and how they were drawn.

    Three or more `groups` are permuted as labels. Where all permutations are used, those that only
    rename the groups are one.
    """
    if groups is None:
        drawn = draw_permutations(design, count, strata, rng)
        permuted = np.hstack([np.empty((design.n, 0)), *drawn.tiles]).T[:, None]
    else:
        permuted, drawn = _draw_groups(design, contrasts, groups, count, strata, rng)
    if drawn.enumerated and drawn.tied > 1:
        probe = np.random.default_rng(0).normal(size=design.n)
        lengths = np.sum((permuted @ probe) ** 2, axis=1)
        order = np.argsort(lengths)
        firsts = np.flatnonzero(np.diff(lengths[order], prepend=-1) > 1e-12)
        if np.all(np.diff(firsts, append=order.size) == drawn.tied):
            permuted = permuted[np.sort(order[firsts])]
            drawn = replace(drawn, tied=1, total=len(permuted) + 1)
    return np.ascontiguousarray(permuted), replace(drawn, tiles=())


def _draw_groups(
    design: Design, contrasts: Floats, groups: Ints, count: int, strata: Ints | None, rng: Seed
) -> tuple[Floats, Permutations]:
    seed, d = _seed(rng), len(contrasts)
    views = (replace(design, direction=contrast) for contrast in contrasts)
    uneven = next((view for view in views if fitted_spread(view) is not None), design)
    _check_room(count, design.n * d)
    labels, enumerated = _shuffles(
        groups.astype(float), _members(uneven, strata), count, np.random.default_rng(seed)
    )
    permuted, free = group_contrasts(labels, d, design.basis)
    free &= np.sum((permuted @ contrasts.T) ** 2, axis=(1, 2)) < d - 1e-10
    return permuted[free], Permutations((), int(np.sum(~free)), free.size, enumerated, seed)


def cross(columns: Sequence[ArrayLike]) -> Ints:
    """A number for each combination of levels, by the order in which they first occur."""
    numbers: dict[tuple[object, ...], int] = {}
    keys = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def choose_strata(factors: Sequence[Ints]) -> list[int]:
    """Which factors to permute within: the finest, and each other that leaves enough to permute.

    The choice sees neither the phenotype nor the values.
    """
    chosen: list[int] = []
    room = 0.0
    for k in sorted(range(len(factors)), key=lambda k: -factors[k].max()):
        sizes = np.bincount(cross([factors[j] for j in [*chosen, k]]))
        left = math.fsum(math.lgamma(size + 1) for size in sizes)
        if left >= min(room, LOG_PLENTY):
            chosen, room = [*chosen, k], left
    return sorted(chosen)


def _seed(rng: Seed) -> int:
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


def _members(design: Design, strata: Ints | None) -> list[Ints]:
    """The samples that may be exchanged with one another."""
    codes = _banded(design, np.zeros(design.n, int) if strata is None else strata)
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def _banded(design: Design, strata: Ints) -> Ints:
    """Residuals that differ in spread are not exchangeable, so cut each stratum into bands of like
    spread. One in which the covariates are constant stays whole."""
    spread = fitted_spread(design)
    if spread is None:
        return strata
    bands = np.zeros_like(strata)
    for code in np.unique(strata):
        members = strata == code
        count = min(int(members.sum()) // BAND_SIZE, BANDS)
        edges = np.quantile(spread[members], np.arange(1, count) / count)
        bands[members] = np.searchsorted(edges + 1e-9 * np.abs(spread).max(), spread[members])
    return strata * BANDS + bands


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


def _shuffles(
    observed: Floats, groups: Sequence[Ints], count: int, generator: np.random.Generator
) -> tuple[Floats, bool]:
    levels = [_levels(observed[group]) for group in groups]
    distinct = math.prod(_multinomial(sizes) for _, sizes in levels)
    _check_room(min(distinct, count), observed.size)
    rows = np.tile(observed, (min(distinct, count + 1), 1))
    if distinct > count:
        for group in groups:
            rows[1:, group] = generator.permuted(rows[1:, group], axis=1)
        return rows, False
    number = np.arange(distinct)
    for group, (values, sizes) in zip(groups, levels, strict=True):
        orders = values[np.array(list(_arrangements(sizes)))]
        number, digit = np.divmod(number, len(orders))
        rows[:, group] = orders[digit]
    return rows, True


def _levels(values: Floats) -> tuple[Floats, list[int]]:
    """The values that differ by more than rounding, and how often each occurs."""
    ordered = np.sort(values)
    first = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 1e-12)
    return ordered[first], np.diff(first, append=values.size).tolist()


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
