"""The place that a position's label or a gene's name stands for."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.genome.intervals import Annotation, members
from xcherry.genome.layout import Layout
from xcherry.results.annotate import named_rows
from xcherry.results.tables import places


def named_place(
    text: str, layout: Layout, loci: pd.DataFrame, annotation: Annotation | None, name: str | None
) -> pd.DataFrame | None:
    """One row, widened to the loci that overlap it and are not broad. None for a region string."""
    if layout.find(text) >= 0:
        return None
    rows = _labelled(text, layout)
    names, genes = named_rows(annotation, name, layout)
    if rows.empty:
        rows = genes[names == text] if text in names else genes[_folded(names) == text.casefold()]
    if rows.empty:
        if ":" in text or (layout.names == ("",) and text[:1].isdecimal()):
            return None
        close = get_close_matches(text.upper(), set(names))
        remedy = f"did you mean {listing(close)}?" if close else "check its spelling"
        remedy = remedy if annotation is not None else "for a gene, pass annotation="
        raise KeyError(
            f"{text!r} is no chromosome, no position's label and no name in an annotation; {remedy}"
            f" (as for chromosomes, {layout.known()})"
        )
    if rows["chrom"].nunique() > 1:
        raise ValueError(
            f"{text!r} lies on several chromosomes; pass one place: {listing(places(rows), 4)}"
        )
    place = _span(rows)
    near = (loci["start"] < place["end"][0]) & (place["start"][0] < loci["end"])
    near &= (loci["chrom"] == place["chrom"][0]) & np.logical_not(loci.get("broad", False))
    if not members(place, layout)[1].size and not near.any():
        raise ValueError(
            f"no position lies in {text!r}, at {places(place)[0]}; pass a wider range in that form"
        )
    return _span(pd.concat([place, loci.loc[near, place.columns]]))


def _labelled(text: str, layout: Layout) -> pd.DataFrame:
    rows = np.empty(0, np.int64)
    if layout.labels is not None and layout.labels.dtype.kind in "OUT":
        rows = np.flatnonzero(layout.labels.to_flat_index() == text)
    indices = layout.genome_indices(rows)
    return layout.spans(indices, indices + 1)


def _folded(names: np.ndarray) -> np.ndarray:
    return np.array([name.casefold() for name in names], object)


def _span(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby("chrom", as_index=False).agg({"start": "min", "end": "max"})
