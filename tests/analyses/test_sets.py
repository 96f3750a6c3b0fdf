from collections import Counter
from itertools import product

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import xcherry
from tests.shared import cohort, shared
from xcherry.engine import set_pvalues as set_tests
from xcherry.io import read_cytobands
from xcherry.localtests import GlobalTest

pytestmark = pytest.mark.filterwarnings("ignore:there are few samples")

M, N = 90, 14
CHROM, POS = np.repeat(["2", "10", "X"], [50, 39, 1]), np.r_[1:51, 1:40, 7] * 10
BANDS = pd.DataFrame(
    [
        ("chr2", 0, 100, "p12", "p"),
        ("chr2", 100, 110, "p11", "p"),
        ("chr2", 110, 115, "q11", "q"),
        ("chr2", 115, 420, "q12", "q"),
        ("chr2", 420, 600, "q13", "q"),
        ("chr10", 0, 150, "q11", "q"),
        ("chr10", 150, 400, "q12", "q"),
        ("chrX", 0, 100, "p11", "p"),
        ("chrY", 0, 100, "p11", "p"),
    ],
    columns=["chrom", "start", "end", "band", "arm"],
)


def small(seed=0, signal=1.0):
    rng = np.random.default_rng(seed)
    status, values = np.arange(N) % 2, rng.normal(size=(M, N))
    values[:10] += 2 * signal * status
    values[70] += 9 * signal * status
    values[rng.random((M, N)) < 0.03] = np.nan
    values[20] = 1
    return xr.Dataset(
        {
            "value": (("positions", "samples"), values),
            "status": ("samples", status),
            "age": ("samples", rng.normal(size=N)),
            "gene": ("positions", [f"g{i // 3}" for i in range(M)]),
        },
        {
            "chrom": ("positions", CHROM),
            "pos": ("positions", POS),
            "positions": [f"cg{i}" for i in range(M)],
        },
    )


def literal(ds, covariates=None):
    return lambda rows: (
        xcherry.global_test(ds.value.values[list(rows)], ds.status, covariates).pvalue
    )


def held(row):
    """The positions of a row of `nodes`."""
    if pd.isna(row.chrom):
        return tuple(range(M))
    inside = (row.chrom == CHROM) & (row.start < POS) & (row.end >= POS)
    return tuple(np.flatnonzero(inside))


def assert_as_on_arrays(ds, result, covariates=None, **options):
    nodes = result.nodes
    sets = [held(row) for row in nodes.itertuples()]
    assert nodes["n_positions"].tolist() == list(map(len, sets))
    distinct = list(dict.fromkeys(filter(None, sets)))
    expected = xcherry.inheritance(distinct, literal(ds, covariates), **options).to_frame()
    for column in ("p", "p_adjusted"):
        by_set = dict(zip(distinct, expected[column], strict=True))
        np.testing.assert_allclose(nodes[column], [by_set.get(s, np.nan) for s in sets], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"shaffer": False, "weights": np.arange(1.0, M + 1)}])
def test_inheritance_as_on_arrays(options):
    ds = small()
    result = ds.cherry.inheritance(
        "value", "status", BANDS, covariates="age", transform="none", **options
    )
    assert_as_on_arrays(ds, result, ds.age.values, **options)
    nodes = result.nodes
    counts = {"genome": 1, "chromosome": 3, "arm": 5, "band": 9, "position": M}
    assert Counter(nodes["level"]) == counts
    assert nodes.loc[nodes["n_positions"] == 0, "name"].tolist() == ["Yp", "2q11", "Yp11"]
    assert "cg70" in result.implications["name"].tolist()
    assert f"at least {result.discoveries()} of 90 positions are associated" in repr(result)


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 31)), min_size=1, max_size=12))
def test_any_nested_intervals(blocks):
    widths = [(16 << level, k % (32 >> level)) for level, k in blocks]
    table = pd.DataFrame([{"chrom": "2", "start": k * w, "end": k * w + w} for w, k in widths])
    ds = small()
    assert_as_on_arrays(ds, ds.cherry.inheritance("value", "status", table, transform="none"))


