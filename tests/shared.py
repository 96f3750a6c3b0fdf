"""Known answers, and the real cohorts and files in a folder beside the checkout."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    """The path of a shared file. If it is absent the test skips, unless it is required."""
    path = SHARED / relative
    if not path.exists():
        if os.environ.get("XCHERRY_REQUIRE_SHARED"):
            pytest.fail(f"{path} is missing")
        pytest.skip(f"{path} is missing")
    return path


def reference(name):
    """From tests/reference or, if it holds other people's data, from the shared folder."""
    path = Path(__file__).parent / "reference" / f"{name}.json"
    return json.loads((path if path.exists() else shared(f"reference/{name}.json")).read_text())


def cohort(name):
    """A real cohort, read without the package's own readers."""
    table = pd.read_csv(shared(f"cohorts/{name}/values.tsv.gz"), sep="\t", dtype={"chrom": str})
    sheet = pd.read_csv(shared(f"cohorts/{name}/samples.tsv"), sep="\t", index_col="sample")
    return xr.Dataset(
        {"value": (("positions", "samples"), table[sheet.index].to_numpy(float))}
        | {column: ("samples", sheet[column].to_numpy()) for column in sheet},
        coords={
            "chrom": ("positions", table["chrom"].to_numpy(object)),
            "pos": ("positions", table["pos"].to_numpy()),
            "samples": sheet.index.to_numpy(object),
        },
    )
