"""What the methods of ``ds.cherry`` share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from xcherry.genome.layout import Layout
    from xcherry.model.columns import Variable
    from xcherry.model.variables import Model


class OnDataset:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def _matrix(
        self, values: str, chrom: str | None, pos: str | None
    ) -> tuple[xr.DataArray, Layout]:
        """The values as positions x samples, still unread, for a call without a phenotype."""
        from xcherry.genome.layout import find_layout
        from xcherry.model.columns import read_columns

        data = self._dataset
        matrix = read_columns(data, values, [], chrom, pos)[0].rename(values)
        dim = str(matrix.dims[0])
        return matrix, find_layout(matrix, chrom=chrom, pos=pos, dataset=data, dim=dim)

    def _placed(
        self,
        values: str,
        phenotype: Variable | None,
        covariates: Variable | Iterable[Variable],
        transform: str,
        chrom: str | None,
        pos: str | None,
    ) -> tuple[Model, Layout]:
        from xcherry.genome.layout import find_layout
        from xcherry.model.variables import make_model

        data = self._dataset
        model = make_model(data, values, phenotype, covariates, transform, chrom, pos)
        return model, find_layout(model.values, chrom=chrom, pos=pos, dataset=data, dim=model.dim)
