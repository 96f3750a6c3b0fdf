"""Draw the manual's pictures from simulated data: python docs/images/draw.py"""

import io
import re
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

import xcherry

HERE = Path(__file__).resolve().parent
EXAMPLE = re.compile(r"```python\n([^`]*)```\s*!\[[^]]*]\(images/(\w+\.png)\)")
README_SIZE = (6.4, 4.2)  # inches; the two pictures stand side by side


def save(file: str) -> None:
    png = io.BytesIO()
    pyplot.savefig(png, dpi=100)
    pyplot.close("all")
    small = Image.open(png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(HERE / file, optimize=True)


def draw_plots_page() -> None:
    """Each picture is drawn by the example above it."""
    names = {}
    for code, file in EXAMPLE.findall((HERE.parent / "plots.md").read_text("utf-8")):
        exec(code, names)
        save(file)


def draw_readme() -> None:
    ds = xcherry.simulate.methylation_array(5000, 40, n_effects=3, effect=0.2, rng=0)
    ds["status"] = "samples", ds["status"].to_pandas().map({0: "control", 1: "case"}).values
    result = ds.cherry.discover("value", "status", covariates=["age"], hidden="both")
    figure = pyplot.figure(figsize=README_SIZE, layout="constrained")
    result.plot_locus(result.loci.sort_values("p").iloc[0], ds, flank=700, figure=figure)
    save("methylation.png")

    segments, genes = xcherry.simulate.tumours(120, frequency=0.25, rng=0)
    peaks = xcherry.io.open_segments(segments).cherry.recurrent("value", build="hg38")
    _, axes = pyplot.subplots(figsize=README_SIZE, layout="constrained")
    peaks.plot(annotation=genes, ax=axes)
    save("tumours.png")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    draw_plots_page()
    draw_readme()
