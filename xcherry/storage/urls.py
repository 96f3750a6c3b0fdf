"""Places in object stores, behind the part of `pathlib.Path` that reading and writing need.

fsspec's own `isfile`, `isdir`, `exists` and `glob` may take a refused request for an absent file,
which would drop samples silently. So only `info`, `ls` and `open` are asked here, and every failure
but "not found" is raised, without the credentials.

universal_pathlib (0.3.11) calls those four. Where S3 refuses one of two samples' folders, its
`glob` returns the other sample alone, and `is_file` is False. It also prints a URL's password and
signature, and takes the signature for a part of the suffix. A subclass would have to override all
that is here but the few lines on names and parents.
"""

import errno
import io
import os
import posixpath
import re
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import IO, Any, Self, cast

import fsspec

PathLike = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None

_URL = re.compile(r"(\w+::)*[a-zA-Z][\w+.-]+://")
_LOST_SLASH = re.compile(r"(\w+):[/\\]")
_LOGIN = re.compile(r"(?<=://)([^\s/:@]*:(?!\d+/)\S*|(?<=http://)[^\s/]*|(?<=https://)[^\s/]*)@")
_QUERY = re.compile(r"(https?://[^\s?]*)\?([^\s'\"]*)")
_PUBLIC_OPTION = re.compile(r"endpoint|region|host|profile|project")
_EXTRAS = {"s3": "'xcherry[s3]'", "gs": "gcsfs", "az": "adlfs", "abfs": "adlfs", "https": "aiohttp"}
# Each file's top is looked at several times, and s3fs would fetch 50 MB for every look.
_READ_AHEAD = 1 << 21


class StorageError(OSError):
    """A request that a store refused or did not answer. It says nothing about the data."""


def locate(path: "PathLike | Url", storage_options: StorageOptions = None) -> Path:
    """What a user's path or URL stands for. Callers treat a `Url` as they do a `Path`."""
    if not isinstance(storage_options, Mapping | None):
        raise TypeError("storage_options must be a dict, such as {'anon': True}")
    if isinstance(path, Url):
        return cast(Path, path)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"got a {type(path).__name__}; pass a path or a URL")
    text = os.fspath(path)
    if is_url(text):
        url = _connect(text, storage_options or {})
        return Path(url.path) if "local" in url.fs.protocol else cast(Path, url)
    start = _LOST_SLASH.match(text)
    if start and start[1] in fsspec.available_protocols() and not os.path.exists(text):
        raise ValueError(
            f"a path that starts with '{start[0]}' is a URL that has lost a slash, as it does in "
            f"a pathlib.Path; pass it as text, starting with '{start[1]}://'"
        )
    return Path(os.path.expanduser(text))


def is_url(path: object) -> bool:
    return isinstance(path, Url) or (isinstance(path, str) and _URL.match(path) is not None)


def without_logins(text: str) -> str:
    """`text` without the passwords and the signed queries of the URLs in it."""
    return _LOGIN.sub("", _QUERY.sub(r"\1", text))


@dataclass(frozen=True, repr=False)
class Url:
    """It has no `__fspath__`, so that nothing can take it for a local path."""

    fs: fsspec.AbstractFileSystem = field(compare=False)
    path: str
    shown: str
    secrets: tuple[str, ...] = field(compare=False)
    listed: Mapping[str, Any] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> Self:
        if not name:
            return self
        path, shown = (posixpath.join(whole, name) for whole in (self.path, self.shown))
        return replace(self, path=path, shown=shown, listed=None)

    @property
    def parent(self) -> Self:
        path, shown = map(posixpath.dirname, (self.path, self.shown))
        return replace(self, path=path, shown=shown, listed=None)

    @property
    def parents(self) -> list[Self]:
        return [self.parent, *self.parent.parents] if "/" in self.path.strip("/") else []

    @property
    def name(self) -> str:
        return posixpath.basename(self.shown)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def suffixes(self) -> list[str]:
        return PurePosixPath(self.name).suffixes

    def resolve(self) -> Self:
        return self

    def exists(self) -> bool:
        return bool(self._info())

    def is_dir(self) -> bool:
        return self._info().get("type") == "directory"

    def is_file(self) -> bool:
        return self._info().get("type", "directory") != "directory"

    def stat(self) -> SimpleNamespace:
        return SimpleNamespace(st_size=self._info().get("size") or 0)

    def iterdir(self) -> Iterator[Self]:
        with self.reaching():
            entries = self.fs.ls(self.path, detail=True)
        for entry in entries:
            path = entry["name"].rstrip("/")
            if path != self.path:  # some programs mark a folder by an object of its name
                yield replace(self / posixpath.basename(path), listed=entry)

    def matches(self) -> list[Self]:
        """What this URL stands for as a pattern, by the rules of `glob.glob`."""
        if not is_pattern(self):
            return [self] if self.exists() else []
        found = [folder for folder in self.parent.matches() if folder.is_dir()]
        if self.name == "**":
            for folder in found:  # grows as it is gone through
                if folder.is_dir():
                    found += [entry for entry in folder.iterdir() if entry.name[0] != "."]
            return found
        entries = (entry for folder in found for entry in folder.iterdir())
        visible = (entry for entry in entries if entry.name[0] != "." or self.name[0] == ".")
        return [entry for entry in visible if fnmatchcase(entry.name, self.name)]

    @contextmanager
    def open(self, mode: str = "rb") -> Iterator[IO[bytes]]:
        if self._copy is not None:
            with self._copy.open(mode) as file:
                yield file
            return
        with self.reaching():
            source = self.fs.open(self.path, mode, block_size=_READ_AHEAD)
        with source, io.BufferedReader(raw := _Download(source, self)) as file:
            try:
                yield file
            finally:
                if raw.failure:  # zipfile, h5py and Arrow would hide it, or blame the file
                    raise raw.failure from None

    def read_bytes(self, start: int | None = None, end: int | None = None) -> bytes:
        with self.reaching():
            return bytes(self.fs.cat_file(self.path, start=start, end=end))

    @contextmanager
    def reaching(self, verb: str = "read") -> Iterator[None]:
        """Around each request. The client's own error is not chained: it may hold credentials."""
        try:
            yield
        except (MemoryError, StorageError):
            raise
        except Exception as error:
            cause = _real_cause(error)
            if isinstance(cause, FileNotFoundError) and verb == "read":
                raise FileNotFoundError(errno.ENOENT, "no such file", self.shown) from None
            text = f"{type(cause).__name__}: {without_logins(str(cause))}"
            for secret in self.secrets:
                text = text.replace(secret, "***")
            failure = StorageError(f"cannot {verb} {self} ({text}); {storage_advice(cause)}")
            failure.errno = errno.EIO  # tells the readers of files that the fault is not theirs
            raise failure from None

    @cached_property
    def _copy(self) -> Path | None:
        """A file is read more than once, so one that is served only whole is downloaded first."""
        if "http" not in self.fs.protocol:
            return None
        with self.reaching(), suppress(ValueError), self.fs.open(self.path, block_size=1) as probe:
            probe.seek(1)
            probe.read(1)
            return None
        descriptor, name = tempfile.mkstemp(prefix="xcherry-")
        os.close(descriptor)
        weakref.finalize(self, Path(name).unlink, missing_ok=True)
        with self.reaching("download"):
            self.fs.get_file(self.path, name)
        return Path(name)

    def __getstate__(self) -> dict[str, Any]:
        """Another process may not see the copy."""
        return {name: value for name, value in vars(self).items() if name != "_copy"}

    def _info(self) -> Mapping[str, Any]:
        try:
            with self.reaching():
                return self.listed or self.fs.info(self.path)
        except FileNotFoundError:
            return {}


