"""VCF, whose calls scikit-allel parses a chunk at a time.

Left to itself scikit-allel pads a short line, wraps a position beyond 2**31, drops alleles beyond
the expected ploidy, and reads the half-missing call "1/." as the haploid "1". So it is handed
only lines that were checked here, with missing alleles given a number.
"""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats
from xcherry.io.blocks import Block, CohortStream, ReaderOptions, check_unique, combine
from xcherry.io.messages import fault
from xcherry.io.missing_codes import without_codes
from xcherry.io.text.lines import read_chunks, unended_error
from xcherry.model.genotypes import numeric_values

_FIXED = 9
_NO_ALLELE = 32767
_FORMAT = re.compile(r"##FORMAT=<(.*)>")
_ENTRY = re.compile(r'(\w+)=("[^"]*"|[^,]*)')


@dataclass(frozen=True)
class _VcfHeader:
    path: Path
    line: int
    samples: list[str]
    formats: dict[str, dict[str, str]]


def is_vcf(path: Path) -> bool:
    with closing(read_chunks(path, quiet=True)) as chunks:
        top = next((line for chunk in chunks for line in chunk.lines if line.strip()), "")
    return top.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"))


def read(paths: Sequence[Path], options: ReaderOptions) -> CohortStream:
    options.allow("VCF", "field")
    field = options.field or "GT"
    attrs = {"long_name": "alternate alleles" if field == "GT" else field}
    headers = [_header(path) for path in paths]
    for header in headers:
        _check_field(header, field)
    streams = [
        CohortStream(h.samples, without_codes(_blocks(h, field), options.missing, h.path), attrs)
        for h in headers
    ]
    return combine(streams, paths)


def _header(path: Path) -> _VcfHeader:
    formats = {}
    with closing(read_chunks(path, quiet=True)) as chunks:
        for chunk in chunks:
            for number, line in enumerate(chunk.lines, chunk.first):
                if match := _FORMAT.match(line):
                    entries = dict(_ENTRY.findall(match[1]))
                    formats[entries.get("ID", "")] = entries
                elif line.startswith("#CHROM"):
                    samples = line.rstrip().split("\t")[_FIXED:]
                    if not samples:
                        raise fault(path, number, "no samples; pass a VCF file with their calls")
                    check_unique(samples, path)
                    return _VcfHeader(path, number, samples, formats)
    raise fault(path, None, "the #CHROM line is missing; the file is cut short or not VCF")


def _check_field(header: _VcfHeader, field: str) -> None:
    usable = [
        name
        for name, entries in header.formats.items()
        if entries.get("Type") in ("Integer", "Float") and entries.get("Number") in ("1", "A", ".")
    ]
    if field != "GT" and field not in usable:
        raise fault(
            header.path,
            None,
            f"{field!r} is no FORMAT field with one number for each call; choose from "
            f"{listing(['GT', *usable], 30)}",
        )


def _blocks(header: _VcfHeader, field: str) -> Iterator[Block]:
    found = False
    for chunk in read_chunks(header.path):
        if chunk.unended:
            raise unended_error(header.path, chunk.first + len(chunk.lines) - 1)
        numbered = enumerate(chunk.lines, chunk.first)
        lines = {number: line for number, line in numbered if number > header.line and line.strip()}
        if not lines:
            continue
        records = [_record(header, number, line) for number, line in lines.items()]
        found = found or any(field in record[8].split(":") for record in records)
        calls = _Calls(header, field, list(lines), records)
        chrom, pos, ids = (np.array([record[i] for record in records], object) for i in range(3))
        values = calls.genotypes() if field == "GT" else calls.numbers()
        yield {"chrom": chrom, "pos": pos.astype(np.int64), "positions": ids, "value": values}
    if not found:
        fields = listing(header.formats, 30)
        raise fault(header.path, None, f"no record has {field}; pass field= as one of: {fields}")


def _record(header: _VcfHeader, number: int, line: str) -> list[str]:
    """The nine fixed cells, and the calls as one text."""
    found, width = line.count("\t") + 1, _FIXED + len(header.samples)
    if found != width:
        cause = (
            f"found {found} cells where the header has {width}; the file is cut short or damaged"
        )
        raise fault(header.path, number, cause)
    record = line.split("\t", _FIXED)
    if not (record[0] and record[1].isdecimal() and len(record[1]) < 16):
        cause = f"{record[0]!r} and {record[1]!r} are no chromosome and position; correct them"
        raise fault(header.path, number, cause)
    return record


@dataclass(frozen=True)
class _Calls:
    """One FORMAT field of some records."""

    header: _VcfHeader
    field: str
    lines: list[int]
    records: list[list[str]]

    def genotypes(self) -> Floats:
        text = self._text()
        for mark in "/|":
            text = text.replace(f"{mark}.", f"{mark}{_NO_ALLELE}")
            text = text.replace(f".{mark}", f"{_NO_ALLELE}{mark}")
            text = text.replace(f"\t{mark}", "\t")  # VCF 4.4 may phase the first allele
        slots = 3
        while ((alleles := self._parse(text, "i2", slots, -2))[..., -1] != -2).any():
            slots *= 2
        alleles[alleles == _NO_ALLELE] = -1
        calls = xr.Dataset({"call_genotype": (("variants", "samples", "ploidy"), alleles)})
        return numeric_values(calls, "call_genotype").values

    def numbers(self) -> Floats:
        """The field's number; one that is given for each alternate allele is summed."""
        number = self.header.formats[self.field]["Number"]
        summed = number == "A" or (number == "." and self.field == "DS")
        counts = np.array([record[4].count(",") + 1 if summed else 1 for record in self.records])
        entries = self._parse(self._text(), "f4", int(counts.max()) + 1, np.nan)
        expected = (np.arange(entries.shape[-1]) < counts[:, None])[:, None]
        surplus = (~np.isnan(entries) & ~expected).any(axis=(1, 2))
        if surplus.any():
            cause = f"{self.field} has several numbers for a call; choose a field with one"
            raise fault(self.header.path, self.lines[surplus.argmax()], cause)
        return np.where(expected, entries, 0).sum(axis=-1)

    def _text(self) -> str:
        return "".join(f"1\t1\t.\t.\t.\t.\t.\t.\t{r[8]}\t{r[9]}\n" for r in self.records)

    def _parse(self, text: str, dtype: str, slots: int, fill: float) -> np.ndarray:
        try:
            import allel
        except ImportError as error:
            raise ImportError("reading VCF needs scikit-allel; install xcherry[vcf]") from error
        name = f"calldata/{self.field}"
        top = f'##FORMAT=<ID={self.field},Number=1,Type=String,Description="">\n' + "\t".join(
            ["#CHROM", *map(str, range(_FIXED - 1 + len(self.header.samples)))]
        )
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", UserWarning)
            *_, chunks = allel.iter_vcf_chunks(
                io.BytesIO(f"{top}\n{text}".encode()),
                fields=[name],
                types={name: dtype},
                numbers={name: slots},
                fills={name: fill},
                chunk_length=len(self.records),
            )
            values = next(chunks)[0][name]
        for complaint in complaints:
            if match := re.search(r"variant: (\d+)(?:.*sample: (\d+))?", str(complaint.message)):
                whose = f" of {self.header.samples[int(match[2])]!r}" if match[2] else ""
                cause = (
                    f"cannot read {self.field}{whose}; correct it, or write '.' if it is missing"
                )
                raise fault(self.header.path, self.lines[int(match[1])], cause)
        return values
