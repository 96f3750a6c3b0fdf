import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xcherry.display.reprs import Report
from xcherry.genome.layout import find_layout
from xcherry.genome.selection import members, ordering, select
from xcherry.results.base import OneAlphaResult

# Genome order is c, e, b, d, a.
DATA = xr.DataArray(
    np.arange(5.0),
    dims="i",
    coords={
        "i": list("abcde"),
        "chrom": ("i", ["X", "13", "2", "13", "2"]),
        "pos": ("i", [10, 1000, 5, 2000, 6]),
    },
)
LAYOUT = find_layout(DATA)


def table(*rows):
    return pd.DataFrame(rows, columns=["chrom", "start", "end"])


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        (None, "cebda"),
        ([], ""),
        (0, "a"),
        ([0, 2, 0], "ca"),
        (slice(0, 2), "ba"),
        (DATA.values > 2, "ed"),
        (DATA > 2, "ed"),
        (DATA.chunk(2) > 2, "ed"),
        (DATA.drop_vars("i") > 2, "ed"),
        (DATA.to_series() > 2, "ed"),
        ("d", "d"),
        ({"a", "c"}, "ca"),
        (DATA.i[:2], "ba"),
        ("13", "bd"),
        ("chrx", "a"),
        ("chr13:1,000-2,000", "bd"),
        ("chr13:1001-1999", ""),
        ("13:2000", "d"),
        ("13:1001-", "d"),
        ("13:1-99,999,999,999,999,999,999", "bd"),
        (["chrX", "2:6-9", "chr2"], "cea"),
        (table(("chr13", 999, 1999), ("chr7", 0, 9), (2, 5, 6)), "eb"),
        ({"chrom": "13", "start": 1000, "end": 1e12}, "d"),
        (table(), ""),
    ],
)
def test_every_kind_of_selection(selection, expected):
    assert "".join("cebda"[i] for i in select(selection, LAYOUT)) == expected


@pytest.mark.parametrize(
    ("order", "expected"),
    [([0, 2, 1], "acb"), (["d", "c"], "dc"), (["X", "2:6", "2"], "aec"), (DATA < 3, "cba")],
)
def test_an_ordering_keeps_the_order_given(order, expected):
    assert "".join("cebda"[i] for i in ordering(order, LAYOUT)) == expected


@pytest.mark.parametrize(
    ("selection", "error", "message"),
    [
        ("chr7", KeyError, "there are 2, 13, X"),
        ("chr7:1-5", KeyError, "there are 2, 13, X"),
        (["a", "z"], KeyError, "unknown labels or chromosomes: z"),
        ("chr2:9-5", ValueError, "ends before"),
        ("chr2:1Mb-2Mb", ValueError, "cannot read"),
        (("X", 2, 13), ValueError, "mixes text"),
        ([5], IndexError, "out of range"),
        ([True], ValueError, "mask has 1"),
        (DATA[::-1] > 2, ValueError, "same order"),
        (DATA.drop_vars("i")[::-1] > 2, ValueError, "same order"),
        (DATA.rename(i="samples") > 2, ValueError, "along 'i'"),
        (table(("7", 0, 5)), KeyError, "no chromosome of the interval table"),
        (table(("2", 0, 5), (None, 0, 5)), ValueError, "row 1 .* no chromosome"),
        (table(("2", 5, 0)), ValueError, "ends before"),
        (table(("2", 0, np.nan)), ValueError, "end = nan"),
        (pd.DataFrame({"chrom": ["2"], "pos": [5]}), ValueError, "lacks start, end"),
    ],
)
def test_bad_selections(selection, error, message):
    with pytest.raises(error, match=message):
        select(selection, LAYOUT)


def test_labels_that_look_like_chromosomes():
    layout = find_layout(DATA.assign_coords(i=["2", "13", "4", "5", "6"]))
    assert select("2", layout).tolist() == [0, 1]
    assert select(["2", "4"], layout).tolist() == [0, 4]
    with pytest.raises(ValueError, match="both labels and chromosomes"):
        select(["2", "13"], layout)


def test_an_unnamed_sequence_takes_bare_ranges_and_its_own_spans():
    layout = find_layout(xr.DataArray(np.zeros(9)))
    for selection in ("3-5", layout.spans([2], [5]), {"start": 2, "end": 5}):
        assert select(selection, layout).tolist() == [2, 3, 4]


EXTENTS = st.lists(
    st.tuples(st.sampled_from("12"), st.integers(0, 20), st.integers(1, 12)), min_size=1
)


@given(EXTENTS, EXTENTS, st.booleans())
def test_members_are_the_positions_that_overlap(positions, intervals, points):
    positions = sorted((c, s, s + (1 if points else w)) for c, s, w in [*positions, ("1", 3, 1)])
    intervals = [(c, s, s + w) for c, s, w in [*intervals, ("1", 0, 4)]]
    coords = {name: ("i", column.to_numpy()) for name, column in table(*positions).items()}
    layout = find_layout(xr.DataArray(np.zeros(len(positions)), dims="i", coords=coords))
    indptr, indices = members(table(*intervals), layout)
    for row, (chrom, start, end) in enumerate(intervals):
        inside = [
            i for i, (c, s, e) in enumerate(positions) if c == chrom and s < end and e > start
        ]
        assert indices[indptr[row] : indptr[row + 1]].tolist() == inside


class AllButOne(OneAlphaResult):
    def _bounds(self, indptr, indices):
        return np.maximum(np.diff(indptr) - 1, 0)

    def _report(self):
        return Report("All but one", "")

    _pack = _unpack = _variables = _tables = None  # saving and reports are not under test


def test_a_result_answers_for_selections_and_tables():
    result = AllButOne(LAYOUT, "{}")
    assert (result.discoveries(), result.discoveries("chr2")) == (4, 1)
    assert result.tdp("chr13") == 0.5
    assert np.isnan(result.tdp([]))
    genes = table(("7", 0, 9), ("chr2", 0, 9)).assign(name=["p", "q"]).set_axis([8, 8])
    summary = result.summarize(genes)
    pd.testing.assert_frame_equal(summary[genes.columns], genes)
    np.testing.assert_equal(summary.iloc[:, 4:].to_numpy(), [[0, 0, np.nan], [2, 1, 0.5]])
    assert result.summarize(["X", "13:1-1500"]).n_positions.tolist() == [1, 1]
    assert result.summarize([]).empty
