"""Genes from GTF and GFF3, which count from 1 and include the end."""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from xcherry.genome.probe_genes import joined
from xcherry.io.messages import fault
from xcherry.io.text.lines import read_chunks, unended_error

_ROW = re.compile(r"([^\t]+)\t[^\t]*\t([^\t]+)\t(\d+)\t(\d+)\t[^\t]*\t([-+.?])\t[012.]\t(.*)")
# A tag runs from the start or a semicolon. GTF puts a space after it, and GFF3 an equals sign.
_ATTRIBUTE = re.compile(r'(?:^|;) *([^;="]+(?==)|[^\s;="]+)[= ] *(?:"([^"]*)"|([^;]*))')
_GENE = re.compile(r"(\w+_|pseudo)?gene")
# Features of one transcript's id that lie further apart are on two copies of it.
_LONGEST_INTRON = 3_000_000
_COLUMNS = ["chrom", "start", "end", "name", "strand", "gene_id", "gene_type"]


def is_gff(path: Path) -> bool:
    with closing(read_chunks(path, quiet=True)) as chunks:
        lines = (line for chunk in chunks for line in chunk.lines if _is_row(line))
        match = _ROW.fullmatch(next(lines, ""))
    return match is not None and not match[2].isdecimal()


def read_genes(path: Path) -> pd.DataFrame:
    """The rows of genes; in a file that has none, a gene's transcripts that overlap are joined."""
    genes, features = [], []
    for number, line in _rows(path):
        match = _ROW.fullmatch(line)
        if match is None or not 0 < int(match[3]) <= int(match[4]):
            cause = "expected the nine columns of GTF or GFF3, with the start from 1 to the end"
            raise fault(path, number, f"{cause}; correct the row, or remove it")
        if _GENE.fullmatch(match[2]):
            genes.append(_gene(match))
        elif not genes:
            features.append(_gene(match))
    if genes:
        return pd.DataFrame(genes, columns=[*_COLUMNS, "transcript"])[_COLUMNS]
    frame = pd.DataFrame(features, columns=[*_COLUMNS, "transcript"])
    if (frame["name"] == "").any():
        raise fault(
            path, None, "it has no genes, and not all features have a name; pass a BED file"
        )
    shared = [name for name in _COLUMNS if name not in ("start", "end")]
    transcripts = joined(frame, [*shared, "transcript"], _LONGEST_INTRON)
    return joined(transcripts, shared)[_COLUMNS]


def _is_row(line: str) -> bool:
    return bool(line.strip()) and not line.startswith(("#", "track ", "browser "))


def _rows(path: Path) -> Iterator[tuple[int, str]]:
    with closing(read_chunks(path)) as chunks:
        for chunk in chunks:
            for number, line in enumerate(chunk.lines, chunk.first):
                if line.startswith("##FASTA"):
                    return
                if _is_row(line):
                    yield number, line
            if chunk.unended:
                raise unended_error(path, chunk.first + len(chunk.lines) - 1)


def _gene(row: re.Match[str]) -> tuple[str | int, ...]:
    found = {
        key: quoted or unquote(plain.strip()) for key, quoted, plain in _ATTRIBUTE.findall(row[6])
    }

    def first(*keys: str) -> str:
        return next((found[key] for key in keys if found.get(key)), "")

    gene_id = first("gene_id", "ID")
    name = first("gene_name", "Name", "gene") or gene_id
    gene_type = first("gene_type", "gene_biotype", "biotype")
    transcript = first("transcript_id", "Parent", "ID")
    return row[1], int(row[3]) - 1, int(row[4]), name, row[5], gene_id, gene_type, transcript
