"""``ds.cherry.qc``."""

import xarray as xr

from xcherry.accessors.base import OnDataset


class QcMethod(OnDataset):
    def qc(self, values: str, *, components: int = 10) -> xr.Dataset:
        """Describe each sample, to find failed, odd and duplicated ones and what they share.

        The values are read once. For distances and components each position is standardised, so
        that all weigh the same, as they do in `discover`. A distance is a root mean squared
        difference; where values are missing, it is estimated from the other positions.

        Parameters
        ----------
        values
            The variable of positions and samples, in either order.
        components
            The most principal components to return.

        Returns
        -------
        xarray.Dataset
            Along the samples:

            ================ ================================================================
            missing, mean    the share of its values that is missing, and the mean of the rest
            distance         from the mean of the other samples
            outlier          whether that distance is far above the usual one
            nearest          the most similar other sample
            nearest_distance the distance to it
            duplicate        whether it is at most half as far as the next few samples
            pc1, pc2, ...    principal components, each with the attribute ``variance_share``
            ================ ================================================================

        Examples
        --------
        >>> ds = xcherry.simulate.copy_number(300, 20, rng=0).compute()
        >>> ds["value"][:, 1] = ds["value"][:, 0].values
        >>> qc = ds.cherry.qc("value")
        >>> int(qc["duplicate"].sum()), ds.sel(samples=~qc["duplicate"]).sizes["samples"]
        (2, 18)
        """
        from xcherry.analyses.qc import as_dataset, measure
        from xcherry.model.columns import read_columns

        matrix = read_columns(self._dataset, values, [], None, None)[0].rename(values)
        return as_dataset(measure(matrix, components), matrix[matrix.dims[1]])
