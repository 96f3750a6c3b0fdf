import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from xcherry.cli import main


def cohort():
    """Of 20 cases, 15 have lost 3p and 10 have gained 8 Mb of 8q."""
    arms = (
        xcherry.arms("hg38").query("chrom in ['chr3', 'chr8', 'chr9']").groupby("chrom").end.max()
    )
    places = pd.DataFrame(
        [(c, x) for c in arms.index for x in range(0, arms[c] - 10**6, 2 * 10**6)]
    )
    chrom, start = places[0].to_numpy(object), places[1].to_numpy()
    values = np.random.default_rng(0).normal(0, 0.02, (len(places), 40))
    values[(chrom == "chr3") & (start <= 90e6), 25:] -= 0.5
    values[(chrom == "chr8") & (start >= 120e6) & (start < 128e6), 30:] += 1
    return xr.Dataset(
        {
            "value": (("positions", "samples"), values, {"scale": "log ratio"}),
            "status": ("samples", np.repeat(["control", "case"], 20)),
        },
        {
            "chrom": ("positions", chrom),
            "start": ("positions", start),
            "end": ("positions", start + 900_000),
            "samples": [f"s{k}" for k in range(40)],
        },
    )


@pytest.fixture(scope="module")
def result():
    return cohort().cherry.discover("value", "status", permutations=199)


def test_a_build_gives_arms_their_meaning_and_is_saved(result, tmp_path):
    with pytest.raises(KeyError, match="with_build"):
        result.discoveries("3p")
    result.with_build("hg38").save(tmp_path / "result.zarr")
    loaded = xcherry.load(tmp_path / "result.zarr")
    assert loaded.discoveries("3p") == result.discoveries("chr3:1-90,900,000") > 30
    assert loaded.discoveries("3q") == 0


def test_the_report_has_each_group_s_gains_and_losses(result, tmp_path):
    result.with_build("hg38").report(tmp_path / "report.html", cohort())
    page = (tmp_path / "report.html").read_text()

    def rows(heading):
        table = page.split(f"<h2>{heading} (")[1].split("</table>")[0]
        names = re.findall(r"<button>(.*?)<", table)
        cells = (re.findall(r"<td.*?>(.*?)<", row) for row in table.split("<tr>")[2:])
        return pd.DataFrame(cells, columns=names)

    arms, loci = rows("Arms").set_index("Arm"), rows("Gains and losses at the loci")
    assert sorted(arms.index) == ["3p", "3q", "8p", "8q", "9p", "9q"]
    assert list(arms.loc["3p", ["Loss (%), status = case", "Loss (%), status = control"]]) == [
        "75",
        "0",
    ]
    assert list(loci[loci.Place.str.startswith("chr8")]["Gain (%), status = case"]) == ["50"]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--regions arms --build hg38", {"chr3", "chr8"}),
        ("--regions genes.bed", {"chr8"}),
        ("--focal --build hg38", {"chr8"}),
        ("--regions arms", "needs --build"),
        ("--regions other.bed", "no chromosome of the interval table"),
        ("--regions genes.bed --regions-column gene", "no column 'gene'"),
    ],
)
def test_the_flags_make_other_rows(flags, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(xcherry.results.DiscoverResult, "_pictures", lambda *_: [])
    cohort().to_zarr("cohort.zarr", zarr_format=2)
    (tmp_path / "genes.bed").write_text("8\t121000000\t125000000\tMYC\n9\t0\t5000000\tJAK2\n")
    (tmp_path / "other.bed").write_text("NC_000008.11\t121000000\t125000000\tMYC\n")
    status = main(f"discover cohort.zarr --phenotype status --out found {flags}".split())
    if isinstance(expected, str):
        assert (status, expected in capsys.readouterr().err) == (1, True)
    else:
        assert set(pd.read_csv("found/loci.tsv", sep="\t").chrom) == expected
