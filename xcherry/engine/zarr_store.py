"""A folder, local or at a URL, as zarr reads it; and what its chunks cost a scan."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Collection, Iterable
from pathlib import Path
from typing import NoReturn

import dask.array as da
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, RangeByteRequest, Store, SuffixByteRequest

from xcherry.display.warnings import warn
from xcherry.storage.urls import StorageError, Url

_MUCH_MEMORY = 500_000_000


def warn_if_by_sample(values: da.Array) -> None:
    """A position needs all its samples, so all chunks that lie side by side are held at once."""
    rows, width = values.chunksize
    held = rows * values.shape[1] * values.dtype.itemsize
    if width < values.shape[1] and rows > 10 * width and held > _MUCH_MEMORY:
        warn(
            f"the values lie in chunks of {rows:,} positions x {width:,} of the samples, so "
            f"{held / 1e9:.1f} GB must be in memory at once; to need little, copy the store with "
            "'xcherry convert STORE --out NEW.zarr' or xcherry.io.convert, and use the copy"
        )


def zarr_store(path: Path, whole: Collection[str] = ()) -> Path | Store:
    """`whole` names the arrays of which every chunk was written."""
    return _UrlStore(path, whole) if isinstance(path, Url) else path


class _UrlStore(Store):
    """Reads as zarr's FsspecStore does, but with the errors of `Url`, which hold no credentials.

    A store at a URL is emptied while it is overwritten, so a chunk that goes after the store has
    been opened is an error too, where zarr would read the fill value.
    """

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, url: Url, whole: Collection[str]) -> None:
        super().__init__(read_only=True)
        self.url = url
        self.chunk_folders = tuple(f"{name}/c/" for name in whole)
        # Enters dask's keys, so that a cluster does not reuse the chunks of a replaced store.
        self.opening = uuid.uuid4().hex

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _UrlStore) and self.opening == other.opening

    def __repr__(self) -> str:
        return str(self.url)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        try:
            data = await asyncio.to_thread((self.url / key).read_bytes, *_limits(byte_range))
        except FileNotFoundError:
            if key.startswith(self.chunk_folders):
                raise StorageError(
                    f"{self.url / key} is gone, so the store has been overwritten or removed "
                    "since it was opened; open it again"
                ) from None
            return None
        return prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self.url / key).is_file)

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        folder = self.url / prefix.strip("/")
        with folder.reaching():
            paths = await asyncio.to_thread(folder.fs.find, folder.path)
        for path in paths:
            yield path.removeprefix(self.url.path + "/")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for entry in await asyncio.to_thread(tuple, (self.url / prefix.strip("/")).iterdir()):
            yield entry.name

    async def set(self, key: str, value: Buffer | None) -> NoReturn:
        raise ValueError(f"{self.url} was opened for reading")

    async def delete(self, key: str) -> NoReturn:
        await self.set(key, None)


def _limits(part: ByteRequest | None) -> tuple[int | None, int | None]:
    if isinstance(part, RangeByteRequest):
        return part.start, part.end
    if isinstance(part, SuffixByteRequest):
        return -part.suffix, None
    return None if part is None else part.offset, None
