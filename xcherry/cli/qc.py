"""The samples of a cohort, before any test."""

from argparse import ArgumentParser, Namespace

from xcherry.cli.flags import NewCommand, add_output, given
from xcherry.cli.inputs import add_input, check_columns, input_paths, open_cohort

_FILES = "qc.tsv", "qc.png"


def add_command(command: NewCommand) -> ArgumentParser:
    summary = "find odd and duplicated samples, and what the samples differ by"
    parser = command("qc", summary, "Writes qc.tsv and qc.png.")
    add_input(parser)
    add = add_output(parser, "DIR").add_argument
    add("--phenotype", metavar="COL", help="the sheet's column to colour the samples by")
    return parser


def run(args: Namespace) -> None:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    from xcherry.analyses.qc import COMPONENTS, as_dataset, measure
    from xcherry.cli.output import output_folder
    from xcherry.model.columns import read_columns, sheet_columns
    from xcherry.results.export import write_tsv
    from xcherry.results.quality import FIGURE_SIZE, QualityView

    with output_folder(args.out, args.overwrite, input_paths(args), written=_FILES) as folder:
        ds, names = open_cohort(args), list(given(args, ["phenotype"]).values())
        check_columns(ds, names)
        matrix, chosen = read_columns(ds, "value", names, None, None)
        quality, samples = measure(matrix, COMPONENTS), matrix[matrix.dims[1]]
        table = as_dataset(quality, samples).to_dataframe().reset_index(names="sample")
        write_tsv(table, folder / "qc.tsv", spreadsheet=True, overwrite=False)
        followed = quality.followed(sheet_columns(ds, samples.name))
        view = QualityView(quality, list(map(str, samples.values)), followed)
        figure = Figure(FIGURE_SIZE, layout="constrained")
        wanted = [k for k, columns in enumerate(followed) if args.phenotype in columns]
        view.draw(figure, chosen.get(args.phenotype), wanted=wanted)
        figure.savefig(folder / "qc.png", dpi=200)
    print(f"{samples.size:,} samples at {len(matrix):,} positions")
    print(*view.sentences(), f"Wrote {args.out}", sep="\n")
