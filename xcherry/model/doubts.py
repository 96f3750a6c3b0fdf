"""Reasons to doubt a result: each is raised as a warning, and kept with the result's facts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xcherry._checks import listing
from xcherry._typing import Mask
from xcherry._warnings import announce
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared


def with_doubts(facts: Mapping[str, Any], doubts: Sequence[str]) -> dict[str, Any]:
    """Warn of the doubts, and add them to those that the facts hold."""
    announce(doubts)
    earlier = facts.get("warnings", ())
    earlier = [earlier] if isinstance(earlier, str) else earlier  # as netCDF returns a list of one
    return {**facts, "warnings": [*earlier, *doubts]} if doubts else dict(facts)


def with_empty_samples(
    facts: Mapping[str, Any], samples: np.ndarray, present: Mask
) -> dict[str, Any]:
    """Name the samples without any value, and do not count them."""
    empty = samples[~present]
    if not 0 < empty.size < samples.size:
        return dict(facts)
    doubt = (
        f"{empty.size:,} of {samples.size:,} samples have no value at any tested position "
        f"({listing(empty)}); check their files, or leave them out"
    )
    return with_doubts({**facts, "n_samples": samples.size - empty.size}, [doubt])


def present_samples(prepared: Prepared, design: Design) -> Mask:
    """Whether each sample has a value in these rows. Only gaps and constants are exactly 0."""
    if np.any(prepared.df == design.df - 1):
        return np.ones(design.n, bool)
    return np.any(prepared.rows, axis=0)
