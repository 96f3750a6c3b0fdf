"""Messages that name a place in a user's files."""

from pathlib import Path


class NoRows(ValueError):
    """A file is empty, or has nothing below its header."""


def fault(path: Path, line: int | None, cause: str) -> ValueError:
    return ValueError(with_file_and_line(path, line, cause))


def with_file_and_line(path: Path, line: int | None, text: str) -> str:
    return f"{path}: {text}" if line is None else f"{path}, line {line}: {text}"
