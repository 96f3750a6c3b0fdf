"""From names in a Dataset to the values to test and the linear model of their samples."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.definitions.types import Floats, Ints
from xcherry.model.caveats import with_caveats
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
from xcherry.model.phenotypes import chosen_groups
from xcherry.model.related_samples import RelatedSamples, related_samples
from xcherry.model.sheet_checks import SheetColumns, find_design_mistakes, refuse_nested


@dataclass(frozen=True, eq=False)
class DesignTable:
    """The samples that take part in a call, with the variables that it names.

    Attributes
    ----------
    values
        Positions x samples, still unread.
    table
        A column for each role and then the covariates. Its index numbers the columns of `values`.
    names
        The variable of each role: "phenotype" first, and "event", "interaction" or "subject".
    """

    dataset: xr.Dataset
    values: xr.DataArray
    table: pd.DataFrame
    names: dict[str, str]

    @property
    def phenotype(self) -> pd.Series | None:
        return self.table.iloc[:, 0] if "phenotype" in self.names else None

    @property
    def roles(self) -> pd.DataFrame:
        """A column for each role, under the role's name."""
        return self.table.iloc[:, : len(self.names)].set_axis(list(self.names), axis=1)

    @property
    def covariates(self) -> pd.DataFrame:
        return self.table.iloc[:, len(self.names) :]

    @property
    def samples(self) -> Ints | None:
        """The columns of `values` that take part, or None for all."""
        return None if len(self.table) == self.values.shape[1] else np.array(self.table.index)

    def review(
        self,
        facts: dict[str, Any],
        contrasts: Floats,
        basis: Floats,
        units: Ints | None = None,
        caveats: Sequence[str] = (),
    ) -> tuple[dict[str, Any], RelatedSamples | None]:
        """Warn of what the sheet shows to be wrong with a fitted model, and of further `caveats`.

        Returns the facts with those warnings, and the check for related samples, which needs the
        values. The other arguments are those of `related_samples`.
        """
        dim, model = self.values.dims[1], (contrasts, basis)
        sheet = SheetColumns(self.dataset, dim, self.phenotype, self.covariates)
        has_event, has_subject = "event" in self.names, "subject" in self.names
        mistakes = find_design_mistakes(sheet, *model, has_event=has_event, has_subject=has_subject)
        facts = with_caveats(with_caveats(facts, mistakes), caveats)
        others = sheet_columns(self.dataset, dim)
        return facts, related_samples(others, len(self.values), self.table, *model, facts, units)


def read_design(
    dataset: xr.Dataset,
    values: str,
    roles: dict[str, Variable],
    covariates: list[Variable],
    chrom: str | None,
    pos: str | None,
    groups: Sequence[Hashable] | None = None,
) -> DesignTable:
    """The samples that have every variable, and belong to one of the `groups` if any are given."""
    matrix, table = read_columns(dataset, values, [*roles.values(), *covariates], chrom, pos)
    if groups is not None:
        missing, chosen = table.iloc[:, 0].isna(), chosen_groups(table.iloc[:, 0], groups)
        table.isetitem(0, chosen)
        table = table[chosen.notna() | missing]
    names = dict(zip(roles, table.columns, strict=False))
    return DesignTable(dataset, matrix, table[complete_samples(table, matrix)], names)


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
    roles = {} if phenotype is None else {"phenotype": phenotype}
    read = read_design(dataset, values, roles, listed(covariates), chrom, pos)
    column, table = read.phenotype, read.covariates
    y, groups = (None, None) if column is None else coded_phenotype(column)
    numbers = covariate_columns(table)
    refuse_nested(column, table)
    design = make_design(len(table), y, numbers, transform)
    facts = {
        "values": values,
        "phenotype": read.names.get("phenotype"),
        "groups": groups,
        "covariates": list(table.columns),
        "transform": design.transform,
        "n_samples": design.n,
    }
    facts, related = read.review(facts, design.direction[None], design.basis)
    return Model(read.values, read.samples, design, table, facts, transform, related)
