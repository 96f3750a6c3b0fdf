"""Fisher combinations on labelled p-values."""

import numpy as np
import xarray as xr

from xcherry.analyses.given_pvalues import computed, observed, pvalue_layout, warn_if_dependent
from xcherry.procedures.fisher import fisher
from xcherry.results.base import to_json
from xcherry.results.kfwer_and_fisher import GenomeFisherResult


def genome_fisher(p: xr.DataArray, chrom: str | None, pos: str | None) -> GenomeFisherResult:
    layout = pvalue_layout(p, chrom, pos)
    p = computed(p)
    rank, values = observed(p, layout, np.arange(layout.size))
    warn_if_dependent(p, layout, "use .cherry.hommel")
    return GenomeFisherResult(layout, to_json(p.attrs), p, rank, fisher(values))
