"""Draw the pictures of plots.md by running its examples: python docs/images/draw.py"""

import io
import re
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

HERE = Path(__file__).resolve().parent
EXAMPLE = re.compile(r"```python\n([^`]*)```\s*!\[[^]]*]\(images/(\w+\.png)\)")


def main() -> None:
    pyplot.switch_backend("agg")
    names = {}
    for code, file in EXAMPLE.findall((HERE.parent / "plots.md").read_text("utf-8")):
        exec(code, names)
        png = io.BytesIO()
        pyplot.savefig(png, dpi=100)
        pyplot.close("all")
        small = Image.open(png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(HERE / file, optimize=True)


if __name__ == "__main__":
    main()
