"""What every reader yields: the samples' names, and the positions a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.io.messages import fault
from xcherry.io.samples import repeated
from xcherry.io.text.threads import on_one_thread

# Arrays of one length: "value" and perhaps "coverage" (positions x samples); "chrom"; and either
# "pos" (1-based), or "start" and "end" (0-based, half-open).
Block = dict[str, np.ndarray]

BLOCK_CELLS = 1 << 21
_MOST_ROWS = 1 << 16


@dataclass(frozen=True)
class ReaderOptions:
    """The user's choices that readers need.

    `scratch` is where large temporary files go, and `listed` are the samples in the sheet.
    """

    field: str | None = None
    manifest: Path | None = None
    min_coverage: int | None = None
    bin_size: int | None = None
    merge_strands: bool = False
    neutral: float | None = None
    chrom_column: str | None = None
    pos_column: str | None = None
    missing: tuple[float | str, ...] = ()
    scratch: Path | None = None
    listed: frozenset[str] = frozenset()

    @property
    def place_columns(self) -> dict[str, str]:
        chosen = {"chrom": self.chrom_column, "pos": self.pos_column}
        return {role: name for role, name in chosen.items() if name is not None}

    def allow(self, what: str, *allowed: str) -> None:
        """Refuse an option that would have no effect on `what`."""
        for name, value in vars(self).items():
            given = value is not None and value is not False
            if given and name not in (*allowed, "missing", "scratch", "listed"):
                raise ValueError(f"{name} does not apply to {what}; leave it out")


@dataclass(frozen=True)
class CohortStream:
    """A cohort that can be gone through once. `attrs` describe its values."""

    samples: list[str]
    blocks: Iterator[Block]
    attrs: Mapping[str, object] = field(default_factory=dict)
    # The number of positions, where it is known beforehand.
    size: int | None = None
    # What the files themselves say of the samples, indexed by name.
    about: pd.DataFrame | None = None
    # Whether the format has no names for its samples, and counts them from 1.
    numbered: bool = False
    # The value everywhere of a sample that only the sheet has; by default it is left out.
    fill: float | None = None
    # Continues the warning that such samples are left out.
    if_absent: str = ""
    # Where the positions are cut from segments: those, with sample_index and one value each.
    segments: Callable[[], Block] | None = None


def block_rows(samples: int) -> int:
    return max(1, min(_MOST_ROWS, BLOCK_CELLS // samples))


def concatenate(blocks: Sequence[Block]) -> Block:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def select_samples(block: Block, columns: Sequence[int]) -> Block:
    return {name: array[:, columns] if array.ndim == 2 else array for name, array in block.items()}


def regroup(blocks: Iterable[Block], rows: int) -> Iterator[Block]:
    """The same positions in blocks of `rows`, the last one shorter."""
    held: list[Block] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block["value"])
        if count >= rows:
            merged, full = concatenate(held), count - count % rows
            for lo in range(0, full, rows):
                yield {name: array[lo : lo + rows] for name, array in merged.items()}
            held, count = [{name: a[full:].copy() for name, a in merged.items()}], count - full
    if count:
        yield concatenate(held)


def check_unique(samples: Sequence[str], path: Path) -> None:
    if repeats := repeated(samples):
        raise fault(path, None, f"samples appear twice ({listing(repeats)}); rename or remove them")


def combine(streams: Sequence[CohortStream], paths: Sequence[Path]) -> CohortStream:
    """Files with the same samples end to end; files with different samples side by side."""
    first = streams[0]
    if len(streams) == 1:
        return first
    if all(set(stream.samples) == set(first.samples) for stream in streams):
        return replace(first, blocks=_end_to_end(streams, paths))
    samples = [name for stream in streams for name in stream.samples]
    if repeats := repeated(samples):
        raise ValueError(
            f"the files share some samples ({listing(repeats, 4)}) but not all; pass files with "
            "the same samples at different positions, or different samples at the same positions"
        )
    about = [stream.about for stream in streams if stream.about is not None]
    blocks = side_by_side(streams, paths)
    return CohortStream(samples, blocks, first.attrs, about=pd.concat(about) if about else None)


def _end_to_end(streams: Sequence[CohortStream], paths: Sequence[Path]) -> Iterator[Block]:
    coordinates: set[str] = set()
    openings: dict[tuple[object, ...], Path] = {}
    for stream, path in zip(streams, paths, strict=True):
        column = {name: i for i, name in enumerate(stream.samples)}
        order = [column[name] for name in streams[0].samples]
        for number, block in enumerate(stream.blocks):
            coordinates = coordinates or set(block)
            if set(block) != coordinates:
                cause = f"its columns are not those of {paths[0]}; give all files the same ones"
                raise fault(path, None, cause)
            if number == 0 and len(block["value"]):
                opening = tuple(block[name][0] for name in sorted(block) if block[name].ndim == 1)
                if (twin := openings.setdefault(opening, path)) != path:
                    cause = (
                        f"it starts with the same position and samples as {twin}; pass only one, "
                        "or if they are read counts, call them 'methylated' and 'coverage'"
                    )
                    raise fault(path, None, cause)
            yield select_samples(block, order)


def side_by_side(streams: Sequence[CohortStream], paths: Sequence[Path]) -> Iterator[Block]:
    rows = block_rows(sum(len(stream.samples) for stream in streams))
    first, *others = (on_one_thread(regroup(stream.blocks, rows)) for stream in streams)
    while True:
        block = next(first, {})
        parts = [next(other, {}) for other in others]
        places = {name for name, array in block.items() if array.ndim == 1}
        for part, path in zip(parts, paths[1:], strict=True):
            if set(part) != set(block) or not all(
                np.array_equal(part[n], block[n]) for n in places
            ):
                raise fault(
                    path,
                    None,
                    f"its positions are not those of {paths[0]}; files that go side by side "
                    "must have the same rows in the same order, so merge them first",
                )
        if not block:
            return
        matrices = set(block) - places
        yield block | {n: np.hstack([part[n] for part in (block, *parts)]) for n in matrices}
