"""The report's section on the samples. A result holds no values, so it reads the cohort again."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.reprs import p_text
from xcherry.genome.layout import Layout
from xcherry.model.columns import sheet_columns
from xcherry.model.quality import COMPONENT_ALPHA, LEADING_COMPONENTS, Quality, column_f_test
from xcherry.model.rows import make_rows
from xcherry.model.similarity import SampleSums
from xcherry.model.study import Study
from xcherry.model.study_sheet import StudySheet, read_study
from xcherry.permutations.draw import draw_plan
from xcherry.permutations.options import with_strata
from xcherry.plots.quality import plot_qq
from xcherry.results.quality import FIGURE_SIZE, QualityView, with_fits
from xcherry.results.report.page import Picture, Section
from xcherry.statistics.permuted.quantiles import Quantiles, explained_shares

_HEADING = "Samples"
_VALUES, _POSITIONS = 1 << 22, (4000, 20_000)  # how much of a large cohort is looked at
_STRETCHES, _THINNING = 48, 5  # so that most chunks of a large store need not be read again
_PERMUTATIONS = 200
_FEW = 0.01  # of the positions
_FITS = (
    "R² is the share of a component that a column explains. A column is named here if it passes a "
    f"test at {COMPONENT_ALPHA:.0%} for all columns and the first {LEADING_COMPONENTS} "
    "components together, which is stricter than the summary's test of the phenotype alone."
)
_ROLES = "phenotype", "event", "interaction", "subject"
_BOTH = 'discover(hidden="both"), or --hidden both on the command line,'
_NEXT_STEP = {
    "ignore": f"To tell more, {_BOTH} marks the loci that stand out from such patterns.",
    "both": "The table notes the loci that may follow such patterns; the others stand out.",
    "remove": f"This run removed such patterns, so it would miss that signal; {_BOTH} keeps it.",
}

Options = Mapping[str, Any]


def samples_section(cohort: xr.Dataset, options: Options, layout: Layout, named: bool) -> Section:
    """Unless `named`, the samples are numbered. If they cannot be shown, the section says why."""
    try:
        sheet = _study_again(cohort, options, layout)
        chosen, dim = _spread_rows(*sheet.values.shape), sheet.values.dims[1]
        values = sheet.values.variable[chosen].to_numpy()
        reads = None if sheet.coverage is None else sheet.coverage.variable[chosen].to_numpy()
        study = sheet.plan.study
        rows = make_rows(study, values, reads).values
        used = np.arange(values.shape[1]) if study.samples is None else study.samples
        values = values if reads is None else np.where(reads > 0, values, np.nan)
        values = values[:, used]
        quality = Quality.of(SampleSums.of(values), len(values), LEADING_COMPONENTS)
    except ValueError as error:
        return Section(_HEADING, "", [f"The samples cannot be shown: {error}."], [])
    columns = {c.name: c.iloc[used].reset_index(drop=True) for c in sheet_columns(cohort, dim)}
    names = sheet.values[dim].values[used] if named else [f"sample {k + 1}" for k in used]
    view = QualityView(quality, list(map(str, names)), quality.followed(columns.values()))
    following = _following(quality, values, study) if options["phenotype"] else {}

    positions = f"{len(values):,} of the" if len(values) < layout.size else f"all {len(values):,}"
    caption = (
        f"Each dot is a sample, at {positions} positions, standardised and not adjusted for "
        "covariates. Rings mark outliers and near-duplicates."
    )
    if not named:
        caption += (
            " In this section, samples are numbered from 1 in the cohort's order; "
            "sample_names=True, or --sample-names, shows their names."
        )
    # A censored time says little by itself.
    coloured = columns.get(options.get("event") or options["phenotype"])
    colours = coloured, options.get("groups"), list(following)
    picture = Picture(
        "Principal components", caption, FIGURE_SIZE, lambda f: view.draw(f, *colours)
    )
    pictures = [picture, *_qq_plot(sheet, rows, options)]
    said = [*view.sentences(), *[_FITS] * any(view.followed)]
    summary = _summary(view, following, options), _duplicates(quality, options)
    return Section(_HEADING, " ".join(filter(None, summary)), said, pictures)


def _spread_rows(m: int, n: int) -> Ints:
    """Evenly spaced rows of evenly spaced stretches, which cover all of a small cohort."""
    count = min(int(np.clip(_VALUES // n, *_POSITIONS)), m)
    covered = min(_THINNING * count, m)
    rows = np.arange(count) * covered // count
    return rows + rows * _STRETCHES // covered * (m - covered) // (_STRETCHES - 1)


def _study_again(cohort: xr.Dataset, options: Options, layout: Layout) -> StudySheet:
    roles, covariates = {role: options.get(role) for role in _ROLES}, options.get("covariates", [])
    needed = [*filter(None, [*roles.values(), options.get("coverage")]), *covariates]
    if absent := [name for name in [options["values"], *needed] if name not in cohort.variables]:
        raise ValueError(f"the cohort lacks {listing(map(repr, absent))}; add it with .assign")
    if cohort.sizes.get(layout.dim) != layout.size:
        raise ValueError("the cohort has other positions than the result; pass the one analysed")
    strata = [name for name in options.get("strata") or () if name in covariates]
    covariates, n_strata = with_strata(cohort, covariates, strata)
    groups = options.get("groups")
    if groups and cohort[roles["phenotype"]].to_series().nunique() == 2:
        groups = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run has raised them
        return read_study(
            cohort,
            options["values"],
            roles,
            covariates,
            n_strata=n_strata,
            groups=groups,
            unpaired="use" if options.get("n_unpaired") else "drop",
            coverage=options.get("coverage"),
            transform="auto" if options.get("coverage") else options.get("transform", "auto"),
            equal_var=True,
            chrom=None,
            pos=None,
        )


def _following(quality: Quality, values: Floats, study: Study) -> dict[int, float]:
    """The broad components that follow the phenotype under the run's model, with their p-values."""
    rows = make_rows(replace(study, samples=None, counts=False), quality.scores.T, None).values
    p = column_f_test(
        explained_shares(rows, study.contrasts[None])[0], len(study.contrasts), study.design.df
    )
    broad = _is_broad(values, quality.scores)
    return {k: p[k] for k in np.flatnonzero((p < COMPONENT_ALPHA / p.size) & broad).tolist()}


