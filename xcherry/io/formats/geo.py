"""What a GEO series matrix says of its samples, in the rows above its table."""

from contextlib import closing
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.io.blocks import CohortStream
from xcherry.io.messages import fault
from xcherry.io.missing_codes import Codes
from xcherry.io.sheet_columns import checked
from xcherry.io.text.header import SERIES_BEGIN, split
from xcherry.io.text.lines import read_chunks
from xcherry.io.text.numbers import MISSING_TEXT, is_missing

# On a two-colour array either channel may hold the sample, and the other a common reference.
_KEPT = {
    "!Sample_title": "title",
    "!Sample_source_name_ch1": "source",
    "!Sample_source_name_ch2": "source_ch2",
}


def with_characteristics(stream: CohortStream, path: Path, missing: Codes) -> CohortStream:
    """The stream with the samples' titles, sources and characteristics."""
    with closing(read_chunks(path, quiet=True)) as chunks:
        lines = (line for chunk in chunks for line in chunk.lines)
        top = takewhile(lambda line: not line.startswith(SERIES_BEGIN), lines)
        rows = [split(line, "\t") for line in top if line.startswith("!Sample_")]
    accessions = next((row[1:] for row in rows if row[0] == "!Sample_geo_accession"), [])
    columns: dict[str, dict[str, str]] = {}
    for label, *cells in rows if accessions else ():
        if label not in _KEPT and not label.startswith("!Sample_characteristics"):
            continue
        if len(cells) != len(accessions):
            cause = f"a row {label} has {len(cells)} cells for {len(accessions)} samples"
            raise fault(path, None, f"{cause}; download the file again")
        # One row may hold different characteristics for different samples, so each cell counts.
        for accession, cell in zip(accessions, cells, strict=True):
            name, colon, text = cell.partition(":")
            if label in _KEPT or not colon:
                name, text = _KEPT.get(label, "characteristics"), cell
            elif not label.endswith("_ch1"):
                name += label[-4:]
            if text := text.strip():
                column = columns.setdefault(name.strip(), {})
                column[accession] = f"{column[accession]}; {text}" if accession in column else text
    typed = {name: _typed([c.get(s, "") for s in stream.samples]) for name, c in columns.items()}
    with_characteristics = {name: typed[name] for name in typed if name not in _KEPT.values()}
    typed |= checked(
        with_characteristics, str(path), [f"sample {name}" for name in stream.samples], missing
    )
    return replace(stream, about=pd.DataFrame(typed, index=stream.samples))


def _typed(cells: list[str]) -> np.ndarray:
    """Numbers, unless there are words, or codes such as 007 and 1_2."""
    if not any("_" in cell or (cell[:1] == "0" and cell[1:2].isdigit()) for cell in cells):
        try:
            absent = [is_missing(cell) and cell.lower() != "none" for cell in cells]
            return np.where(absent, "nan", cells).astype(float)
        except ValueError:
            pass
    return np.array([np.nan if cell.lower() in MISSING_TEXT else cell for cell in cells], object)
