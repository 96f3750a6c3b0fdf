"""Reading cohorts, sample sheets, annotation and p-values, and converting cohorts to zarr."""

from xcherry.io.annotation import read_bed, read_cytobands, read_gmt
from xcherry.io.cohort import convert, open_cohort, open_segments
from xcherry.io.pvalues import read_pvalues
from xcherry.io.samples import read_samples

__all__ = [
    "convert",
    "open_cohort",
    "open_segments",
    "read_bed",
    "read_cytobands",
    "read_gmt",
    "read_pvalues",
    "read_samples",
]
