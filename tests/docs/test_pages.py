import re

import pytest
import xarray as xr

import xcherry
from tests.docs.pages import CONTRIBUTING, PAGES, ROOT


@pytest.mark.parametrize("page", [*PAGES, CONTRIBUTING], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_the_readme_lists_every_page():
    contents = (ROOT / "docs/index.md").read_text("utf-8")
    listed = re.findall(r"\(docs/([\w-]+)\.md\)", PAGES[0].read_text("utf-8"))
    assert set(listed) == set(re.findall(r"^[a-z-]+$", contents, re.M))


def test_the_source_names_only_pages_that_exist():
    for path in ROOT.glob("xcherry/**/*.py"):
        for page in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8")):
            assert (ROOT / page).exists(), path


@pytest.mark.parametrize(
    "page", [CONTRIBUTING, ROOT / "docs/architecture.md"], ids=lambda x: x.name
)
def test_the_maintainers_pages_name_only_files_that_exist(page):
    folders = (ROOT / name for name in ("xcherry", "tests", "benchmarks", "docs"))
    paths = [path for folder in folders for path in (folder, *folder.rglob("*"))]
    for name in re.findall(r"`([\w/*]+(?:\.py|\.md|/))`", page.read_text("utf-8")):
        assert any(path.match(name) for path in paths), name


def test_the_reference_lists_every_public_name():
    reference = "".join(path.read_text() for path in ROOT.glob("docs/api/*.rst"))
    listed = set(re.findall(r"^\.\. auto\w+:: ([\w.:]+)", reference, re.M))
    names = {f"xcherry.{name}" for name in dir(xcherry) if name != "results"}
    names |= {f"xcherry.results.{name}" for name in vars(xcherry.results) if "Result" in name}
    for holder in xr.Dataset, xr.DataArray:
        public = [name for name in dir(holder.cherry) if not name.startswith("_")]
        names |= {f"xarray::{holder.__name__}.cherry.{name}" for name in public}
    assert names == listed


def test_the_citation_has_the_version_of_the_package():
    (version,) = re.findall(r'^version = "(.*)"', (ROOT / "pyproject.toml").read_text(), re.M)
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
