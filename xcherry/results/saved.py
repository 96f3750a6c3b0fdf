"""The results that can be saved. docs/results.md specifies what each kind stores."""

from abc import abstractmethod
from typing import ClassVar, Self

from xcherry.genome.layout import Layout
from xcherry.results.base import GenomeResult
from xcherry.results.store import Contents, PathLike, write_store
from xcherry.results.store_columns import pack_layout


class SavedResult(GenomeResult):
    """A result with `save`. To be opened again, its class needs a place in `load.KINDS`."""

    _KIND: ClassVar[str]

    @abstractmethod
    def _pack(self) -> Contents:
        """All but the layout and the options."""

    @classmethod
    @abstractmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self: ...

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a zarr store for `xcherry.load`. It appears whole or not at all."""
        record, arrays = self._pack()
        record |= {"kind": self._KIND, "options": self.options, **pack_layout(self.layout, arrays)}
        write_store(path, Contents(record, arrays), overwrite=overwrite)
