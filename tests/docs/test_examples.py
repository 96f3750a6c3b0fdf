"""Every example runs without a warning, and prints what its page shows.

With XCHERRY_UPDATE_DOCS=1, the pages and the notebooks get the new outputs instead.
"""

import os
import re
import shlex
import tomllib
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import xcherry
from tests.docs.pages import PAGES, ROOT, examples
from tests.s3 import KEY, SECRET
from xcherry.cli import main
from xcherry.cli.arguments import make_parser


def write_readme_files(request):
    exec(examples(ROOT / "docs/tutorial.md")[0]["code"], {})
    segments, _ = xcherry.simulate.tumours(20, n_peaks=1, rng=0)
    segments.to_csv("tumours.seg", sep="\t", index=False)


def write_small_files(request):
    """The files that pages only name. They have no signal, so that reports draw few figures."""
    ds = xcherry.simulate.bisulfite(
        40, 16, chromosomes=2, n_effects=0, uncovered=0, rng=0
    ).compute()
    names, places = ds.samples.values, ds[["chrom", "pos"]].to_dataframe()
    sheet = pd.DataFrame({"sample": names, "age": ds.age, "mouse": np.arange(16) // 2})
    sheet = sheet.assign(group=["wild"] * 8 + ["mutant"] * 8)
    sheet.to_csv("sheet.csv", index=False)
    clinical = sheet[["sample", "age"]].assign(os_days=np.arange(16) * 7 % 16 + 1, dead=[0, 1] * 8)
    clinical.to_csv("clinical.tsv", sep="\t", index=False)

    Path("cohort").mkdir()
    places.join(ds.value.to_pandas()).to_csv("cohort/values.tsv", sep="\t", index=False)
    tissues = sheet[["sample"]].assign(tissue=["Normal", "Tumour"] * 7 + ["Blood"] * 2)
    tissues.to_csv("cohort/samples.csv", index=False)

    Path("bismark").mkdir()
    segments = []
    for name in names:
        value, reads = (ds[key].sel(samples=name).values for key in ("value", "coverage"))
        methylated = np.round(value * reads).astype(int)
        calls = places.assign(
            end=places.pos, percent=100 * value, m=methylated, u=reads - methylated
        )
        calls.to_csv(f"bismark/{name}.cov.gz", sep="\t", header=False, index=False)
        columns = {"loc.start": places.pos, "loc.end": places.pos, "seg.mean": value - 0.5}
        segments.append(pd.DataFrame({"ID": name, "chrom": places.chrom, **columns}))
    pd.concat(segments).to_csv("tumours.seg", sep="\t", index=False)

    p = np.random.default_rng(0).random(len(places))
    places.assign(**{"P.Value": p}).to_csv("limma.tsv", sep="\t", index=False)
    Path("genes.bed").write_text("chr1\t0\t1000\tGENE1\nchr2\t0\t1000\tGENE2\n")


def fill_bucket(request):
    """The bucket and the profile "lab", on a local server."""
    s3, patch = request.getfixturevalue("s3"), request.getfixturevalue("monkeypatch")
    write_small_files(request)
    s3.fs.mkdir("lab")
    s3.fs.put("bismark/*", "lab/calls/")
    sheet = pd.read_csv("sheet.csv", index_col="sample")["group"].rename("status")
    s3.fs.pipe_file("lab/sheet.csv", sheet.to_csv().encode())
    keys = f"aws_access_key_id={KEY}\naws_secret_access_key={SECRET}\n"
    Path("keys").write_text(f"[default]\n{keys}[lab]\n{keys}")
    patch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(Path("keys").resolve()))


def prepare_cluster(request):
    """Workers in this process, on the loopback interface, since tests/engine starts real ones."""
    distributed = pytest.importorskip("distributed")
    local = partial(
        distributed.LocalCluster,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    request.getfixturevalue("monkeypatch").setattr(distributed, "LocalCluster", local)
    cohort = xcherry.simulate.methylation_array(200, 12, n_effects=0, rng=0)
    cohort.to_zarr("cohort.zarr", zarr_format=2)


SETUPS = {
    "README.md": write_readme_files,
    "cli.md": write_small_files,
    "clusters.md": prepare_cluster,
    "inputs.md": fill_bucket,
}


def run_command(words):
    """Commands that install, test or measure the project can only be checked for their names."""
    match words:
        case ["xcherry", "demo", *rest]:  # tests/cli runs it
            assert make_parser().parse_args(["demo", *rest]).command == "demo"
        case ["xcherry", *arguments]:
            assert main(arguments) == 0
        case ["make", target]:
            assert re.search(f"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
        case ["pip", "install", wanted]:
            project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
            assert set(re.findall(r"\w+", wanted)) <= set(project["optional-dependencies"])
        case ["python", "-m", module, *_] if module.startswith("benchmarks."):
            assert find_spec(module)
        case _:
            pytest.fail(f"no test knows the command {shlex.join(words)}")


# A new user runs these two one after the other, in one folder.
FIRST_PAGES = [ROOT / "README.md", ROOT / "docs/tutorial.md"]
OTHER_PAGES = [[page] for page in PAGES if examples(page) and page not in FIRST_PAGES]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "pages", [FIRST_PAGES, *OTHER_PAGES], ids=lambda pages: "+".join(x.name for x in pages)
)
def test_the_examples_of_a_page(pages, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    for page in pages:
        if page.name in SETUPS:
            SETUPS[page.name](request)
        run_page(page, capsys)


def run_page(page, capsys):
    names, text = {"__name__": "__main__"}, page.read_text("utf-8")
    updated, done = "", 0
    for example in examples(page):
        if "SLURMCluster" in example["code"]:  # its page says that it needs a batch system
            compile(example["code"], page.name, "exec")
        elif example["language"] == "python":
            exec(example["code"], names)
        else:
            for line in example["code"].replace("\\\n", " ").splitlines():
                run_command(shlex.split(line, comments=True))
        pyplot.close("all")
        printed, errors = capsys.readouterr()
        assert "warning" not in errors
        if example["printed"] is not None:
            updated += text[done : example.start("printed")] + printed
            done = example.end("printed")
    updated += text[done:]
    if os.environ.get("XCHERRY_UPDATE_DOCS"):
        page.write_text(updated, "utf-8")
    assert page.read_text("utf-8") == updated, "review, and rerun with XCHERRY_UPDATE_DOCS=1"
