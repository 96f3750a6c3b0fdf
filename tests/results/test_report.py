import os
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from tests.results.made import ANALYSES, analysed, cohort
from tests.results.test_store import STORED
from xcherry.results.report import page
from xcherry.results.report.references import REFERENCES

ODD = "<b>a&amp;\"$x_$'</script>"


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def count(self, tag):
        return sum(name == tag for name, _ in self.tags)


@pytest.fixture
def blank(monkeypatch):
    """Drawing is most of a report's time."""
    monkeypatch.setattr(page, "_figure", lambda picture: f"<figure>{picture.heading}</figure>")


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """A report in which every name needs escaping, of three loci on chromosomes 2, 10 and X."""
    values = np.random.default_rng(0).normal(size=(90, 20))
    values[5, 10:] += 12
    values[40:52, 10:] -= 4
    values[70:72, 10:] += 9
    coords = {"chrom": ("x", np.repeat(["2", "10", "X"], 30)), "pos": ("x", np.arange(1, 91) * 50)}
    variables = {ODD: (("x", "s"), values), f"y{ODD}": ("s", np.repeat([f"1{ODD}", "2"], 10))}
    ds = xr.Dataset(variables, coords | {"x": [f"{k}{ODD}" for k in range(90)]})
    genes = pd.DataFrame({"chrom": ["2", "X"], "start": 0, "end": 5000, "name": [ODD, "A"]})
    result = ds.cherry.discover(ODD, f"y{ODD}", permutations=199)
    path = tmp_path_factory.mktemp("odd") / "report.html"
    result.report(path, ds, annotation=genes, title=ODD, warnings=[f"w{ODD}"])
    return result, path


def test_the_page_holds_all_that_it_needs_and_keeps_text_as_text(odd):
    result, path = odd
    parsed = Parsed(path)
    assert (parsed.count("b"), parsed.count("script"), parsed.count("link")) == (0, 1, 0)
    sources = [attrs[key] for _, attrs in parsed.tags for key in ("src", "href") if key in attrs]
    assert len(sources) == 5 + len(result.loci)
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    paragraph = result.methods().split("\n")[0]
    assert {ODD, f"w{ODD}", paragraph, repr(result).splitlines()[-1]} <= set(parsed.texts)


