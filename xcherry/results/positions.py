"""A table with a row for each position, small enough for a whole genome."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection

_ROW = "input_row"


def position_table(layout: Layout, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """In the input's order, of `columns` in genome order. It keeps them, so pass copies."""
    count = len(layout.names)
    codes = np.repeat(np.arange(count, dtype=np.min_scalar_type(-count)), np.diff(layout.offsets))
    start = layout.start.copy()
    if layout.end is None and start.max() == np.iinfo(start.dtype).max:
        start = start.astype(np.int64)
    table = {
        "chrom": pd.Categorical.from_codes(layout.to_input_order(codes), list(layout.names)),
        "start": layout.to_input_order(start),
        "end": layout.to_input_order(start + 1 if layout.end is None else layout.end.copy()),
    }
    if layout.labels is not None:
        table["id"] = layout.labels.to_flat_index().array.copy()
    table |= {name: layout.to_input_order(column) for name, column in columns.items()}
    return pd.DataFrame(table, pd.RangeIndex(layout.size, name=_ROW), copy=False)


def by_input_row(selection: Selection) -> Selection:
    """A mask that was made from `position_table` keeps its meaning when that is sorted or cut."""
    if (
        isinstance(selection, pd.Series)
        and selection.dtype.kind == "b"
        and selection.index.name == _ROW
    ):
        return selection[selection].index.to_numpy()
    return selection
