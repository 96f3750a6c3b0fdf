"""Tables with a row for each position and a column for each sample, or the other way round."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.display.warnings import warn
from xcherry.io.blocks import Block, CohortStream, ReaderOptions, block_rows, check_unique, combine
from xcherry.io.formats import geo
from xcherry.io.formats.non_sample_columns import checked_blocks
from xcherry.io.formats.wide_columns import Columns, find_columns, is_text
from xcherry.io.manifest import Manifest
from xcherry.io.messages import with_file_and_line
from xcherry.io.missing_codes import without_codes
from xcherry.io.text import names
from xcherry.io.text.columns import find_ids
from xcherry.io.text.places import CoordinateColumns, find_places, find_places_in_names
from xcherry.io.text.table import Table


def is_wide(table: Table) -> bool:
    return table.named and _places(table) is not None


def read(tables: Sequence[Table], options: ReaderOptions) -> CohortStream:
    options.allow("a wide table", "manifest", "field", "chrom_column", "pos_column")
    return read_placed(tables, options, open_manifest(options))


def open_manifest(options: ReaderOptions) -> Manifest | None:
    return None if options.manifest is None else Manifest(options.manifest, options.place_columns)


def read_placed(
    tables: Sequence[Table], options: ReaderOptions, manifest: Manifest | None
) -> CohortStream:
    streams = [_stream(table, options, manifest) for table in tables]
    return combine(streams, [table.path for table in tables])


def blocks(table: Table, places: CoordinateColumns | None, columns: Columns) -> Iterator[Block]:
    unnamed = [i for i, name in enumerate(table.columns) if i and not name]
    for rows in table.batches():
        for i in unnamed:
            rows.refuse(rows.text(i) != "", i, "stands under no heading; name the column")
        block = {} if places is None else places.read(rows)
        if columns.ids is not None:
            block["positions"] = rows.text(columns.ids)
        yield (
            block
            | {name: rows.text(i) for name, i in columns.notes.items()}
            | {"value": rows.reals(columns.values)}
        )


def _places(table: Table) -> CoordinateColumns | None:
    return find_places(table) or find_places_in_names(table, find_ids(table) or 0)


def _stream(table: Table, options: ReaderOptions, manifest: Manifest | None) -> CohortStream:
    columns = None
    if manifest is None:
        places = _places(table)
        columns = find_columns(table, places, options)
        stream = CohortStream(columns.samples, blocks(table, places, columns))
    elif _has_samples_in_rows(table, manifest):
        stream = _transposed(table)
    else:
        columns = find_columns(table, find_places(table), options)
        if columns.ids is None:
            raise ValueError(f"{table.path} has no column of probe ids; leave out manifest=")
        stream = CohortStream(columns.samples, blocks(table, None, columns))
    stream = replace(stream, blocks=without_codes(stream.blocks, options.missing, table.path))
    if columns is not None:
        stream = replace(
            stream, blocks=checked_blocks(stream.blocks, table, columns.values, options)
        )
    if manifest is not None:
        stream = replace(stream, blocks=manifest.place(stream.blocks, table.path))
    return (
        geo.with_characteristics(stream, table.path, options.missing)
        if table.is_series_matrix
        else stream
    )


def _has_samples_in_rows(table: Table, manifest: Manifest) -> bool:
    in_header = manifest.find(np.array(table.columns, object)) >= 0
    in_rows = manifest.find(table.head[:, find_ids(table) or 0]) >= 0
    return bool(in_header.mean() >= 0.5 and not in_rows.any())


def _transposed(table: Table) -> CohortStream:
    ids = table.find(names.SAMPLE) or 0
    others = [i for i, name in enumerate(table.columns) if name and i != ids]
    texts = {i for i in others if is_text(table, i)}
    if texts:
        which = listing(table.columns[i] for i in sorted(texts))
        warn(
            with_file_and_line(
                table.path, None, f"left out {which}, which hold text; put them in the sheet"
            )
        )
    columns = [i for i in others if i not in texts]
    parts = [(rows.labels(ids), rows.reals(columns)) for rows in table.batches()]
    samples = [name for labels, _ in parts for name in labels]
    check_unique(samples, table.path)
    probes, step = np.array(table.columns, object)[columns], block_rows(len(samples))
    turned = (
        {
            "positions": probes[lo : lo + step],
            "value": np.hstack([values[:, lo : lo + step].T for _, values in parts]),
        }
        for lo in range(0, len(probes), step)
    )
    return CohortStream(samples, turned)