def _is_broad(values: Floats, scores: Floats) -> Mask:
    """Whether each component, without its best positions, explains more than one of noise would.

    Among independent positions, a few true loci suffice to make a leading component.
    """
    known = ~np.isnan(scores[:, 0])
    table, scores = pd.DataFrame(values[:, known].T), scores[known]
    rows = (table - table.mean()).fillna(0).to_numpy().T[(table.max() > table.min()).to_numpy()]
    m, n = rows.shape
    shares = np.sort(
        explained_shares(rows, (scores / np.linalg.norm(scores, axis=0)).T[:, None]), axis=1
    )
    # The upper edge of the Marchenko-Pastur law.
    return shares[:, : m - int(_FEW * m)].mean(axis=1) > (1 + np.sqrt(n / m)) ** 2 / (n - 1)


def _summary(view: QualityView, following: Mapping[int, float], options: Options) -> str:
    if not following:
        return ""
    tested = " by ".join(filter(None, [options["phenotype"], options.get("interaction")]))
    known, said = {*map(options.get, _ROLES), *options.get("covariates", [])}, []
    for k, p in following.items():
        others = {name: r2 for name, r2 in view.followed[k].items() if name not in known}
        also = f", and it also follows {with_fits(others)}" if others else ""
        said.append(f"Principal {view.component(k)} follows {tested} (p = {p_text(p)}){also}.")
    return (
        f"{' '.join(said)} Either the association is real and spread over many positions, or it "
        "comes from a confounder, such as a batch or the mix of cell types, which belongs among "
        f"the covariates. {_NEXT_STEP[options.get('hidden', 'ignore')]}"
    )


def _duplicates(quality: Quality, options: Options) -> str:
    if not (count := quality.table["duplicate"].sum()) or options.get("subject"):
        return ""
    return (
        f'Near-duplicates were found for {count:,} of the samples (see "{_HEADING}"). If they '
        "come from one person, they count twice, and p-values can be too small."
    )


def _qq_plot(sheet: StudySheet, rows: Floats, options: Options) -> Iterator[Picture]:
    study, rows = sheet.plan.study, rows[rows.any(axis=1)]
    permuted = draw_plan(sheet.plan, _PERMUTATIONS, options.get("seed", 0)).contrasts
    if not (len(rows) and len(permuted)):
        return
    found = Quantiles.of(rows, study.contrasts, permuted, study.design.df)
    inflation, (low, high) = found.inflation, found.by_chance
    caption = (
        f"Plain t- or F-tests of {len(rows):,} single positions, adjusted for the run's covariates "
        f"but not for hidden factors. The inflation factor is {inflation:.2f}; in 95% of "
        f"{len(permuted):,} permutations it lies between {low:.2f} and {high:.2f}. The band holds "
        "at each point alone. A curve that is above it from the left on means a broad signal or a "
        "confounder; one that leaves it only on the right, a few associations."
    )
    picture = Picture.on_axes("QQ plot", caption, lambda ax: plot_qq(ax, *found[:4]))
    yield picture._replace(size=(6.5, 4.4))
