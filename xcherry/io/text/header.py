"""From the top of a file: what separates its columns, what they are called, where rows begin."""

import csv
import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from xcherry.io import limits
from xcherry.io.messages import NoRows, fault, with_file_and_line
from xcherry.io.text import names
from xcherry.io.text.lines import read_chunks
from xcherry.io.text.numbers import is_number

WHITESPACE = " "
# A block of an Illumina sample sheet or manifest.
SECTION = re.compile(r'"?\[(\w[\w ]*)\]"?[\s,;]*')
# Lines of genome browsers, Picard, GEO, Excel and Markdown that are no part of the table.
DIRECTIVE = re.compile(
    r'"?(track\s.*=|track\s*$|browser\s|@(HD|SQ|RG|PG|CO)\t|!([Ss]eries|Sample)_|sep=.$|```)'
)
SERIES_BEGIN, SERIES_END = "!series_matrix_table_begin", "!series_matrix_table_end"

_DATA_SECTIONS = ("data", "assay", "bclconvert_data", "sample methylation profile")
# IGV's way to say so, and the SAM header of GATK's and Picard's tables.
_FROM_ONE = re.compile(r"(#|track\s).*\bcoords=1\b|@(HD|SQ)\t")
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(""[^"]*)*"(?![^\s,;|])')
_MOST_BREAKS = 20
_FAM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO"]

_TOP_LINES, _TOP_CHARACTERS, _MOST_TOP = 200, 1 << 21, 1 << 24

Line = tuple[int, str]
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    """`columns` is None for a file without names; its rows begin on line `body`.

    `top` is what the lines above the rows have shown.
    """

    separator: str
    columns: list[str] | None
    width: int
    body: int
    top: "Top"


@dataclass
class Top:
    in_section: bool = False
    counts_from_one: bool = False
    series_matrix: bool = False
    first_plain_line: str = ""  # the first that is no comment


def read_header(path: Path, *, named: bool, separator: str | None = None) -> Header:
    """`named` says that the file must have column names, whatever they look like."""
    lines, top = _top(path)
    lines, last_line = _unwrapped(lines)
    plain = [line for line in lines if not line[1].startswith("#")] or lines
    if not plain:
        raise NoRows(with_file_and_line(path, None, "the file is empty; export or copy it again"))
    top.first_plain_line = plain[0][1]
    separator = separator or _separator([text for _, text in plain])
    rows = [(number, split(text, separator)) for number, text in lines]
    rows = [(number, cells) for number, cells in rows if any(cells)] or rows
    width = _usual_width([split(text, separator) for _, text in plain])[1]
    at = _first_row(rows, width, named)
    number, cells = rows[at]
    if path.suffix == ".fam" and width == len(_FAM) and is_number(rows[0][1][4]):
        return Header(separator, _FAM, width, rows[0][0], top)
    if not named and _is_data(cells):
        return Header(separator, None, max(width, len(cells)), number, top)
    if len(cells) == width - 1:
        # Either each row ends in a separator, or it starts with a row name, as R writes them.
        ends_empty = not any(row[-1] for _, row in rows[at + 1 :] if len(row) == width)
        cells = [*cells, ""] if ends_empty else ["", *cells]
    columns = [cells[0].lstrip("# "), *cells[1:]]
    # TCGA's clinical tables have two more rows of headings, the last with ids of data elements.
    further = (n for n, row in rows[at + 1 : at + 3] if row[0].startswith("CDE_ID:"))
    return Header(separator, columns, len(columns), last_line[next(further, number)] + 1, top)


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    if separator == WHITESPACE:
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _top(path: Path) -> tuple[list[Line], Top]:
    """The first lines that hold something; in an Illumina file, those of the block of data."""
    lines: list[Line] = []
    top, size = Top(), 0
    with closing(read_chunks(path, quiet=True)) as chunks:
        for chunk in chunks:
            for number, text in enumerate(chunk.lines, chunk.first):
                _check_width(text, path, number)
                top.counts_from_one |= _FROM_ONE.match(text) is not None
                top.series_matrix |= text.startswith(SERIES_BEGIN)
                section = SECTION.fullmatch(text.strip())
                if section and top.in_section:
                    return lines, top
                if section and section[1].lower() in _DATA_SECTIONS:
                    lines, top.in_section = [], True
                elif text.strip() and not DIRECTIVE.match(text):
                    if len(lines) == 1 and lines[0][1][0] == text[0] == "#":
                        # Of a long run of comments, only one can be the header.
                        if _names_places(re.split(r"[\s,;]", lines[0][1]), tightly=True):
                            continue
                        lines, size = [], 0
                    lines.append((number, text))
                    size += len(text)
                enough = size > _TOP_CHARACTERS and len(lines) > (10 if size < _MOST_TOP else 2)
                if len(lines) >= _TOP_LINES or enough:
                    return lines, top
    return lines, top


def _unwrapped(lines: list[Line]) -> tuple[list[Line], dict[int, int]]:
    """One line for each row, also where a quoted cell holds a line break; and each row's last."""
    rows: list[Line] = []
    last_line, at = {}, 0
    while at < len(lines):
        number, text = lines[at]
        stop = at + 1
        if text.count('"') % 2:
            ends = (i + 1 for i in range(stop, len(lines)) if lines[i][1].count('"') % 2)
            end = next(ends, stop)
            joined = " ".join(part.strip(" ") for _, part in lines[at:end])
            if '"' not in _QUOTED.sub("", joined) and end - at <= _MOST_BREAKS:
                text, stop = joined, end
        rows.append((number, text))
        last_line[number], at = lines[stop - 1][0], stop
    return rows, last_line


def _check_width(text: str, path: Path, line: int) -> None:
    if len(text) >= limits.COLUMNS and max(map(text.count, "\t;,| ")) >= limits.COLUMNS:
        cause = f"this line has over {limits.COLUMNS:,} cells, which is the limit; check that the "
        raise fault(path, line, cause + "file has line ends, or split it into several files")


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have the commonest width above 1, and that width."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 1))


def _separator(lines: list[str]) -> str:
    counts = {mark: _usual_width([split(line, mark) for line in lines])[0] for mark in "\t;,| "}
    if 2 * counts["\t"] > len(lines):
        return "\t"
    best = max("\t;,|", key=counts.__getitem__)
    # Spaces also stand within titles and names, so they must fit clearly better.
    spaced = 2 * counts[WHITESPACE] > len(lines) and counts[WHITESPACE] >= 2 * counts[best]
    return WHITESPACE if spaced else best


def _names_places(cells: list[str], *, tightly: bool = False) -> bool:
    chrom, place = names.find(cells, names.CHROM), names.find(cells, names.POS + names.START)
    return chrom is not None and place is not None and (not tightly or cells[0] != "#")


def _is_data(cells: list[str]) -> bool:
    """Whether the row starts as one of BED or of a cytosine report does, or is all numbers."""
    if not cells[0] or names.find(cells[:1], names.ID + names.SAMPLE) is not None:
        return False
    return any(map(is_number, cells[1:3] or cells)) and not _names_places(cells)


def _first_row(rows: list[Row], width: int, named: bool) -> int:
    """The header, or without one the first row of data. Whatever is above it is a title."""
    for at, (_, cells) in enumerate(rows):
        if _names_places(cells) and (len(cells) >= width - 1 or not cells[0].startswith("#")):
            return at
    candidates = [at for at, (_, cells) in enumerate(rows) if not _is_title(cells, width)]
    if not candidates:
        return 0
    first = candidates[0]
    if named and _is_groups([cells for _, cells in rows[first:]]):
        return first + 1
    for at in candidates[:10]:
        if names.find(rows[at][1], names.SAMPLE + names.ID) is not None:
            if at == first or _is_preamble(rows[first : at + 1]):
                return at
            break
    if not named and _is_data(rows[first][1]):
        # A short first row is damaged data, which must be refused and not taken for a title.
        return next(
            at
            for at, (_, cells) in enumerate(rows)
            if at == first or (_is_data(cells) and cells[0][0] != "#" and cells[0][-1] != ":")
        )
    return first


def _is_title(cells: list[str], width: int) -> bool:
    if cells[0].startswith("#"):
        return len(cells) != width or any(map(is_number, cells[1:]))
    filled = sum(map(bool, cells))
    return len(cells) < width - 1 or (filled == 1 and width > 1 and bool(cells[0]))


def _is_groups(rows: list[list[str]]) -> bool:
    """Whether the first row names groups of columns, leaving gaps that the second row fills."""
    if len(rows) < 3 or not any(
        low for high, low in zip(rows[0][1:], rows[1][1:], strict=False) if not high
    ):
        return False
    below = {cell for row in rows[2:] for cell in row}
    return not any(is_number(cell) or cell in below for cell in rows[1] if cell)


def _is_preamble(rows: list[Row]) -> bool:
    """Whether the rows before the last are export details or group names, not a table's top."""
    (number, cells), last = rows[0], rows[-1][0]
    apart = last - number >= len(rows)
    sparse = len(set(cells[1:]) - {""}) < len(rows[-1][1]) - 1
    return apart or sparse or cells[0].endswith(":") or cells[0].startswith("#")
