"""``ds.cherry``: trees, named sets and the k-FWER."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from xcherry.accessors.base import OnDataset
from xcherry.definitions.types import (
    DagMethod,
    Degree,
    KfwerMethod,
    Optimization,
    PerPosition,
    Transform,
)

if TYPE_CHECKING:
    from xcherry.analyses.dag import NamedSets
    from xcherry.genome.intervals import Intervals
    from xcherry.model.columns import Variable
    from xcherry.results import GenomeKfwerResult, GenomeSetResult


class SetMethods(OnDataset):
    def inheritance(
        self,
        values: str,
        phenotype: Variable | None,
        bands: Intervals,
        *,
        covariates: Variable | Iterable[Variable] = (),
        transform: Transform = "auto",
        alpha: float = 0.05,
        weights: PerPosition | None = None,
        shaffer: bool = True,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeSetResult:
        """Test genome > chromosome > arm > band > position from the top down, by the global test.

        Parameters
        ----------
        bands
            A table from `xcherry.io.read_cytobands`, or any intervals that are nested or disjoint:
            a table with chrom, start, end (0-based, half-open) and perhaps name, or region strings.
            A position belongs where it starts; one in no interval hangs under its chromosome.
        weights
            A variable along the positions, or an array; positive. A node weighs what its
            positions do.
        shaffer
            See `xcherry.inheritance`. The other arguments are those of `region`.
        """
        from xcherry.analyses.inheritance import genome_inheritance
        from xcherry.analyses.region import split_alpha

        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        split = split_alpha(self._dataset, layout, weights, alpha, "genome")
        return genome_inheritance(model, layout, bands, split.weights, shaffer, split.alpha)

    def dag(
        self,
        values: str,
        phenotype: Variable | None,
        sets: NamedSets,
        *,
        labels: str | None = None,
        singles: bool = False,
        covariates: Variable | Iterable[Variable] = (),
        transform: Transform = "auto",
        alpha: float = 0.05,
        method: DagMethod = "all",
        optimization: Optimization = "none",
        degree: Degree = "group",
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeSetResult:
        """Test overlapping sets of positions, such as gene sets, by the global test.

        Parameters
        ----------
        sets
            A dict from names to lists of labels, as from `xcherry.io.read_gmt`, or to any other
            selections. Or a table with chrom, start, end (0-based, half-open) and name, whose rows
            of one name form a set. Unknown labels and empty sets give a warning.
        labels
            The variable along the positions that holds the labels, such as each probe's gene.
            By default, the positions' own index; integer members are then 0-based indices.
        singles
            Also test each position of the sets on its own. This makes the DAG two-way.
        method, optimization, degree
            See `xcherry.dag`. The other arguments are those of `region`.
        """
        from xcherry.analyses.dag import genome_dag, position_labels

        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        names = position_labels(self._dataset, layout, labels)
        options = {"alpha": alpha, "method": method, "optimization": optimization, "degree": degree}
        return genome_dag(model, layout, sets, names, singles, options)

    def kfwer(
        self,
        values: str,
        phenotype: Variable | None,
        k: int,
        *,
        covariates: Variable | Iterable[Variable] = (),
        transform: Transform = "auto",
        alpha: float = 0.05,
        method: KfwerMethod = "ordered",
        dependent: bool = True,
        chrom: str | None = None,
        pos: str | None = None,
    ) -> GenomeKfwerResult:
        """Reject positions so that k or more wrong rejections have probability at most alpha.

        The p-values are those of `pvalues`. "ordered" goes by falling residual second moment under
        the null hypothesis, of the untransformed values. `method` and `dependent` are those of
        `xcherry.kfwer`, and the other arguments those of `region`.

        Warnings
        --------
        ``dependent=False`` rejects more, and "guo-romano" needs it. It assumes independent
        positions; on copy number or methylation, the error rate then exceeds alpha.
        """
        from xcherry.analyses.kfwer import data_kfwer
        from xcherry.analyses.pvalues import position_coords

        model, layout = self._placed(values, phenotype, covariates, transform, chrom, pos)
        options = {"k": k, "alpha": alpha, "method": method, "dependent": dependent}
        return data_kfwer(model, layout, position_coords(self._dataset, model, chrom, pos), options)
