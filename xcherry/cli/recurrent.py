"""The gains and losses that tumours share."""

from argparse import ArgumentParser, Namespace

from xcherry.cli.flags import NewCommand, add_output, given, or_auto, rate, size, whole
from xcherry.cli.inputs import (
    add_annotation,
    add_input,
    input_paths,
    open_segments,
    read_annotation,
)
from xcherry.cli.regions import add_build, read_build, read_table

_FILES = ("report.html", "peaks.tsv", "peaks.bed", "arms.tsv", "result.zarr", "genome.png")


def add_command(command: NewCommand) -> ArgumentParser:
    more = f"Writes {', '.join(_FILES[:-1])} and {_FILES[-1]}."
    parser = command("recurrent", "find the gains and losses that tumours share", more)
    add_input(parser)
    group = parser.add_argument_group("what to test")
    add_build(group)
    add = group.add_argument
    add("--scale", choices=("log ratio", "copies"), help="of the values (default: from the files)")
    add("--sex", metavar="COL", help="the sheet's column, to test the arms of X too")
    add("--exclude", metavar="FILE", help="a BED file of regions to leave out")
    add("--threshold", type=size, metavar="X", help="the least change in log2 (default: 0.1)")
    add("--alpha", type=rate, help="the familywise error rate (default: 0.05)")
    add("--permutations", type=or_auto(whole(1)), metavar="N", help="default: auto, mostly 1,000")
    add("--seed", type=whole(0), default=0, metavar="N", help="of the permutations (default: 0)")
    output = add_output(parser, "DIR")
    add_annotation(output)
    output.add_argument("--one-based", action="store_true", help="count from 1 in the TSV files")
    return parser


def run(args: Namespace) -> None:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    from xcherry.cli.messages import in_options
    from xcherry.cli.output import output_folder
    from xcherry.results.export import write_tsv

    inputs = [*input_paths(args), args.build, args.exclude]
    options = given(args, ("scale", "sex", "threshold", "alpha", "permutations"))
    with output_folder(args.out, args.overwrite, inputs, _FILES) as folder:
        genes = {"annotation": read_annotation(args), "name": args.annotation_column}
        exclude = None if args.exclude is None else read_table(args.exclude, args)
        build, ds = read_build(args), open_segments(args)
        result = ds.cherry.recurrent(
            "value", build=build, exclude=exclude, rng=args.seed, **options
        )
        result.save(folder / "result.zarr")
        result.to_tsv(folder / "peaks.tsv", one_based=args.one_based, **genes)
        result.to_bed(folder / "peaks.bed")
        arms = folder / "arms.tsv"
        write_tsv(result.arms, arms, spreadsheet=True, overwrite=False, one_based=args.one_based)
        figure = Figure(figsize=(11, 4.4), layout="constrained")
        result.plot(ax=figure.subplots(), **genes)
        figure.savefig(folder / "genome.png", dpi=200)
        result.report(folder / "report.html", ds, warnings=map(in_options, args.warnings), **genes)
    print(f"{result}\nWrote {args.out}")
