"""Genome builds: the arms, centromeres and bands of their chromosomes."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import TypeAlias

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.genome.chromosomes import canonical, natural_key, spelling

# A name such as "hg38", or a table of cytobands.
BuildLike: TypeAlias = str | pd.DataFrame

HUMAN = ("hg19", "hg38", "hs1")
_SYNONYMS = {
    **dict.fromkeys(("hg19", "grch37", "b37", "hs37d5"), "hg19"),
    **dict.fromkeys(("hg38", "grch38", "b38"), "hg38"),
    **dict.fromkeys(("hs1", "t2t", "chm13", "t2t-chm13"), "hs1"),
}
_BAND_COLUMNS = ("band", "name", "cytoband", "arm")
_STAIN_COLUMNS = ("stain", "giestain")


@dataclass(frozen=True, eq=False)
class Build:
    """`bands` has chrom, start, end, band ("p36.33") and acen (whether it is of the centromere),
    in genome order. `name` is None for a user's table."""

    name: str | None
    bands: pd.DataFrame

    def __str__(self) -> str:
        return self.name or "the table of cytobands"

    @cached_property
    def arms(self) -> pd.DataFrame:
        by_arm = self.bands.groupby(["chrom", self.bands["band"].str[0]], sort=False)
        table = by_arm.agg(start=("start", "min"), end=("end", "max")).reset_index()
        return table.assign(name=table["chrom"].map(canonical) + table.pop("band"))

    @cached_property
    def lengths(self) -> dict[str, int]:
        """By canonical name."""
        ends = self.bands.groupby("chrom")["end"].max()
        return {canonical(chrom): int(end) for chrom, end in ends.items()}

    def band_at(self, chrom: str, place: int) -> str:
        """Such as "9p21.3", for a canonical name and a 1-based place; empty off the build."""
        bands = self.bands[(self.bands["start"] < place) & (place <= self.bands["end"])]
        here = bands["band"][bands["chrom"].map(canonical) == chrom]
        return chrom + here.iloc[0] if len(here) else ""

    def record(self) -> str | dict[str, list[object]]:
        """As JSON types, for `from_record`."""
        return self.name or self.bands.to_dict("list")

    @classmethod
    def from_record(cls, record: str | dict[str, list[object]]) -> "Build":
        return read_build(record) if isinstance(record, str) else cls(None, pd.DataFrame(record))

    def overrun(self, reach: Mapping[str, int]) -> list[str]:
        """The chromosomes that are shorter than `reach` says."""
        return [name for name, end in reach.items() if end > self.lengths.get(name, np.inf)]


def arms(build: BuildLike) -> pd.DataFrame:
    """The chromosome arms of a genome build, for `aggregate`, `annotate` and `summarize`.

    Parameters
    ----------
    build
        "hg19" (or "GRCh37"), "hg38" ("GRCh38") or "hs1" ("T2T-CHM13"). For any other genome, a
        table of cytobands with chrom, start, end and band, such as `io.read_cytobands` returns.

    Returns
    -------
    A table with chrom, start, end (0-based, half-open) and name. Arms meet within the centromere,
    where the bands of p end and those of q begin.

    Examples
    --------
    >>> xcherry.arms("hg38").head(2)
      chrom      start        end name
    0  chr1          0  123400000   1p
    1  chr1  123400000  248956422   1q
    """
    return read_build(build).arms.copy()


def read_build(build: BuildLike | Build) -> Build:
    if isinstance(build, Build):
        return build
    if isinstance(build, pd.DataFrame):
        return Build(None, _given_bands(build))
    if not isinstance(build, str) or build.lower().partition(".")[0] not in _SYNONYMS:
        raise ValueError(
            f"unknown build {build!r}; pass one of {listing(HUMAN)}, or for another genome a table "
            "of cytobands, such as xcherry.io.read_cytobands returns"
        )
    return _known_builds()[_SYNONYMS[build.lower().partition(".")[0]]]


def recorded_build(attrs: Mapping[Hashable, object]) -> Build | None:
    """The build that the attribute "build" names, if it is a known one."""
    with suppress(ValueError):
        return read_build(str(attrs["build"])) if "build" in attrs else None
    return None


def fitting_builds(reach: Mapping[str, int]) -> list[str]:
    """The human builds whose chromosomes are long enough."""
    return [name for name in HUMAN if not read_build(name).overrun(reach)]


@cache
def _known_builds() -> dict[str, Build]:
    with files(__package__).joinpath("cytobands.tsv").open() as file:
        table = pd.read_csv(file, sep="\t", comment="#")
    table = table.assign(bands=table["bands"].str.split()).explode("bands", ignore_index=True)
    table[["band", "end"]] = table["bands"].str.split(":", expand=True)
    table["end"] = table["end"].astype(np.int64)
    table["start"] = table.groupby(["build", "chrom"])["end"].shift(fill_value=0)
    table["acen"] = table["end"].between(
        table["centromere_start"], table["centromere_end"], "right"
    )
    by_build = table.groupby("build")[["chrom", "start", "end", "band", "acen"]]
    return {name: Build(name, bands.reset_index(drop=True)) for name, bands in by_build}


def _given_bands(table: pd.DataFrame) -> pd.DataFrame:
    """Sequences without arms, such as unplaced contigs, are no part of a build."""
    table = table.rename(columns=lambda name: str(name).lower().lstrip("#"))
    table = table.rename(columns={"chromstart": "start", "chromend": "end"})
    band = next((name for name in _BAND_COLUMNS if name in table), None)
    stain = next((name for name in _STAIN_COLUMNS if name in table), None)
    if band is None or not {"chrom", "start", "end"} <= set(table):
        raise ValueError(
            f"the build's table has the columns {listing(table.columns)}; pass cytobands with "
            "chrom, start, end and band, such as xcherry.io.read_cytobands returns"
        )
    bands = pd.DataFrame(
        {
            "chrom": table["chrom"].map(spelling),
            "start": table["start"].astype(np.int64),
            "end": table["end"].astype(np.int64),
            "band": table[band].astype(str).str.extract(r"^(?:\d+|[A-Z])?([pq].*)", expand=False),
            "acen": False if stain is None else table[stain].eq("acen"),
        }
    ).dropna()
    if bands.empty:
        raise ValueError(
            f"no entry of the build's column {band!r} names an arm ({listing(table[band], 3)}); "
            "pass cytobands such as p36.33"
        )
    ranks = {name: k for k, name in enumerate(sorted(set(bands["chrom"]), key=natural_key))}
    return bands.iloc[np.lexsort((bands["start"], bands["chrom"].map(ranks)))].reset_index(
        drop=True
    )
