"""Saved results, opened again."""

from dataclasses import replace
from typing import get_args

from xcherry.results.base import to_json
from xcherry.results.discover import DiscoverResult
from xcherry.results.hommel import GenomeHommelResult
from xcherry.results.kfwer_and_fisher import GenomeFisherResult, GenomeKfwerResult
from xcherry.results.permutation_bounds import PermutationBoundsResult
from xcherry.results.recurrent import RecurrentResult
from xcherry.results.region import GenomeRegionResult
from xcherry.results.sets import GenomeSetResult
from xcherry.results.store import read_store
from xcherry.results.store_columns import unpack_layout
from xcherry.storage.urls import PathLike, StorageOptions, locate

Saved = (
    DiscoverResult
    | GenomeRegionResult
    | GenomeHommelResult
    | GenomeFisherResult
    | GenomeKfwerResult
    | PermutationBoundsResult
    | GenomeSetResult
    | RecurrentResult
)
KINDS: dict[str, type[Saved]] = {kind._KIND: kind for kind in get_args(Saved)}


def load(path: PathLike, *, storage_options: StorageOptions = None) -> Saved:
    """Open what ``result.save(path)`` wrote, in this release or any earlier one.

    The result is read into memory and checked against its checksums. It answers every query and
    plots as the original did, without the cohort. Nothing in the store is run as code.
    `path` may be a URL, which fsspec opens with `storage_options`.
    """
    folder = locate(path, storage_options)
    contents = read_store(folder)
    kind = contents.record["kind"]
    if kind not in KINDS:
        raise ValueError(f"{folder} holds a result of the unknown kind {kind!r}; upgrade xcherry")
    options = to_json(contents.record["options"])
    result = KINDS[kind]._unpack(unpack_layout(*contents), options, contents)
    return replace(result, _version=contents.record.get("computed_by", contents.record["version"]))
