"""Chromosomes and selections, the design, the dask graph, and results in base pairs."""
