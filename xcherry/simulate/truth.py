"""The planted regions of a simulated cohort, as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing


def planted(ds: xr.Dataset) -> pd.DataFrame:
    """The associated regions of a simulated cohort, or of a part of one, in genome order.

    The columns are chrom, start, end (0-based, half-open), n_positions and effect.
    """
    needed = ["chrom", "pos", "effect"]
    absent = [name for name in needed if name not in getattr(ds, "variables", ())]
    if absent:
        raise ValueError(
            f"the data lacks {listing(absent)}; pass a Dataset made by xcherry.simulate"
        )
    loaded = ds[needed].compute()
    chrom, pos, effect = (loaded[name].values for name in needed)
    same = chrom[1:] == chrom[:-1]
    if not np.all(np.where(same, pos[1:] > pos[:-1], chrom[1:] > chrom[:-1])):
        order = np.lexsort((pos, chrom))
        chrom, pos, effect = chrom[order], pos[order], effect[order]
    edge = np.ones(effect.size + 1, bool)
    edge[1:-1] = (chrom[1:] != chrom[:-1]) | (effect[1:] != effect[:-1])
    first, last = (np.flatnonzero(side & (effect != 0)) for side in (edge[:-1], edge[1:]))
    return pd.DataFrame(
        {
            "chrom": chrom[first].astype(str),
            "start": pos[first].astype(np.int64) - 1,
            "end": pos[last].astype(np.int64),
            "n_positions": last - first + 1,
            "effect": effect[first],
        }
    )
