"""A whole analysis of a simulated cohort, beside the truth."""

from argparse import ArgumentParser, Namespace

import pandas as pd
import xarray as xr

from xcherry.cli.flags import WRITES, NewCommand, add_output
from xcherry.storage.urls import locate


def add_command(command: NewCommand) -> ArgumentParser:
    more = f"{WRITES} The cohort goes to cohort.zarr."
    parser = command("demo", "run discover on simulated methylation", more)
    add_output(parser, "DIR", "xcherry-demo")
    return parser


def run(args: Namespace) -> None:
    from xcherry import simulate
    from xcherry.cli.output import RESULT_FILES, output_folder, write_ranked, write_result

    with output_folder(args.out, args.overwrite, written=(*RESULT_FILES, "cohort.zarr")) as folder:
        print("A first run compiles for about a minute; later runs take seconds.", flush=True)
        cohort = simulate.methylation_array(50_000, 40, n_effects=10, effect=0.2, rng=0)
        size = "{positions:,} CpGs in {samples} samples".format_map(cohort.sizes)
        print(f"Simulating the methylation of {size}, half of them cases ...", flush=True)
        cohort.to_zarr(folder / "cohort.zarr", consolidated=False)
        ds = xr.open_zarr(folder / "cohort.zarr", consolidated=False)
        print("Comparing cases with controls, adjusted for age ...", flush=True)
        result = ds.cherry.discover("value", "status", covariates=["age"])
        write_result(result, folder, ds, args)
        ranked = write_ranked(result, folder, args)
        truth = simulate.planted(ds)
    print(f"\n{result}\n{ranked}\n")
    print(f"The loci beside the planted truth\n{_comparison(result.loci, truth)}\n")
    print(f"Wrote {args.out}; open {locate(args.out) / 'report.html'} in a browser")


def _comparison(loci: pd.DataFrame, truth: pd.DataFrame) -> str:
    """A row for each planted region with each locus that meets it, and for each that has none."""
    loci, truth = loci.assign(found=_places(loci)), truth.assign(planted=_places(truth))
    pairs = truth.merge(loci, on="chrom", suffixes=("", "_found"))
    pairs = pairs[(pairs["start"] < pairs["end_found"]) & (pairs["start_found"] < pairs["end"])]
    rows = truth.merge(pairs[["planted", "found"]], how="left", on="planted")
    stray = loci.loc[~loci["found"].isin(pairs["found"]), ["found"]]
    rows = pd.concat([rows, stray]).merge(loci, how="left", on="found", suffixes=("", "_found"))
    table = pd.DataFrame(
        {
            "planted": rows["planted"],
            "CpGs": rows["n_positions"].map("{:.0f}".format, na_action="ignore"),
            "effect": rows["effect"],
            "found": rows["found"],
            "at least": rows["discoveries"].map("{:.0f}".format, na_action="ignore"),
            "estimate": rows["effect_found"],
        }
    )
    return table.to_string(index=False, na_rep="-", float_format="{:+.2f}".format)


def _places(table: pd.DataFrame) -> pd.Index:
    rows = zip(table["chrom"], table["start"], table["end"], strict=True)
    return pd.Index([f"chr{chrom}:{start + 1:,}-{end:,}" for chrom, start, end in rows], dtype=str)
