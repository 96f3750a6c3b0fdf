"""Saved results, opened again."""

from xcherry.analyses.hommel import GenomeHommelResult
from xcherry.results.region import GenomeRegionResult
from xcherry.results.store import PathLike, read_store


def load(path: PathLike) -> GenomeRegionResult | GenomeHommelResult:
    """Open what ``result.save(path)`` wrote, in this release or any earlier one.

    The result is read into memory and checked against its checksums. It answers every query and
    plots as the original did, without the cohort. Nothing in the store is run as code.
    """
    contents = read_store(path)
    kind = contents.record["kind"]
    if kind == "region":
        return GenomeRegionResult._from_contents(contents)
    if kind == "hommel":
        return GenomeHommelResult._from_contents(contents)
    raise ValueError(f"{path} holds a result of the unknown kind {kind!r}; upgrade xcherry")
