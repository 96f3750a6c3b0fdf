"""The one place where a file's bytes become lines: compression, encoding and line ends."""

import codecs
import io
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from xcherry.io import limits
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.progress import reached
from xcherry.io.text.binary import as_lines
from xcherry.io.text.compression import unpacked
from xcherry.io.text.threads import report, stop_if_abandoned

CHUNK_CHARACTERS = 1 << 22
_FIRST_LOOK = 1 << 16

_PLINK_TO_ZARR = "'plink2zarr convert PREFIX cohort.vcz' (pip install bio2zarr), and pass that"
_BINARY = {
    b"PK\x03\x04": "a zip archive, or a damaged Excel workbook; unpack it, or save it again",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\x6c\x1b\x01": f"PLINK's binary .bed; convert it with {_PLINK_TO_ZARR}",
    b"\x6c\x1b": f"PLINK 2's .pgen; run 'plink2 --make-bed', then {_PLINK_TO_ZARR}",
    b"BCF\x02": "BCF; convert it with bio2zarr, or to VCF with bcftools view",
    b"\x89HDF": "HDF5 or netCDF; open it with xarray",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}
# UTF-32 goes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The empty block that ends every BGZF file (SAM specification, "End-of-file marker").
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_UNDECODED = re.compile("[\udc80-\udcff]+")
_WESTERN_PUNCTUATION = frozenset(b"\x80\x85\x91\x92\x93\x94\x96\x97")


@dataclass(frozen=True)
class Chunk:
    """Consecutive lines, from the one numbered `first`. Each ends in \\n, unless the file stops."""

    first: int
    text: str

    @cached_property
    def lines(self) -> list[str]:
        return self.text.removesuffix("\n").split("\n") if self.text else []

    @property
    def unended(self) -> bool:
        """Whether the file stops within the last line."""
        return bool(self.text[self.text.rfind("\n") + 1 :].strip())

    def from_line(self, number: int) -> "Chunk":
        if number <= self.first:
            return self
        parts = self.text.split("\n", number - self.first)
        return Chunk(number, parts[-1] if len(parts) > number - self.first else "")


def read_chunks(path: Path, *, quiet: bool = False) -> Generator[Chunk, None, None]:
    """The file's lines, a bounded number at a time. `quiet` is for a first look at it."""
    first, looking = 1, quiet
    size = min(CHUNK_CHARACTERS, _FIRST_LOOK) if looking else CHUNK_CHARACTERS
    if (batches := as_lines(path, quiet=quiet)) is not None:
        for lines in batches:
            yield Chunk(first, unicodedata.normalize("NFC", "\n".join([*lines, ""])))
            first += len(lines)
        return
    try:
        with path.open("rb") as file, _open_text(path, file) as stream:
            while text := stream.read(size) + stream.readline(limits.LINE_CHARACTERS):
                stop_if_abandoned()
                _check_length(text, path, first)
                if "\0" in text:
                    line = first + text.count("\n", 0, text.index("\0"))
                    raise fault(path, line, "found a NUL byte; the file is damaged or not text")
                if not text.isascii():
                    raw, text = text, _repaired(text, path, first)
                    quiet = quiet or _report_latin(raw, path, first)
                yield Chunk(first, text)
                first += text.count("\n")
                if not looking:
                    reached.get()(path, file.tell())
    except (EOFError, zlib.error, lzma.LZMAError, OSError, UnicodeError) as error:
        if getattr(error, "errno", None):  # from the system, and not from gzip or bzip2
            raise
        cause = f"the file is cut short or damaged ({error}); copy or download it again"
        raise fault(path, None, cause) from None


def _check_length(text: str, path: Path, first: int) -> None:
    """Only the last line of a chunk can be long."""
    if len(text) - text.rfind("\n", 0, -1) - 1 >= limits.LINE_CHARACTERS:
        raise fault(
            path,
            first + text.count("\n", 0, -1),
            f"this line reaches the limit of {limits.LINE_CHARACTERS:,} characters; check that "
            "the file has line ends, or split its samples over several files",
        )


def unended_error(path: Path, line: int) -> ValueError:
    return fault(
        path,
        line,
        "the file stops in the middle of this line, so it seems cut short; copy or download it "
        "again, or if it is complete, end its last line",
    )


def _open_text(path: Path, file: IO[bytes]) -> IO[str]:
    start = file.read(16)
    if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC":
        # BGZF is many gzip members, so a cut between two of them still unpacks.
        file.seek(max(0, file.seek(0, os.SEEK_END) - len(_BGZF_END)))
        if file.read() != _BGZF_END:
            raise EOFError("bgzip's end-of-file marker is missing")
    content, start = unpacked(file)
    for magic, what in _BINARY.items():
        if start.startswith(magic):
            raise fault(path, None, f"this file is {what}")
    return io.TextIOWrapper(content, _encoding(start), errors="surrogateescape")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if len(start) == 8 and all(start[::2]) and not any(start[1::2]):
        return "utf-16-le"
    if len(start) == 8 and all(start[1::2]) and not any(start[::2]):
        return "utf-16-be"
    return "utf-8"


def _is_western(run: bytes) -> bool:
    """Accents stand alone or in pairs; other scripts fill whole words with such bytes."""
    return len(run) <= 2 and all(byte >= 0xA0 or byte in _WESTERN_PUNCTUATION for byte in run)


def _repaired(text: str, path: Path, first: int) -> str:
    """Bytes that are not UTF-8 read as Latin-1, and one spelling for what looks the same."""

    def decode(match: re.Match[str]) -> str:
        run = match[0].encode("utf-8", "surrogateescape")
        if not _is_western(run):
            line = first + text.count("\n", 0, match.start())
            raise fault(path, line, "this text is neither UTF-8 nor Latin-1; save it as UTF-8")
        return run.decode("cp1252")

    text = unicodedata.normalize("NFC", _UNDECODED.sub(decode, text))
    return text.replace("\ufeff", "").replace("\xa0", " ")


def _report_latin(text: str, path: Path, first: int) -> bool:
    match = _UNDECODED.search(text)
    if match:
        letter = _repaired(match[0], path, first)
        line = first + text.count("\n", 0, match.start())
        note = f"not UTF-8, so read as Latin-1 ({letter!r}); if that is wrong, save it as UTF-8"
        report(with_file_and_line(path, line, note))
    return match is not None
