"""The dask graphs: from chunks to pieces of chromosomes, and running them."""
