"""Which files a user means by a path, a list, a pattern or a folder."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from xcherry.io.text import names
from xcherry.storage.atomic import is_zarr
from xcherry.storage.urls import PathLike, StorageOptions, Url, is_pattern, is_url, locate

Paths = PathLike | Iterable[PathLike]

# What lies beside data in a folder: notes, pictures, scripts, indexes and alignments.
_NOT_DATA = re.compile(
    r"^([.~]|readme|licen[cs]e|md5sum|sha\d+sum|thumbs\.db|desktop\.ini)"
    r"|(_(splitting|pe|se|trimming|deduplication)_report|m-bias)\.txt$"
    r"|\.(md|rst|html?|pdf|png|jpe?g|svg|docx?|log|json|ya?ml|py|r|sh|ipynb|md5|tbi|csi|gzi|idx"
    r"|bam|bai|cram|crai)$",
    re.IGNORECASE,
)
_SHEET = re.compile(r"samples|.*samplesheet.*|sampleinfo|pheno(types?|data)?|metadata|clinical")
_ENDINGS = re.compile(
    r"(\.(gz|bgz|bz2|xz|txt|tsv|csv|tab|bed|bedgraph|bdg|bg|bedmethyl|cov|zero|bismark|cnr|cns|call"
    r"|seg|xlsx|parquet|rds|deduplicated|cpg_report|cx_report|merged_cpg_evidence)|_cpg"
    r"|_bismark_(bt2|hisat2)(_pe)?|(_r?1(_001)?)?_val_1|_trimmed)+$",
    re.IGNORECASE,
)


def one_file(path: PathLike, storage_options: StorageOptions = None) -> Path:
    if not isinstance(path, str | os.PathLike | Url):
        raise TypeError(f"got a {type(path).__name__}; pass the path of a file")
    file = locate(path, storage_options)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; pass the path of a file")
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist; check the path")
    if not file.is_file():
        raise ValueError(f"{file} can be read only once, as a pipe can; save it to a file first")
    return file


def expand(
    paths: Paths, storage_options: StorageOptions = None, *, deep: bool = False
) -> tuple[list[Path], list[Path]]:
    """The files and zarr stores in order, and those of them that came from listing a folder.

    With `deep`, the folders within a folder are listed too.
    """
    many = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    found: list[Path] = []
    listed: list[Path] = []
    for given in paths if many else [paths]:  # type: ignore[union-attr]
        if not isinstance(given, str | os.PathLike | Url):
            raise TypeError(f"got a {type(given).__name__}; pass paths, a pattern or a folder")
        for path in _matches(given, storage_options):
            if path.is_dir() and not is_zarr(path):
                inside = _listing(path, deep)
                found += inside
                listed += inside
            else:
                found.append(path if path.is_dir() else one_file(path))
    if not found:
        raise ValueError("got no paths; pass a file, a list of files, a pattern or a folder")
    seen: set[Path] = set()
    for path in found:
        if path.resolve() in seen:
            raise ValueError(f"{path} is given twice; pass each file once")
        seen.add(path.resolve())
    return found, listed


def stem(path: str | Path) -> str:
    """A file's name without the endings that formats and pipelines add: its sample's name."""
    name = re.split(r"[/\\]", str(path))[-1]
    return _ENDINGS.sub("", name) or name


def sample_names(paths: Sequence[Path]) -> list[str]:
    """The files' stems, or where these are all the same, the nearest folders that all differ."""
    stems = [stem(path) for path in paths]
    if len(paths) > 1 and len(set(stems)) == 1:
        whole = [path if isinstance(path, Url) else Path(os.path.abspath(path)) for path in paths]
        for folders in zip(*(path.parents for path in whole), strict=False):
            if len({folder.name for folder in folders}) == len(paths):
                return [folder.name for folder in folders]
    return stems


def has_sheet_name(path: Path) -> bool:
    name = re.sub(r"(\.(txt|tsv|csv|gz|xlsx|parquet|rds|rda|rdata))+$", "", path.name.lower())
    return _SHEET.fullmatch(names.key(name)) is not None


def _matches(text: Any, storage_options: StorageOptions) -> list[Path]:
    given = locate(text, storage_options)
    if text and given.exists():  # a real name may hold brackets
        return [given]
    if isinstance(given, Url):
        matches = [m for m in given.matches() if m.is_dir() or not str(text).endswith("/")]
    else:
        # A Path drops the final slash that asks for folders alone, and reads "" as ".".
        pattern = str(given) if is_url(text) else os.path.expanduser(text)
        matches = [Path(match) for match in glob.glob(pattern, recursive=True)]
    if not matches:
        problem = "matches no file" if is_pattern(given) else "does not exist"
        raise FileNotFoundError(f"{given if text else repr(text)} {problem}; check the path")
    return sorted([m for m in matches if not _is_clutter(m)] or matches, key=_natural)


def _listing(folder: Path, deep: bool) -> list[Path]:
    entries = sorted((p for p in folder.iterdir() if not _is_clutter(p)), key=_natural)
    files = [one_file(path) for path in entries if not path.is_dir()]
    stores = [path for path in entries if is_zarr(path)]
    # A store beside the text files is taken to be their conversion, or a result.
    inside = files + stores if all(map(has_sheet_name, files)) else files
    if deep or not inside:
        folders = [path for path in entries if path.is_dir() and not is_zarr(path)]
        within = (path for sub in folders for path in sorted(sub.iterdir(), key=_natural))
        inside += [one_file(path) for path in within if not (path.is_dir() or _is_clutter(path))]
    if not inside:
        raise FileNotFoundError(
            f"{folder} holds no data files; for those in folders within it, pass a pattern such as "
            f"'{folder}/**/*.cov.gz'"
        )
    return inside


def _is_clutter(path: Path) -> bool:
    return _NOT_DATA.search(path.name) is not None


def _natural(path: Path) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", str(path)))]
