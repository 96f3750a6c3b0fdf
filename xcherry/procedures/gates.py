"""Level rules for hypotheses that were ranked by importance before the data were seen."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from xcherry.arguments.checks import check_choice, listing
from xcherry.arguments.selection import Selection, ordering, select
from xcherry.definitions.types import Floats, Ints, Mask, PerHypothesis
from xcherry.procedures.inputs import labelled_pvalues
from xcherry.procedures.sequential import SequentialResult, apply_rule


def fixed_sequence(
    p: PerHypothesis, *, order: Selection = None, alpha: float = 0.05
) -> SequentialResult:
    """Test each hypothesis in turn at the full alpha, and stop at the first that is not rejected.

    Parameters
    ----------
    p : array, Series or dict, shape (m,)
    order : 0-based indices or labels, optional
        All the hypotheses, first to last. By default, as `p` has them.

    Warnings
    --------
    The order must not depend on the p-values. Any dependence between the tests is allowed.

    References
    ----------
    Maurer, Hothorn & Lehmacher (1995). Multiple comparisons in drug clinical trials and
    preclinical assays: a-priori ordered hypotheses.
    """
    if isinstance(order, set | frozenset):
        raise TypeError("a set has no order; pass the hypotheses as a list, first to last")
    values, labels = labelled_pvalues(p)
    sequence = ordering(order, values.size, labels)
    _check_each_once([sequence], values.size, labels, "the order")
    return apply_rule("Fixed-sequence testing", values, labels, partial(_next_in, sequence), alpha)


def gatekeeping(
    p: PerHypothesis,
    families: Iterable[Selection] | Mapping[Any, Selection],
    *,
    method: Literal["serial", "parallel"] = "serial",
    alpha: float = 0.05,
) -> SequentialResult:
    """Test families of hypotheses (primary, secondary, ...), each a gate to the next.

    Parameters
    ----------
    p : array, Series or dict, shape (m,)
    families : list or dict of selections
        First to last. Every hypothesis belongs to exactly one.
    method : {"serial", "parallel"}
        "serial" runs Holm's procedure in a family, and opens the next once all of it is rejected.
        "parallel" splits a family's level equally, and passes each rejected hypothesis's part on
        to the next family; the last family that is not wholly rejected gets Holm's procedure.

    Warnings
    --------
    The families must not depend on the p-values. Any dependence between the tests is allowed.

    References
    ----------
    Goeman & Solari (2008). The sequential rejection principle of familywise error control.
    """
    rule = _RULES[check_choice("method", method, list(_RULES))]
    values, labels = labelled_pvalues(p)
    members = _as_families(families, values.size, labels)
    title = f"{method.capitalize()} gatekeeping"
    return apply_rule(title, values, labels, partial(rule, members), alpha)


def _next_in(sequence: Ints, rejected: Mask) -> Floats:
    shares = np.zeros(rejected.size)
    shares[sequence[np.argmin(rejected[sequence])]] = 1
    return shares


def _serial(families: list[Ints], rejected: Mask) -> Floats:
    gate = next(family for family in families if not rejected[family].all())
    shares = np.zeros(rejected.size)
    shares[gate] = 1 / np.sum(~rejected[gate])
    return shares


def _parallel(families: list[Ints], rejected: Mask) -> Floats:
    *gates, last = (family for family in families if not rejected[family].all())
    shares, available = np.zeros(rejected.size), 1.0
    for gate in gates:
        shares[gate] = available / gate.size
        available *= rejected[gate].mean()
    shares[last] = available / np.sum(~rejected[last])
    return shares


_RULES = {"serial": _serial, "parallel": _parallel}


def _as_families(
    families: Iterable[Selection] | Mapping[Any, Selection], m: int, labels: pd.Index | None
) -> list[Ints]:
    if isinstance(families, str | set | frozenset) or not isinstance(families, Iterable):
        raise TypeError(f"families is {families!r}; pass a list of selections, first to last")
    named = families.items() if isinstance(families, Mapping) else enumerate(families)
    members = []
    for name, family in named:
        members.append(select(family, m, labels))
        if not members[-1].size:
            raise ValueError(f"family {name!r} is empty; remove it")
    _check_each_once(members, m, labels, "the families")
    return members


def _check_each_once(parts: list[Ints], m: int, labels: pd.Index | None, where: str) -> None:
    counts = np.bincount(np.concatenate([np.empty(0, int), *parts]), minlength=m)
    names = np.arange(m) if labels is None else labels
    for wrong, fault in [(counts == 0, "missing from"), (counts > 1, "repeated in")]:
        if wrong.any():
            raise ValueError(
                f"{fault} {where}: hypothesis {listing(names[wrong])}; name each exactly once"
            )
