"""The caveats of a result: each is raised as a warning, and kept with the result's facts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Mask
from xcherry.display.warnings import announce
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared
from xcherry.model.related_samples import RelatedSamples


def with_caveats(facts: Mapping[str, Any], caveats: Sequence[str]) -> dict[str, Any]:
    """Warn of the caveats, and add them to those that the facts hold."""
    announce(caveats)
    earlier = facts.get("warnings", ())
    earlier = [earlier] if isinstance(earlier, str) else earlier  # as netCDF returns a list of one
    return {**facts, "warnings": [*earlier, *caveats]} if caveats else dict(facts)


class SampleSummary(NamedTuple):
    """Whether each sample has any value, and the rows that tell whether samples are related."""

    present: Mask
    rows: list[Floats]

    @classmethod
    def of(cls, prepared: Prepared, design: Design) -> "SampleSummary":
        # Only gaps and constants are exactly 0.
        whole = np.any(prepared.df == design.df - 1)
        present = np.ones(design.n, bool) if whole else np.any(prepared.rows, axis=0)
        return cls(present, [prepared.rows[prepared.sampled]])

    @classmethod
    def join(cls, parts: Sequence["SampleSummary"]) -> "SampleSummary":
        present = np.any([part.present for part in parts], axis=0)
        return cls(present, [rows for part in parts for rows in part.rows])

    def review(
        self, facts: Mapping[str, Any], samples: np.ndarray | None, related: RelatedSamples | None
    ) -> dict[str, Any]:
        """Warn of related samples and, given the names of the `samples`, of empty ones."""
        facts = facts if samples is None else _with_empty_samples(facts, samples, self.present)
        return with_caveats(facts, related.caveats(self.rows) if related else [])


def _with_empty_samples(
    facts: Mapping[str, Any], samples: np.ndarray, present: Mask
) -> dict[str, Any]:
    """Name the samples without any value, and do not count them."""
    empty = samples[~present]
    if not 0 < empty.size < samples.size:
        return dict(facts)
    caveat = (
        f"{empty.size:,} of {samples.size:,} samples have no value at any tested position "
        f"({listing(empty)}); check their files, or leave them out"
    )
    return with_caveats({**facts, "n_samples": samples.size - empty.size}, [caveat])
