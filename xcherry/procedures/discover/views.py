"""Several views of the same positions under one envelope.

A view is a way to make the rows and the tested vector. The first is usually the plain one. Others
take the hidden factors out, or keep to the paired samples. All see the same permutations.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import (
    LARGEST_Q,
    LEAST_PAIRS,
    VIEW_QUANTILE,
    VIEW_RANK,
    HiddenFactors,
    RefitLimits,
)
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import make_design, orthonormal, residual_spans
from xcherry.model.fixed_effects import find_blocks
from xcherry.model.study import Study, Whitener
from xcherry.permutations.draw import DrawnPermutations
from xcherry.procedures.discover.disjoint import (
    STEPS,
    ObservedWindows,
    PermutedWindows,
    essential,
    find_pivots,
    join_scored,
)
from xcherry.procedures.discover.scan import Scan
from xcherry.procedures.discover.screen import PermutedContrasts
from xcherry.procedures.discover.windows import WindowFamily


def make_scans(
    study: Study,
    family: WindowFamily,
    drawn: DrawnPermutations,
    hidden: str,
    whitener: Whitener | None,
) -> list[Scan]:
    """A scan for each view. The whitened one is the last."""
    views = [] if hidden == "remove" else [(study, drawn.contrasts, drawn.orders)]
    # Where subjects differ much, the unpaired samples would drown what the pairs show.
    if views and study.paired is not None and np.sum(study.paired) >= 2 * LEAST_PAIRS:
        views += _of_pairs(study, study.paired, drawn)
    if whitener is not None:
        every = np.concatenate([study.contrasts[None], drawn.contrasts])
        turned = (every.reshape(-1, study.design.n) @ whitener.root).reshape(every.shape)
        turned = residual_spans(turned, study.design.basis[:0])[0]
        view = replace(study, contrasts=turned[0], whitener=whitener)
        views.append((view, turned[1:], drawn.orders))
    apart = hidden != "ignore"
    return [Scan(view, family, PermutedContrasts(rows), ids, apart) for view, rows, ids in views]


def view_shares(study: Study, views: int, hidden: str, singles: float) -> Floats:
    """For `Offsets`. `singles` is the share of all single positions in one view."""
    if hidden == "ignore":
        return np.ones((views, 1))
    shares = np.tile([singles, max(1 - singles, 1e-9)], (views, 1))
    if not study.counts:
        shares[-1] *= HiddenFactors.VIEW_SHARE
        shares[:, 1] *= HiddenFactors.WINDOW_SHARE
    return shares


def _of_pairs(
    study: Study, paired: Mask, drawn: DrawnPermutations
) -> list[tuple[Study, Floats, Ints]]:
    """None if the pairs alone cannot tell every contrast from the covariates."""
    whole, number = study.design, np.cumsum(paired) - 1
    blocks = whole.blocks[paired] if whole.blocks.size else np.zeros(paired.sum())
    columns = np.hstack([blocks[:, None] == np.unique(blocks), whole.others[:, paired].T])
    y, basis = whole.phenotype[paired], orthonormal(columns, True, find_blocks(columns))
    free = residual_spans(study.terms[None, :, paired], basis)[1][0]
    if not free or y.size - len(basis) - len(study.terms) < RefitLimits.LEAST_DF:
        return []
    design = make_design(y.size, y, columns, whole.transform, has_curves=True)
    every = np.concatenate([study.contrasts[None], drawn.contrasts])
    contrasts = residual_spans(every[:, :, paired], design.basis)[0]
    kept = paired if study.subjects is None else paired[study.subjects]
    view = replace(
        study,
        design=design,
        contrasts=contrasts[0],
        terms=study.terms[:, paired],
        cells=None if study.cells is None else np.unique(study.cells[paired], False, True)[1],
        samples=np.flatnonzero(kept) if study.samples is None else study.samples[kept],
        subjects=None if study.subjects is None else number[study.subjects[kept]],
        groups=None if study.groups is None else study.groups[paired],
    )
    return [(view, contrasts[1:], number[drawn.orders[:, paired]].astype(np.int32, "C"))]


class Offsets(NamedTuple):
    """What is taken from the scores of each view: of its single positions, and of longer windows.

    Each part is measured against its own permutations, so that a wild one cannot use up the level.
    The observed phenotype counts as one of them, which keeps it exchangeable with the others.
    """

    values: Floats
    plain_leads: bool

    @classmethod
    def of(
        cls,
        observed: Sequence[Sequence[ObservedWindows]],
        permuted: Sequence[PermutedWindows],
        count: int,
        shares: Floats,
        plain_leads: bool,
    ) -> "Offsets":
        """Each view's observed windows may come in any number of lots. `count` is the number of
        untied permutations. `shares` has a row a view, and two columns if the scans kept single
        positions and longer windows apart. With `plain_leads`, the plain views are scored as if
        they were alone, and the whitened one gets a small share."""
        (views, parts), apart = shares.shape, shares.shape[1] > 1
        values = np.zeros((views, 2))
        # Among few permutations, a low quantile would be the observed phenotype's own signal.
        quantile = np.clip(VIEW_RANK / (count + 1), VIEW_QUANTILE, 0.5)
        for view in range(views if shares.size > 1 else 0):
            own = join_scored([_near_best(lot, apart) for lot in observed[view]])
            pivots = np.column_stack(
                [
                    find_pivots(own.take(essential(own)), parts),
                    find_pivots(permuted[view], parts * count).reshape(parts, count),
                ]
            )
            values[view] = np.quantile(pivots, quantile, axis=1, method="lower")
        values = np.minimum(values, np.log(LARGEST_Q))
        if plain_leads:
            values[:-1] = values[:-1].min(axis=1, keepdims=True)
            values[-1] += np.log(HiddenFactors.FOLLOWED_SHARE * shares[-1] / shares[-1].sum())
        else:
            values += np.log(shares)
        return cls(values - values[0, 0], plain_leads)

    def observed(self, views: Sequence[ObservedWindows]) -> list[ObservedWindows]:
        return [part._replace(score=self._lowered(k, *part[:3])) for k, part in enumerate(views)]

    def permuted(self, views: Sequence[PermutedWindows], count: int) -> PermutedWindows:
        """As one, in which the parts of a permutation have one number again."""
        if not self.values.any() and len(views) == 1 and np.all(views[0].permutation < count):
            return views[0]
        whole = join_scored(
            [
                PermutedWindows(part.permutation % count, *part[1:3], self._lowered(k, *part[1:]))
                for k, part in enumerate(views)
            ]
        )
        return whole.take(essential(whole))

    def best_z(self, views: Sequence[Floats]) -> Floats:
        """At each position, the normal score of the view that scores best."""
        best = views[0].copy()
        for z, offset in zip(views[1:], self.values[1:, 0], strict=True):
            log_tail = np.minimum(special.log_ndtr(-np.abs(z)) - offset, np.log(0.5))
            size = -special.ndtri_exp(log_tail)
            np.copyto(best, np.copysign(size, z), "same_kind", where=size > np.abs(best))
        return best

    def _lowered(self, view: int, start: Ints, stop: Ints, score: Floats) -> Floats:
        return score - np.where(stop - start > 1, self.values[view, 1], self.values[view, 0])


def _near_best(observed: ObservedWindows, apart: bool) -> PermutedWindows:
    """The windows that can decide the pivot of their part, which is at most its best score."""
    start, stop, score, _ = observed
    longer = apart & (stop - start > 1)
    single, other = (score.min(where=part, initial=np.inf) for part in (~longer, longer))
    near = score < np.where(longer, other, single) + (STEPS[-1] + 1e-9)
    return PermutedWindows(longer.astype(np.int32), start, stop, score).take(near)


def best_inside(parts: Sequence[ObservedWindows], left: Ints, right: Ints) -> Floats:
    """The best score of a window inside each of the disjoint runs from `left` to `right`."""
    order, best = np.argsort(left), np.full(left.size, np.inf)
    for start, stop, score, _ in parts if left.size else ():
        run = order[np.maximum(left[order].searchsorted(start, "right") - 1, 0)]
        inside = (start >= left[run]) & (stop <= right[run] + 1)
        np.minimum.at(best, run[inside], score[inside])
    return best