def test_the_tree_bound_counts_implications_inside_the_selection():
    ds = small()
    noise = stats.zscore(np.random.default_rng(0).normal(size=(31, N // 2, 2)), axis=1)
    ds["value"][11:42] = (
        noise.reshape(31, N) + ds.status.values
    )  # no one position of this band stands out
    result = ds.cherry.inheritance("value", "status", BANDS, transform="none")
    found = [set(held(row)) for row in result.implications.itertuples()]
    assert max(map(len, found)) > 1
    bounds = [
        sum(smallest <= set(held(row)) for smallest in found) for row in result.nodes.itertuples()
    ]
    assert result.summarize(result.nodes[1:])["discoveries"].tolist() == bounds[1:]
    assert result.discoveries() == bounds[0] > result.discoveries(alpha=1e-12) == 0
    assert result.tdp("chr10:320") == 0
    assert result.tdp(["cg70"]) == 1


SETS = {
    "all": range(M),
    "wide": range(0, M, 2),
    "front": range(12),
    "left": range(7),
    "right": range(4, 12),
    "across": [5, 6, 60, 70],
    "one": [70],
    "flat": [20],
    "null": range(30, 50),
}
LABELLED = {name: [f"cg{i}" for i in rows] for name, rows in SETS.items()}


@pytest.mark.parametrize("method", ["all", "any", "holm"])
def test_dag_as_on_arrays(method):
    ds = small()
    result = ds.cherry.dag(
        "value", "status", LABELLED, covariates="age", transform="none", method=method
    )
    test = literal(ds, ds.age.values)
    expected = xcherry.dag(SETS, test, method=method)
    np.testing.assert_allclose(result.nodes["p"], list(map(test, SETS.values())), rtol=1e-6)
    np.testing.assert_allclose(result.nodes["p_adjusted"], expected.adjusted, rtol=1e-6)
    assert result.implications["name"].tolist() == expected.implications["name"].tolist()
    assert f"at least {expected.rejected.sum()} of 9 sets" in repr(result)
    places = result.nodes.set_index("name")[["chrom", "start", "end"]]
    assert places.loc["right"].tolist() == ["2", 49, 120]
    assert places.loc["across"].isna().all()


def test_singles_allow_optimization():
    ds, sets = small(), {name: SETS[name] for name in ("front", "left", "across", "one")}
    options = {"transform": "none", "optimization": "ilp"}
    with pytest.raises(ValueError, match="pass singles=True"):
        ds.cherry.dag("value", "status", sets, **options)
    nodes = ds.cherry.dag("value", "status", sets, singles=True, **options).nodes
    singles = [*range(12), 60]
    assert nodes["name"].tolist() == [*sets, *(f"cg{i}" for i in singles)]
    expected = xcherry.dag([*sets.values(), *zip(singles)], literal(ds), optimization="ilp")
    np.testing.assert_allclose(nodes["p_adjusted"], expected.adjusted, rtol=1e-6)


@settings(max_examples=20)
@given(
    st.lists(st.frozensets(st.integers(4, 11), min_size=1, max_size=3), min_size=1, unique=True),
    st.frozensets(st.integers(4, 11), max_size=2),
)
def test_the_dag_bound_by_brute_force(sets, left_out):
    result = small().cherry.dag("value", "status", dict(enumerate(sets)), method="holm", alpha=0.3)
    rejected = [
        members for members, p in zip(sets, result.nodes["p_adjusted"], strict=True) if p <= 0.3
    ]
    worlds = [set(4 + np.flatnonzero(world)) for world in product([0, 1], repeat=8)]
    selection = set(range(M)) - left_out
    fewest = min(len(w & selection) for w in worlds if all(w & members for members in rejected))
    assert result.discoveries(selection) == fewest


def test_every_way_to_name_a_set():
    ds = small()
    table = pd.DataFrame(
        {"chrom": ["chr2", "10", "2"], "start": [0, 0, 20], "end": [40, 10, 60], "name": "a"}
    )
    rows = [*range(6), 50]
    ways = [
        (table, None),
        ({"a": table}, None),
        ({"a": rows}, None),
        ({"a": np.isin(np.arange(M), rows)}, None),
        ({"a": ["2:1-60", "chr10:10"]}, None),
        ({"a": ["13", "7"]}, "number"),
        ({"a": np.array([13, 7])}, "number"),
        ({"a": ds.positions[rows]}, None),
    ]
    ds["number"] = "positions", np.where(np.arange(M) < 6, 13, np.where(np.arange(M) == 50, 7, 2))
    for sets, labels in ways:
        nodes = ds.cherry.dag("value", "status", sets, labels=labels, transform="none").nodes
        assert nodes["n_positions"].tolist() == [7]
        assert nodes["p"][0] == pytest.approx(literal(ds)(rows))
    unnamed = ds.cherry.dag("value", "status", table.drop(columns="name")).nodes
    assert unnamed["name"].tolist() == ["2:1-40", "10:1-10", "2:21-60"]


def test_nothing_is_dropped_silently():
    ds, sets = small(), {"a": ["g0", "g1", "TP53"], "gone": ["10"], "b": ["g1", "g0"]}
    with pytest.warns(UserWarning, match="sets") as caught:
        result = ds.cherry.dag("value", "status", sets, labels="gene")
    unknown, empty, merged = (
        str(warning.message) for warning in caught if warning.category is UserWarning
    )
    assert "2 members of the sets label no position (TP53, 10)" in unknown
    assert "1 of 3 sets hold no position (gone)" in empty
    assert "set 'b' = set 'a'" in merged
    assert result.nodes["n_positions"].tolist() == [6, 0, 6]
    assert result.implications["name"].tolist() == ["a", "b"]
    assert result.discoveries() == 1
    assert "positions in no set: 84" in repr(result)
    with pytest.warns(UserWarning, match=r"15 of 90 positions lie in no band \(on 10\)"):
        result = ds.cherry.inheritance("value", "status", BANDS.drop(5), transform="none")
    assert_as_on_arrays(ds, result)


def test_a_position_belongs_where_it_starts():
    ds = small()
    wide = ds.drop_vars("pos").assign_coords(start=ds.pos.variable - 1, end=ds.pos.variable + 45)
    results = [data.cherry.inheritance("value", "status", BANDS).nodes for data in (ds, wide)]
    np.testing.assert_array_equal(results[0]["p_adjusted"], results[1]["p_adjusted"])


@pytest.mark.parametrize("transform", ["rank", "standardize"])
@pytest.mark.parametrize("phenotype", ["status", None])
def test_transforms(transform, phenotype):
    ds = small()
    ds["value"] = ds.value.astype(np.float32)
    test = GlobalTest(ds.value, phenotype and ds.status, transform=transform)
    nodes = ds.cherry.inheritance("value", phenotype, BANDS, transform=transform).nodes.dropna()
    expected = [test(held(row)[0], held(row)[-1]) for row in nodes.itertuples()]
    np.testing.assert_allclose(nodes["p"], expected, rtol=1e-5, atol=1e-50)


def test_the_smallest_inputs():
    one = small().isel(positions=[70])
    assert one.cherry.inheritance("value", "status", BANDS[5:7]).discoveries() == 1
    assert one.cherry.dag("value", "status", {"a": [0]}, singles=True).discoveries() == 1
    levels = small().cherry.inheritance("value", "status", []).nodes["level"]
    assert set(levels) == {"genome", "chromosome", "position"}
    nothing = small(signal=0).cherry.dag("value", "status", LABELLED)
    assert "This does not show that there is none" in repr(nothing)
    assert nothing.discoveries() == len(nothing.implications) == 0


def test_a_sequence_without_chromosomes():
    ds = small().drop_vars(["chrom", "pos", "positions"])
    halves = {"start": [0, 10], "end": [10, 90]}
    result = ds.cherry.inheritance("value", "status", halves, transform="none")
    assert result.nodes["name"][:4].tolist() == ["genome", "1-10", "11-90", "1"]
    assert result.discoveries([70]) == 1


CALLS = {
    "tree": lambda ds: ds.cherry.inheritance("value", "status", BANDS, transform="rank"),
    "dag": lambda ds: ds.cherry.dag("value", "status", LABELLED, singles=True),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_chunks_and_order_change_nothing(call, monkeypatch):
    monkeypatch.setattr(set_tests, "_LANES", 2)
    ds = small()
    shuffled = ds.isel(positions=np.random.default_rng(0).permutation(M))
    expected = call(ds).nodes
    for data in (ds.chunk(positions=7), shuffled, shuffled.transpose().chunk(positions=25)):
        pd.testing.assert_frame_equal(call(data).nodes, expected, rtol=1e-12, atol=0)
    pd.testing.assert_frame_equal(call(ds.chunk(samples=5)).nodes, expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_each_chunk_is_read_once_and_no_task_holds_all(call, monkeypatch):
    ds, reads, sizes, total = small(), [], [], set_tests._total

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    def measured(rows, design):
        sizes.append(len(rows))
        return total(rows, design)

    monkeypatch.setattr(set_tests, "_total", measured)
    lazy = da.from_array(ds.value.values, (10, -1)).map_blocks(read, meta=np.empty((0, 0)))
    call(ds.assign(value=(ds.value.dims, lazy)))
    assert sorted(reads) == [(k, 0) for k in range(9)]
    assert max(sizes) <= M // 4


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_plot(call):
    ax = call(small()).plot(ax=Figure().subplots())
    assert any(text.get_text() in ("genome", "one") for text in ax.texts)


def test_error_rate():
    runs, alpha, errors = 30, 0.3, 0
    for seed in range(runs):
        result = small(seed).cherry.inheritance("value", "status", BANDS, alpha=alpha)
        errors += result.discoveries(np.setdiff1d(np.arange(10, M), 70)) > 0
    assert 0 < errors <= stats.binom.ppf(0.99, runs, alpha)


def test_tests_in_doubt_give_a_warning():
    ds = small()
    ds["value"] = ds.value.copy(data=np.eye(N)[np.arange(M) % N])
    ds["status"] = "samples", np.arange(N) == 0
    for call in (*CALLS.values(), lambda ds: ds.cherry.kfwer("value", "status", 2)):
        with pytest.warns(xcherry.CalibrationWarning, match="one group is tiny"):
            call(ds.chunk(positions=30))


def test_bad_input():
    cherry = small().cherry
    with pytest.raises(ValueError, match="'2:1-100' and '2:51-200' share positions"):
        cherry.inheritance("value", "status", ["2:1-100", "2:51-200"])
    with pytest.raises(KeyError, match="no chromosome of the interval table"):
        cherry.inheritance("value", "status", BANDS.assign(chrom="7"))
    with pytest.raises(ValueError, match="none of the 1 sets holds a position"):
        cherry.dag("value", "status", {"a": ["TP53"]})
    with pytest.raises(IndexError, match="set 'a': index 90"):
        cherry.dag("value", "status", {"a": [90]})
    with pytest.raises(KeyError, match="no variable 'age' lies along the positions"):
        cherry.dag("value", "status", LABELLED, labels="age")
    with pytest.raises(TypeError, match="sets is of type list"):
        cherry.dag("value", "status", [[0, 1]])
    with pytest.raises(ValueError, match="row 0 of the interval table has no name"):
        cherry.dag("value", "status", BANDS.assign(name=None))
    with pytest.raises(ValueError, match="method is 'some'"):
        cherry.dag("value", "status", LABELLED, method="some")


def test_a_real_cohort_under_real_cytobands():
    ds, bands = cohort("neve2006_breast_lines"), read_cytobands(shared("formats/hg19_cytoBand.tsv"))
    with pytest.warns(UserWarning, match="lie in no band"):  # the cohort's build is older
        result = ds.chunk(positions=500).cherry.inheritance(
            "value", "er_positive", bands, transform="none"
        )
    nodes = result.nodes
    assert (nodes["level"] == "band").sum() == len(bands)
    for row in nodes[nodes["n_positions"] > 1][1::25].itertuples():
        inside = (ds.chrom == row.chrom) & (ds.pos > row.start) & (ds.pos <= row.end)
        expected = xcherry.global_test(ds.value[inside.values], ds.er_positive).pvalue
        assert row.p == pytest.approx(expected, rel=1e-6)
    whole = xcherry.global_test(ds.value, ds.er_positive).pvalue
    assert nodes["p"][0] == pytest.approx(whole, rel=1e-6)