def is_pattern(path: object) -> bool:
    return re.search(r"[*?[]", str(path).rpartition("]:")[2]) is not None  # not an IPv6 host


def storage_advice(error: BaseException) -> str:
    denied = isinstance(error, PermissionError) or getattr(error, "status", None) in (401, 403)
    if denied or "Credential" in type(error).__name__:
        return "access was refused, so check the credentials and what they permit"
    if getattr(error, "errno", None) == errno.ENOSPC:
        return "make room, or choose another place for temporary files with TMPDIR"
    if isinstance(error, TypeError | ValueError | FileNotFoundError):
        return "check the URL, its bucket and the storage options"
    return "the storage failed to answer, so check the connection and try again"


class _Download(io.RawIOBase):
    def __init__(self, source: IO[bytes], url: Url) -> None:
        self.source, self.url = source, url
        self.failure: OSError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence != os.SEEK_SET:
            self.source.seek(0, whence)
            offset += self.source.tell()
        if offset < 0:
            raise OSError(errno.EINVAL, "a place before the file's start")
        self.source.seek(offset)
        return offset

    def readinto(self, buffer: Any) -> int:
        try:
            with self.url.reaching():
                data = self.source.read(len(buffer))
        except OSError as error:
            self.failure = error
            raise
        buffer[: len(data)] = data
        return len(data)


def _connect(url: str, options: Mapping[str, Any]) -> Url:
    """Options may be given for each protocol, as in ``{"s3": {...}, "gs": {...}}``."""
    shown = without_logins(url)
    protocol = re.split(":", url)[0]
    if "::" in re.sub(r"\[[\d:a-f]*]", "", shown):
        raise ValueError(f"{shown} chains several URLs; pass that of the file or store itself")
    if protocol not in fsspec.available_protocols() and protocol not in fsspec.registry:
        raise ValueError(f"{shown} has the unknown protocol {protocol!r}; check the URL")
    if options and set(options) <= set(fsspec.available_protocols()):
        options = options.get(protocol, {})
    parts = [*_LOGIN.findall(url), *(query for _, query in _QUERY.findall(url))]
    words = [word for part in parts for word in re.split(r"[:/@&=]", part)]
    secrets = {text for text in (*_texts(options), *parts, *words) if len(text) > 3}
    place = Url(None, "", shown.rstrip("/"), tuple(sorted(secrets, key=len, reverse=True)))
    try:
        fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        remedy = f"pip install {_EXTRAS[protocol]}" if protocol in _EXTRAS else error
        raise ImportError(f"{protocol}:// needs another package; {remedy}") from None
    with place.reaching("reach"):
        # A remembered listing would hide what others have written since.
        fs, path = fsspec.url_to_fs(url, **{**options, "use_listings_cache": False})
    return replace(place, fs=fs, path=path.rstrip("/") or "/")


def _texts(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from _texts(value)
        elif isinstance(value, str) and not _PUBLIC_OPTION.search(str(key)):
            yield value


def _real_cause(error: Exception) -> BaseException:
    """Over HTTP, fsspec reports every failed look at a file as FileNotFoundError."""
    cause = error.__cause__
    if cause and type(cause).__module__.startswith(("aiohttp", "asyncio")):
        return error if getattr(cause, "status", None) == 404 else cause
    return cause if isinstance(cause, TimeoutError) else error
