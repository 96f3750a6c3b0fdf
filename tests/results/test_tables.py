import pandas as pd
import pytest

from tests.results.made import analysed, pvalues
from xcherry.results.report import page
from xcherry.results.tables import best_first, readable


def test_bounds_and_nested_loci_are_flagged_and_ties_go_by_discoveries():
    loci = pd.DataFrame(
        {
            "chrom": ["1", "1", "1", "2", "1"],
            "left": [0, 0, 5, 5, 8],
            "right": [0, 9, 6, 6, 12],
            "discoveries": [1, 3, 1, 1, 2],
            "p_adjusted": [0.05, 0.05, 0.001, 0.05, 0.05],
        }
    )
    shown = readable(best_first(loci), exact=False)
    assert shown.index.tolist() == [2, 1, 4, 0, 3]
    assert shown.p_adjusted.tolist() == ["<=0.001", *["<=0.05"] * 4]
    assert shown.index[shown.note == "inside another"].tolist() == [2, 0]
    assert readable(loci, exact=True).p_adjusted.max() == 0.05
    assert "<=" in repr(analysed("region"))
    assert "<=" not in repr(analysed("discover"))


def test_loci_print_in_their_own_order_and_stay_a_table():
    loci = analysed("discover").loci
    loci["p_adjusted"] = loci["p_adjusted"].max() / (1 + loci.index)
    lines = repr(loci).splitlines()
    assert [int(line.split()[0]) for line in lines[1:-1]] == loci.index.tolist()
    assert "left" not in lines[0]
    assert "Not shown: left, right" in lines[-1]
    assert "<table" in loci._repr_html_()
    assert type(loci.head()) is type(analysed("region").loci) is pd.DataFrame
    del loci["p_adjusted"]
    assert repr(loci) == repr(loci.copy())


@pytest.mark.parametrize("prefix", ["", "2"])
def test_bands_read_as_a_range(prefix):
    names = [prefix + band for band in ("p11", "q13.11", "q21", "q24.32")]
    edges = {"start": [0, 3000, 4900, 5000], "end": [3000, 4900, 5000, 9000]}
    bands = pd.DataFrame({"chrom": "2", **edges, "band": names})
    found = analysed("discover").annotate(bands)
    assert found.bands.fillna("").tolist() == ["", "2q13.11-q24.32"]
    assert found.names[1] == ",".join(names[1:])
    assert "q21" not in repr(found)
    assert "bands" not in analysed("discover").annotate(bands.assign(band=[*names[:3], "TP53"]))


def test_a_printed_result_names_each_row_of_its_loci():
    result = analysed("discover")
    lines = [line.split() for line in repr(result).splitlines()]
    first = next(k for k, words in enumerate(lines) if words[0] == "row")
    rows = lines[first + 1 : -1]
    assert [int(words[2]) for words in rows] == [result.loci.start.iloc[int(x[0])] for x in rows]
    assert len(rows) == len(result.loci)


def test_a_locus_has_all_of_its_notes():
    flags = {"broad": [True, False], "spread_only": [True, False], "stands_out": [False, True]}
    shown = readable(pd.DataFrame(analysed("discover").loci).assign(**flags), exact=True)
    assert shown.note.tolist() == ["broad; may be spread; may follow hidden factors", ""]
    assert not set(flags) & set(shown)


def test_no_p_value_prints_as_zero(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_figure", lambda picture: "")
    p = pvalues().copy()
    p[:2] = 0
    for k, result in enumerate([p.cherry.region(), p.cherry.hommel()]):
        result.report(tmp_path / f"{k}.html")
        text = (tmp_path / f"{k}.html").read_text()
        assert "&lt;1e-300</td>" in text
        assert ">0</td>" not in text
    assert "<1e-300" in repr(p.cherry.region())
    assert p.cherry.region().loci.p_adjusted.min() > 0
