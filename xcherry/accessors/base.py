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
