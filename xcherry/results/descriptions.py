"""What a result's options say about its effect and its loci, in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from xcherry.genome.intervals import Annotation
from xcherry.genome.layout import Layout
from xcherry.results.annotate import annotate
from xcherry.results.tables import few_names


def locus_names(
    loci: pd.DataFrame, annotation: Annotation | None, name: str | None, layout: Layout
) -> list[str]:
    """Short names: by the annotation, else a lone position's label, else where the locus lies."""
    names = [_short_place(*row) for row in loci[["chrom", "start", "end"]].to_numpy()]
    if "peak_id" in loci and loci["peak_id"].dtype.kind not in "iufmM":
        lone = zip(loci["peak_id"], loci["n_positions"] == 1, names, strict=True)
        names = [str(label) if alone else place for label, alone, place in lone]
    if annotation is None:
        return names
    found = annotate(loci, annotation, name, layout)
    given = found["bands"] if "bands" in found else found["names"]
    return [
        plain if pd.isna(text) else ("near " if distance else "") + few_names(text, 2)
        for plain, text, distance in zip(names, given, found["distance"], strict=True)
    ]


def _short_place(chrom: str, start: int, end: int) -> str:
    chrom = f"chr{chrom}" if chrom.isdecimal() or chrom in ("X", "Y") else chrom
    if not chrom or end < 1e6:
        return f"{chrom} {start + 1:,}".strip()
    if end - start > 2e6:
        return f"{chrom} {start / 1e6:.0f}\N{EN DASH}{end / 1e6:.0f} Mb"
    return f"{chrom} {start / 1e6:.2f} Mb"


def claim(options: Mapping[str, Any]) -> str:
    """What a discovery is, to end the sentence "at least 3 positions are ..."."""
    if "phenotype" not in options:
        return "associated"
    phenotype = options["phenotype"]
    if other := options.get("interaction"):
        return f"associated with the interaction of {phenotype} and {other}"
    return "nonzero on average" if phenotype is None else f"associated with {phenotype}"


def effect_fact(options: Mapping[str, Any]) -> str | None:
    groups = options.get("groups") or ()
    if options.get("interaction"):
        return _interaction_fact(options)
    if len(groups) > 2:
        return f"the largest minus the smallest mean of {', '.join(groups)}"
    if groups:
        return f"{options['phenotype']} {groups[1]} minus {groups[0]}"
    return "log hazard ratio" if options.get("event") else None


def _interaction_fact(options: Mapping[str, Any]) -> str:
    groups, levels = options["groups"] or (), options["interaction_levels"] or ()
    phenotype, other = options["phenotype"], options["interaction"]
    if max(len(groups), len(levels)) > 2:
        return f"the largest difference between the effects of {phenotype} over {other}"
    own = f"{phenotype} {groups[1]} minus {groups[0]}" if groups else f"the slope on {phenotype}"
    if levels:
        return f"{own}: in {other} {levels[1]}, less the same in {levels[0]}"
    return f"{own}: its change per unit of {other}"


def effect_label(options: Mapping[str, Any]) -> str:
    values, phenotype, groups = options["values"], options["phenotype"], options.get("groups")
    if phenotype is None:
        return f"Mean {values}"
    if options.get("event"):
        return f"Log hazard ratio\nper unit of {values}"
    if options.get("interaction"):
        both = f"{phenotype} \N{MULTIPLICATION SIGN} {options['interaction']}"
        return f"Interaction in {values}\n({both})"
    if groups and len(groups) > 2:
        return f"Range of the means of {values}\nover {phenotype}"
    if groups:
        return f"Difference in {values}\n({phenotype}: {groups[1]} \N{MINUS SIGN} {groups[0]})"
    return f"Change in {values}\nper unit of {phenotype}"
