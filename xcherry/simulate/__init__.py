"""Seeded cohorts of any size in which the truth is known."""

from xcherry.simulate.betas import methylation, methylation_array
from xcherry.simulate.counts import bisulfite
from xcherry.simulate.log_ratios import copy_number
from xcherry.simulate.truth import planted
from xcherry.simulate.tumours import tumours

__all__ = ["bisulfite", "copy_number", "methylation", "methylation_array", "planted", "tumours"]
