"""gzip, bzip2 and xz, known by their first bytes."""

import bz2
import gzip
import lzma
from typing import IO, Any

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\x00": lzma}
_COMPRESSED |= {b"BZh%d" % level: bz2 for level in range(1, 10)}


def unpacked(file: IO[bytes]) -> tuple[IO[bytes], bytes]:
    """The file's content without any compression, and its first bytes."""
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    for magic, module in _COMPRESSED.items():
        if start.startswith(magic):
            with module.open(file, "rb") as content:  # leaves `file` open
                start = content.read(8)
            file.seek(0)
            return module.open(file, "rb"), start
    return file, start