@pytest.fixture
def browser(tmp_path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and its driver are not installed")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage window-size=1200,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path}"]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_a_browser_shows_the_page_and_sorts_by_a_click(odd, browser):
    result, path = odd
    browser.get(path.as_uri())
    assert browser.title == browser.find_element("tag name", "h1").text == ODD
    assert browser.execute_script("return [...document.images].every(x => x.naturalWidth > 500)")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    table = browser.find_element("tag name", "table")
    heads = {head.text: head for head in table.find_elements("tag name", "th")}

    def column(name):
        cells = table.find_elements("css selector", f"td:nth-child({list(heads).index(name) + 1})")
        return [cell.text for cell in cells]

    def click(name):
        heads[name].click()
        return column(name)

    sizes, effects = sorted(result.loci.n_positions), sorted(result.loci.effect)
    assert sizes != sorted(sizes, key=str)
    assert click("Positions") == list(map(str, sizes))
    assert click("Positions") == list(map(str, sizes[::-1]))
    assert click("Effect") == [f"{effect:.3g}" for effect in effects]
    assert [place.split(":")[0] for place in click("Place")] == ["2", "10", "X"]
    assert column("Names") == [ODD, "", "A"]
    assert (click("Names"), click("Names")) == ([ODD, "A", ""], ["A", ODD, ""])
    assert click("#") == ["1", "2", "3"]
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("kind", [kind for kind in ANALYSES if kind != "discover"])
def test_every_kind_has_a_report(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_DPI", 30)
    result = analysed(kind)
    result.report(tmp_path / "report.html")
    parsed = Parsed(tmp_path / "report.html")
    assert parsed.count("img") > 0
    listed = kind != "fisher" or any(map(result.discoveries, ["chr1", "chr2"]))
    assert (parsed.count("td") > 0) == listed
    assert repr(result).splitlines()[-1] in parsed.texts


@pytest.mark.parametrize("kind", ANALYSES)
def test_methods_cite_what_they_list(kind):
    paragraph, references = analysed(kind).methods().split("\n\n")
    cited = [int(k) for group in re.findall(r"\[([\d, ]+)]", paragraph) for k in group.split(",")]
    lines = [line.split(" ", 1) for line in references.split("\n")]
    assert [f"[{k}]" for k in dict.fromkeys(cited)] == [number for number, _ in lines]
    assert {text for _, text in lines} <= set(REFERENCES.values())
    assert f"xcherry {xcherry.__version__}" in paragraph


@pytest.mark.parametrize(
    ("phenotype", "options", "said", "unsaid"),
    [
        ("status", {"rng": 7, "alpha": 0.1}, "(seed 7)|90% confidence|1 against 0", "Cox|ranks"),
        ("status", {"strata": "site"}, "adjusting for site|within the levels of site", "subjects"),
        ("age", {"event": "status"}, "censored time age (12 events|Cox DR", "against 0"),
        ("site", {"transform": "rank"}, "(a, b and c)|F-statistic|normal scores", "t-statistic"),
        ("status", {"subject": "donor"}, "from 12 subjects|permutations of the subjects", "within"),
        (None, {}, "a mean of zero|199 random sign flips", "association with"),
    ],
)
def test_methods_follow_the_options(phenotype, options, said, unsaid):
    ds = (
        cohort().assign(donor=("samples", np.arange(24) // 2)) if "subject" in options else cohort()
    )
    text = ds.cherry.discover("value", phenotype, permutations=199, **options).methods()
    assert [part for part in said.split("|") if part not in text] == []
    assert [part for part in unsaid.split("|") if part in text] == []


def test_an_old_store_tells_its_own_version_and_reports_its_effects(tmp_path, blank):
    xcherry.load(STORED / "region.zarr").save(tmp_path / "again.zarr")
    result = xcherry.load(tmp_path / "again.zarr")
    assert "xcherry 0.1.0" in result.methods()
    result.report(tmp_path / "report.html")
    assert {"Effect", "Evidence"} & set(Parsed(tmp_path / "report.html").texts) == {"Effect"}
    with pytest.raises(ValueError, match="pass show='effect'"):
        result.plot(show="evidence")


def test_a_result_without_findings_and_with_a_warning(tmp_path, blank):
    p = xr.DataArray([0.5, 0.03], {"pos": ("x", [1, 2])}, "x", attrs={"warnings": ["tiny group"]})
    p.cherry.hommel().report(tmp_path / "report.html")
    parsed = Parsed(tmp_path / "report.html")
    assert parsed.count("table") == 0
    assert "tiny group" in parsed.texts
    assert any(text.endswith("This does not show that there is none.") for text in parsed.texts)
    p.cherry.hommel().report(tmp_path / "report.html", alpha=0.1, overwrite=True)
    assert "With 90% confidence, at least 1 of 2" in (tmp_path / "report.html").read_text("utf-8")


def test_a_long_table_says_what_it_leaves_out(tmp_path, blank, monkeypatch):
    monkeypatch.setattr(page, "_MOST_ROWS", 1)
    analysed("region").report(tmp_path / "report.html")
    parsed = Parsed(tmp_path / "report.html")
    assert parsed.count("tr") == 2
    assert any(f"best 1 of {len(analysed('region').loci)} are" in text for text in parsed.texts)
    assert any(text.startswith("≤ ") for text in parsed.texts)


def test_a_report_appears_whole_or_not_at_all(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_DPI", 10)
    result, path = analysed("discover"), tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(FileExistsError):
        result.report(path)
    with pytest.raises(ValueError, match="pass the Dataset that was analysed"):
        result.report(path, cohort().isel(positions=slice(9)), overwrite=True)
    with pytest.raises(ValueError, match=r"end its name in \.html"):
        result.report(tmp_path / "report.pdf")
    with pytest.raises(ValueError, match=r"is for alpha=0\.05"):
        result.report(path, alpha=0.1, overwrite=True)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
