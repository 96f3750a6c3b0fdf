"""Print what limma finds with and without sva's surrogate variables, as Markdown.

Single CpGs are tested on M-values, with Bonferroni's correction at 0.05. DATA is a folder that
holds cohorts/ and studies/. It needs Rscript with the packages sva and limma.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.discover.draws import ARRAYS, CELLS, REGIONS, Draw, Score, draw, score
from benchmarks.error_rate.table import markdown

ALPHA = 0.05
METHODS = {"limma": "limma, Bonferroni", "sva": "sva + limma, Bonferroni"}
CELL_SHARES = ["cd4", "cd8", "monocytes", "b_cells", "nk", "neutrophils"]
Rows = list[dict[str, object]]


def fit(studies: Sequence[tuple[np.ndarray, pd.DataFrame]]) -> list[pd.DataFrame]:
    """For values and a sheet that starts with the phenotype: each method's p-values."""
    with tempfile.TemporaryDirectory() as folder:
        for k, (values, sheet) in enumerate(studies):
            pd.DataFrame(values).to_csv(f"{folder}/{k}.values.tsv", sep="\t", index=False)
            sheet.to_csv(f"{folder}/{k}.sheet.tsv", sep="\t", index=False)
        subprocess.run(["Rscript", Path(__file__).with_name("fit.R"), folder], check=True)
        return [pd.read_csv(f"{folder}/{k}.p.tsv", sep="\t") for k in range(len(studies))]


def significant(p: pd.Series) -> np.ndarray:
    return np.flatnonzero(p <= ALPHA / p.count())


def scored(drawn: Draw, p: pd.Series) -> Score:
    """Each significant CpG is a locus."""
    rows = significant(p)
    pos = drawn.ds["pos"].to_numpy()[rows]
    return score(drawn, pd.DataFrame({"left": rows, "right": rows, "start": pos - 1, "end": pos}))


def planted(data: Path, seeds: range) -> Rows:
    """Recall in percent (runs with a false locus)."""
    scores: dict[str, dict[str, list[Score]]] = {method: {} for method in METHODS}
    for noise, n in [cell for cell in CELLS if cell[0] in ARRAYS and cell[1] > 3]:
        draws = [draw(data, noise, n, seed) for seed in seeds]
        names = [name for name in ("case", "tissue") if name in draws[0].ds]
        fits = fit([(ds["value"].values, ds[names].to_pandas()[names]) for ds, _ in draws])
        for method, cells in scores.items():
            pairs = zip(draws, fits, strict=True)
            cells[f"{noise}, {n} v {n}"] = [scored(drawn, p[method]) for drawn, p in pairs]
    return [_summary(METHODS[method], cells) for method, cells in scores.items()]


def _summary(method: str, cells: dict[str, list[Score]]) -> dict[str, object]:
    def recall(scores: list[Score]) -> float:
        return 100 * sum(one.found for one in scores) / (REGIONS * len(scores))

    def erred(scores: list[Score]) -> int:
        return sum(one.false > 0 for one in scores)

    runs = [one for scores in cells.values() for one in scores]
    return {
        "method": method,
        **{cell: f"{recall(scores):.0f} ({erred(scores)})" for cell, scores in cells.items()},
        "mean recall": f"{recall(runs):.1f}",
        "runs that erred": f"{erred(runs)} of {len(runs)}",
    }


def arthritis(data: Path) -> Rows:
    """The significant CpGs for the status."""
    folder = data / "studies" / "liu2013_arthritis"
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", index_col="sample")
    beta = pd.read_csv(folder / "values.tsv.gz", sep="\t")[sheet.index].clip(0.001, 0.999)
    values = np.log2(beta / (1 - beta)).to_numpy()
    models = {"none": [], "age, sex": ["age", "sex"]}
    models["age, sex, cell shares"] = ["age", "sex", *CELL_SHARES]
    fits = fit([(values, sheet[["status", *covariates]]) for covariates in models.values()])
    return [
        {"covariates": name, "surrogate variables": p["variables"][0]}
        | {heading: significant(p[method]).size for method, heading in METHODS.items()}
        for name, p in zip(models, fits, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sva_limma", description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared"), metavar="DATA")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=15, help="how many")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(markdown(planted(options.data, seeds)), markdown(arthritis(options.data)), sep="\n\n")


if __name__ == "__main__":
    main()
