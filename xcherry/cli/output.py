"""The output folder, which appears whole or not at all."""

import os
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.cli.flags import given
from xcherry.cli.messages import in_options
from xcherry.display.reprs import confidence
from xcherry.display.warnings import warn
from xcherry.results.annotate import annotate
from xcherry.results.base import GenomeResult, reworded
from xcherry.results.discover import DiscoverResult
from xcherry.results.export import write_tsv
from xcherry.results.hommel import GenomeHommelResult
from xcherry.results.loci import LociResult
from xcherry.results.recurrent import RecurrentResult
from xcherry.results.tables import unpadded
from xcherry.storage.atomic import contents, is_incomplete, is_result, lies_in, staged
from xcherry.storage.urls import is_url, locate

RESULT_FILES = (
    "report.html",
    "loci.tsv",
    "loci.bed",
    "result.zarr",
    "genome.png",
    "ranked.tsv",
    "positions.tsv",
    "evidence.bedgraph",
)


@contextmanager
def output_folder(
    out: str,
    overwrite: bool,
    inputs: Iterable[str | None] = (),
    written: Collection[str] = RESULT_FILES,
) -> Iterator[Path]:
    """Yield a new folder, which moves to `out` when the block ends.

    `overwrite` replaces an earlier output, but no folder with an input or with other files than
    `written`. Whatever is wrong with `out` shows before the block starts.
    """
    target = locate(out)
    if not is_url(target) and (target.resolve() == Path.cwd() or os.path.ismount(target.resolve())):
        inside = os.path.join(out, "results")
        raise ValueError(f"{out!r} cannot be replaced as a whole; write to a new folder: {inside}")
    for path in inputs:
        if path and lies_in(locate(path), target):
            raise ValueError(f"the input {path} lies in {out}; choose another --out")
    with staged(target, lambda: _check_free(target, out, overwrite, written), folder=True) as draft:
        draft.mkdir()
        yield draft


def summary(result: GenomeResult) -> str:
    """A result as it prints, which repeats its warnings."""
    return str(reworded(result, in_options))


def write_result(
    result: LociResult | GenomeHommelResult | RecurrentResult,
    folder: Path,
    cohort: xr.Dataset | None,
    args: Namespace,
    annotation: pd.DataFrame | None = None,
    **level: Any,
) -> None:
    """`level` is the alpha of a result that has none of its own."""
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    untested = result.options.get("n_untestable") or getattr(result, "n_missing", 0)
    if untested == result.layout.size:
        warn(f"no position {'has a p-value' if cohort is None else 'varies'}; check the input")
    name = getattr(args, "annotation_column", None)
    genes: dict[str, Any] = {"annotation": annotation, "name": name}
    result.save(folder / "result.zarr")
    result.to_tsv(folder / "loci.tsv", **genes, **level, **given(args, ["one_based"]))
    if result.layout.names != ("",):
        result.to_bed(folder / "loci.bed", **level)
    if getattr(args, "bedgraph", False):
        result.to_bedgraph(folder / "evidence.bedgraph")
    figure = Figure(figsize=(11, 4), layout="constrained")
    result.plot(ax=figure.subplots(), **(genes if isinstance(result, LociResult) else level))
    figure.savefig(folder / "genome.png", dpi=200)
    said = [in_options(message) for message in args.warnings]
    reworded(result, in_options).report(
        folder / "report.html",
        cohort,
        warnings=said,
        **genes,
        **level,
        **given(args, ["sample_names"]),
    )


def write_ranked(
    result: DiscoverResult, folder: Path, args: Namespace, annotation: pd.DataFrame | None = None
) -> str:
    """Write the ranked list, and return a sentence on it."""
    tdp = getattr(args, "tdp", 0.9)
    table = unpadded(result.loci_at(tdp))
    if annotation is not None:
        table = annotate(table, annotation, args.annotation_column, result.layout)
    write_tsv(
        table,
        folder / "ranked.tsv",
        spreadsheet=True,
        overwrite=False,
        **given(args, ["one_based"]),
    )
    if table.empty:
        return f"ranked.tsv is empty: no list of loci is shown to be {100 * tdp:.10g}% real."
    real = len(table) - table["false_at_most"].iloc[-1]
    some = f"at least {real:,} of its {len(table):,} {'is' if real == 1 else 'are'}"
    some = "each of them is" if real == len(table) else some
    caveat = " That confidence is in doubt too." if result.options.get("warnings") else ""
    return f"ranked.tsv lists the best loci: with {confidence(result.alpha)}, {some} real.{caveat}"


def _check_free(target: Path, out: str, overwrite: bool, written: Collection[str]) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise FileExistsError(f"{out} is a file; pass a folder as --out")
    held = {path.name for path in contents(target)}
    is_ours = is_result(target / "result.zarr") or is_incomplete(target) or held == set(written)
    others = held - set(written) if is_ours else held
    if others:
        raise FileExistsError(
            f"{out} holds files that are not this command's ({listing(sorted(others), 4)}), so it "
            "will not be overwritten; choose another --out, or move them"
        )
    if held and not overwrite:
        raise FileExistsError(f"{out} exists; choose another --out, or pass --overwrite")
