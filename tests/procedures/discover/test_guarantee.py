"""Each permutation of a tiny design is taken in turn as the observed one. At most the share alpha
of them may give any false statement. There is no sampling error to allow for."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.procedures.discover import oracle
from tests.procedures.discover.studies import KINDS, genome, measured, noise, patched, run, spans

pytestmark = pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")


def versions(kind):
    """The kind with each order of its phenotype, and the signs of its samples."""
    if kind.y is None:
        for signs in itertools.product((1, -1), repeat=kind.n):
            yield kind, np.array(signs)[kind.subjects]
        return
    outcomes = list(zip(kind.y, kind.event or kind.y, strict=True))
    codes = [outcomes.index(outcome) for outcome in outcomes]
    for order in oracle.orders(codes, np.array(kind.strata or [0] * kind.n)):
        y, event = zip(*(outcomes[k] for k in order), strict=True)
        yield replace(kind, y=y, event=kind.event and event), 1


def errs(result, associated, chrom):
    """Whether any statement is false. The bound on the null positions is not enough: a selection
    with associated positions in it could be overrated too."""
    ranked = result.loci_at(0)
    false = np.cumsum([not associated[a:b].any() for a, b in spans(ranked, chrom)])
    sure = spans(result.loci, chrom) + spans(result.implications, chrom)
    rng = np.random.default_rng(0)
    selections = [~associated, *(~associated | (rng.random(chrom.size) < s) for s in (0.3, 1))]
    return (
        np.any(false > ranked["false_at_most"])
        or any(not associated[a:b].any() for a, b in sure)
        or any(result.discoveries(mask) > associated[mask].sum() for mask in selections)
    )


def share_in_error(kind, seed, style, *, partial, alpha, m=30, gaps=0.0, **options):
    rng = np.random.default_rng(seed)
    (chrom, pos), x = genome(rng, m), noise(rng, m, kind.subjects.size)
    x[rng.random(x.shape) < gaps] = np.nan
    associated = np.repeat(rng.random(m) < 0.3 * partial, 3)[:m]
    reads = rng.poisson(8, x.shape) if style == "counts" else None
    effects, errors = associated[:, None] * rng.choice([1.0, 6.0], (m, 1)), []
    for version, signs in versions(kind):
        if kind.y is None:
            values = measured(x, style, reads) * signs + effects
        else:
            values = measured(x + effects * version.signal, style, reads)
        values[np.isnan(x)] = np.nan
        result = run(version, values, chrom, pos, reads, alpha=alpha, **options)
        errors.append(errs(result, associated, chrom))
    return np.mean(errors)


@pytest.mark.parametrize(
    ("name", "alpha", "share"),
    [
        ("3 v 3", 0.1, 2 / 20),
        ("2 v 5", 0.1, 2 / 21),
        ("pairs", 0.2, 6 / 32),
        ("signs", 0.2, 6 / 32),
    ],
)
def test_a_complete_null_uses_all_of_alpha(name, alpha, share):
    with patched(_PIECE_ROWS=(25, 25)):
        assert share_in_error(KINDS[name], 0, "smooth", partial=False, alpha=alpha, m=50) == share


@pytest.mark.parametrize(
    ("name", "style", "partial", "options", "constants"),
    [
        ("3 v 3", "binary", False, {}, {}),
        ("3 v 3", "binary", True, {}, {}),
        ("3 v 3", "counts", False, {"gaps": 0.1}, {}),
        ("3 v 3", "counts", True, {"gaps": 0.1}, {"_PIECE_ROWS": (8, 8)}),
        ("3 v 3", "smooth", True, {"weights": np.geomspace(1, 100, 30)}, {"MOST_FALSE": 2}),
        ("2 v 5", "calls", True, {"gaps": 0.15}, {"LARGEST_Q": 3}),
        ("strata", "smooth", True, {"gaps": 0.1, "transform": "rank"}, {}),
        ("batch", "counts", False, {}, {}),
        ("visits", "calls", True, {}, {"LARGEST_P": 0.01}),
        ("replicates", "smooth", True, {}, {}),
        ("subjects", "smooth", True, {"gaps": 0.1}, {}),
        ("signs of subjects", "smooth", True, {"transform": "rank"}, {}),
        ("groups in blocks", "smooth", False, {"gaps": 0.1}, {}),
        ("survival", "smooth", True, {}, {}),
        ("survival", "binary", False, {}, {}),
        ("3 v 3", "smooth", False, {"equal_var": False}, {}),
        ("3 v 3", "smooth", False, {"hidden": "both", "gaps": 0.1}, {}),
        ("3 v 3", "counts", False, {"hidden": "both"}, {}),
        ("pairs", "smooth", False, {"hidden": "remove"}, {}),
    ],
)
def test_the_share_with_a_false_statement(name, style, partial, options, constants):
    # A prior that is fitted to associated windows too is not covered by the proof.
    with patched(**constants, **{"LEAST_FOR_PRIOR": 1000} if partial else {}):
        assert share_in_error(KINDS[name], 1, style, partial=partial, alpha=0.3, **options) <= 0.3
