import re
from pathlib import Path

import pytest
import xarray as xr

import xcherry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/regions.md", "docs/hommel.md"])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S), {}
    for block in blocks:
        exec(block, names)
    assert names["result" if "result" in names else "hom"].discoveries() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text()))
    modules = [xcherry, xcherry.io, xcherry.localtests, xcherry.procedures]
    names = {name for module in modules for name in module.__all__}
    names |= {name for name in vars(xcherry.results) if name.endswith("Result")}
    names |= {name for holder in (xr.Dataset, xr.DataArray) for name in dir(holder.cherry)}
    assert {name for name in names if not name.startswith("_")} <= listed
