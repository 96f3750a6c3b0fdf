"""The local tests on data, by name, in two steps: each piece of a chromosome, then the whole."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from xcherry.arguments.checks import check_choice
from xcherry.definitions.local_tests import TESTS, properties_of
from xcherry.definitions.types import Floats
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared
from xcherry.model.spread import is_uneven
from xcherry.statistics.custom import custom_test
from xcherry.statistics.global_test.quadratic import global_bound
from xcherry.statistics.interface import NO_WINDOWS, RegionTest
from xcherry.statistics.pooled import pooled_test
from xcherry.statistics.windows import ScanPiece, join_pieces, scan_piece

Test = str | Callable[..., Any]


def suitable_test(test: Test, design: Design) -> Test:
    """The test to run for the one asked for. "adaptive" loses its global part if that is unsafe."""
    if not callable(test):
        check_choice("test", test, list(TESTS))
    safer = properties_of(test).if_uneven
    return safer if safer and is_uneven(design) else test


class Evidence(NamedTuple):
    """What a test keeps of a piece. The prepared rows are dropped if it needs them no more."""

    prepared: Prepared
    windows: ScanPiece | None


@dataclass(frozen=True)
class DataTest:
    """A local test for `m` positions. Its p-values are right where they are at most `alpha`."""

    test: Test
    design: Design
    m: int
    alpha: float = 1.0

    def evidence(self, prepared: Prepared, start: int) -> Evidence:
        traits, windows = properties_of(self.test), None
        if shares := traits.shares:
            windows = scan_piece(prepared, start, self.design, self.alpha * shares.by_scale(self.m))
        if traits.pooled or (shares and not shares.rest):
            prepared = prepared._replace(rows=np.empty((0, 0)))
        return Evidence(prepared, windows)

    def join(self, pieces: Sequence[Evidence], weights: Floats) -> tuple[RegionTest, Prepared]:
        """The test, and the whole chromosome, from pieces that cover it in order."""
        whole = join_prepared([piece.prepared for piece in pieces])
        rows, design, traits = whole.rows, self.design, properties_of(self.test)
        if callable(self.test):
            return custom_test(_on_rows(self.test, rows, design), weights), whole
        if traits.regression:
            return custom_test(lambda i, j: f_test(rows[i : j + 1], design), weights), whole
        windows, share = NO_WINDOWS, 1.0
        if shares := traits.shares:
            found = [piece.windows for piece in pieces if piece.windows is not None]
            windows = join_pieces(found, design, weights, shares.by_scale(self.m))
            share = shares.for_size(self.m).rest
        elif traits.pooled:
            return pooled_test(self.test, whole.pvalues(), weights, self.alpha), whole
        if not share:
            return RegionTest(weights, windows), whole
        return RegionTest(weights, windows, global_bound(rows, design, weights, share)), whole

    def whole(self, prepared: Prepared, weights: Floats) -> RegionTest:
        return self.join([self.evidence(prepared, 0)], weights)[0]


def join_prepared(pieces: Sequence[Prepared]) -> Prepared:
    if len(pieces) == 1:
        return pieces[0]
    return Prepared(*map(np.concatenate, zip(*pieces, strict=True)))


def f_test(rows: Floats, design: Design) -> float:
    """The F-test of the phenotype's regression on the rows; 1 if they fit any phenotype."""
    lengths = np.linalg.norm(rows.astype(np.float64), axis=1)
    unit = rows[lengths > 0] / lengths[lengths > 0, None]
    _, spread, vectors = np.linalg.svd(unit, full_matrices=False)
    span = vectors[spread > max(10 * np.finfo(rows.dtype).eps, 1e-10) * spread.max(initial=0)]
    if not 0 < len(span) < design.df:
        return 1.0
    residual = design.direction - (span @ design.direction) @ span
    unexplained = min(residual @ residual, 1.0)
    return float(special.betainc((design.df - len(span)) / 2, len(span) / 2, unexplained))


def check_f_test(m: int, design: Design, what: str) -> None:
    if m >= design.df:
        raise ValueError(
            f"{what} has {m:,} positions, but with these samples an F-test can take at most "
            f"{design.df - 1:,}; use the global or the adaptive test"
        )


def _on_rows(test: Callable[..., Any], rows: Floats, design: Design) -> Any:
    """The user's test as a function of a region's ends, or as the object that it makes."""
    rows.flags.writeable = False
    y = design.direction * (design.direction @ design.phenotype)
    y.flags.writeable = False
    if "df" in inspect.signature(test).parameters:
        test = partial(test, df=design.df)
    made = test(rows, y)
    if callable(made) or callable(getattr(made, "pvalue", None)):
        return made
    return lambda left, right: test(rows[left : right + 1], y)
