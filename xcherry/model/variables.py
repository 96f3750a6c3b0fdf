"""From names in a Dataset to the values to test and the linear model of their samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._typing import Ints
from xcherry.model.columns import (
    Variable,
    Variables,
    coded_phenotype,
    complete_samples,
    covariate_columns,
    listed,
    read_columns,
    sheet_columns,
)
from xcherry.model.design import Design, make_design
from xcherry.model.doubts import with_doubts
from xcherry.model.related import RelatedSamples, related_samples
from xcherry.model.traps import Sheet, find_traps, refuse_nested


@dataclass(frozen=True, eq=False)
class Model:
    """What to test.

    Attributes
    ----------
    values
        Positions x samples, still unread.
    samples
        The columns of `values` that take part, or None for all.
    covariates
        As given, for those samples.
    facts
        The model in JSON types, for a result to record.
    transform
        As it was asked for.
    """

    values: xr.DataArray
    samples: Ints | None
    design: Design
    covariates: pd.DataFrame
    facts: dict[str, Any]
    transform: str
    related: RelatedSamples | None = None

    @property
    def dim(self) -> str:
        return str(self.values.dims[0])

    @property
    def sample_names(self) -> np.ndarray:
        return self.values[self.values.dims[1]].values[self.covariates.index]


def make_model(
    dataset: xr.Dataset,
    values: str,
    phenotype: Variable | None,
    covariates: Variables,
    transform: str,
    chrom: str | None = None,
    pos: str | None = None,
) -> Model:
    """Read the phenotype and the covariates, and no values."""
    given = ([] if phenotype is None else [phenotype]) + listed(covariates)
    matrix, table = read_columns(dataset, values, given, chrom, pos)
    kept = complete_samples(table, matrix)
    table = used = table[kept]
    name, column, y, groups = None, None, None, None
    if phenotype is not None:
        name, column, table = table.columns[0], table.iloc[:, 0], table.iloc[:, 1:]
        y, groups = coded_phenotype(column)
    numbers = covariate_columns(table)
    refuse_nested(column, table)
    design = make_design(len(table), y, numbers, transform)
    facts = {
        "values": values,
        "phenotype": name,
        "groups": groups,
        "covariates": list(table.columns),
        "transform": design.transform,
        "n_samples": design.n,
    }
    sheet = Sheet(dataset, matrix.dims[1], column, table)
    facts = with_doubts(facts, find_traps(sheet, design.direction[None], design.basis))
    others, model = sheet_columns(dataset, matrix.dims[1]), (design.direction[None], design.basis)
    related = related_samples(others, len(matrix), used, *model, facts)
    samples = None if kept.all() else np.flatnonzero(kept)
    return Model(matrix, samples, design, table, facts, transform, related)
