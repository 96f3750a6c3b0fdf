import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from xcherry.analyses.adjust import adjust_labelled
from xcherry.analyses.hommel import genome_hommel
from xcherry.procedures.adjust import METHODS, adjust
from xcherry.procedures.hommel import hommel


def on_genome(p, chrom):
    coords = {"chrom": ("i", np.asarray(chrom)), "pos": ("i", 10 * np.arange(1, len(p) + 1))}
    return xr.DataArray(np.asarray(p, float), dims="i", coords=coords)


@pytest.fixture
def p():
    rng = np.random.default_rng(0)
    values = rng.random(90)
    values[35:55] /= 300
    values[3] = np.nan
    data = on_genome(values, np.repeat(["chr2", "chr10", "chrX"], 30))
    data = data.assign_coords(i=[f"cg{i}" for i in range(90)])
    return data.isel(i=rng.permutation(90)).assign_attrs(phenotype="status", df=np.int64(7))


@pytest.mark.parametrize("lazy", [False, True])
def test_equals_the_procedure_on_arrays(p, lazy):
    result, plain = genome_hommel(p.chunk(7) if lazy else p), hommel(p.values)
    xr.testing.assert_equal(result.adjusted, p.copy(data=plain.adjusted))
    xr.testing.assert_equal(result.p, p)
    mask = (p.chrom == "chr10").values
    assert result.discoveries("10", alpha=0.2) == plain.discoveries(mask, alpha=0.2) > 0
    assert result.tdp(p.chrom == "chr10") == plain.tdp(mask)
    assert result.pvalue("chr10", tdp=0.3) == plain.pvalue(mask, tdp=0.3)
    assert result.concentration() == plain.concentration()
    assert result.curve().tolist() == plain.curve().tolist()
    assert result.curve(p.i[::-1]).tolist() == plain.curve(np.arange(90)[::-1]).tolist()
    summary = result.summarize(["chr10:300-450", "chrX"], alpha=0.1)
    inside = mask & (p.pos <= 450).values
    assert summary.discoveries.tolist() == [plain.discoveries(inside, alpha=0.1), 0]


def test_the_report(p):
    text = repr(genome_hommel(p))
    found = hommel(p.values).discoveries()
    assert "missing p-values, left out: 1" in text
    assert f"at least {found} of 89 positions are associated with status." in text
    assert "chr10" in text
    assert "chrX" not in text


def test_a_result_survives_pickling(p):
    result = genome_hommel(p, simes=False)
    rebuilt = pickle.loads(pickle.dumps(result))
    assert rebuilt.options == {"simes": False, "phenotype": "status", "df": 7}
    xr.testing.assert_equal(rebuilt.adjusted, result.adjusted)
    assert repr(rebuilt) == repr(result)


def test_the_result_does_not_follow_its_input(p):
    result, before = genome_hommel(p), p.copy(deep=True)
    p.values[:] = 1
    p.pos.values[:] = 1
    result.options["simes"] = False
    xr.testing.assert_equal(result.p, before)
    assert result.options["simes"]


def test_a_multiindex_of_chromosome_and_position(p):
    indexed = p.drop_vars("i").set_index(i=["chrom", "pos"])
    result = genome_hommel(indexed)
    assert result.discoveries("chr10:1-500") == genome_hommel(p).discoveries("chr10:1-500")
    assert result.adjusted.indexes["i"].equals(indexed.indexes["i"])


def clusters_by_definition(result, p, chrom, tdp, alpha):
    def joins(i, lo, threshold):
        return 0 <= i < len(p) and chrom[i] == chrom[lo] and p[i] <= threshold

    good = []
    for lo in range(len(p)):
        for hi in range(lo + 1, len(p) + 1):
            threshold = np.max(p[lo:hi])
            whole = all(joins(i, lo, threshold) for i in range(lo, hi))
            maximal = not joins(lo - 1, lo, threshold) and not joins(hi, lo, threshold)
            if whole and maximal and result.tdp(slice(lo, hi), alpha=alpha) >= tdp:
                good.append((lo, hi))
    return [a for a in good if not any(b != a and b[0] <= a[0] and a[1] <= b[1] for b in good)]


@settings(max_examples=100)
@given(
    st.lists(
        st.sampled_from([0, 0.5, 1, np.nan]) | st.integers(1, 30).map(lambda n: n / 200),
        min_size=1,
        max_size=25,
    ),
    st.integers(0, 25),
    st.sampled_from([0.1, 1 / 3, 0.5, 0.7, 1]),
    st.booleans(),
)
def test_clusters_equal_their_definition(p, split, tdp, simes):
    chrom = 1 + (np.arange(len(p)) >= split)
    result = genome_hommel(on_genome(p, chrom), simes=simes)
    table = result.clusters(tdp, alpha=0.2)
    expected = clusters_by_definition(result, p, chrom, tdp, 0.2)
    assert list(zip(table.start // 10, table.end // 10, strict=True)) == expected
    assert table.threshold.tolist() == [max(p[lo:hi]) for lo, hi in expected]
    assert (table.right - table.left + 1).tolist() == table.n_positions.tolist()
    pd.testing.assert_frame_equal(result.summarize(table, alpha=0.2), table)


@pytest.mark.parametrize("tdp", [0.2, 0.6, 0.9])
def test_clusters_equal_a_sweep_over_all_thresholds(tdp):
    rng = np.random.default_rng(3)
    p = np.round(rng.random(400) ** np.repeat(rng.choice([1, 1, 8, 30], 20), 20), 4)
    plain, expected = hommel(p), []
    covered = np.zeros(p.size, bool)
    for threshold in np.unique(p)[::-1]:
        edges = np.flatnonzero(np.diff((p <= threshold) & ~covered, prepend=False, append=False))
        for lo, hi in edges.reshape(-1, 2):
            if plain.tdp(slice(lo, hi)) >= tdp:
                expected.append((lo, hi - 1))
                covered[lo:hi] = True
    shuffled = on_genome(p, np.ones(p.size, int)).isel(i=rng.permutation(p.size))
    table = genome_hommel(shuffled).clusters(tdp)
    assert list(zip(table.left, table.right, strict=True)) == sorted(expected) != []


def test_bad_input(p):
    with pytest.raises(ValueError, match=r"dimensions \(trait, i\)"):
        genome_hommel(p.expand_dims(trait=2))
    with pytest.raises(ValueError, match="number 5 is 7"):
        genome_hommel(p.where(np.arange(90) != 5, 7))
    for call in (genome_hommel, adjust_labelled):
        with pytest.raises(ValueError, match="True and False"):
            call(p.chunk(7) < 0.05)
    for tdp in (0, 90):
        with pytest.raises(ValueError, match=f"tdp is {tdp}"):
            genome_hommel(p).clusters(tdp)
    with pytest.raises(ValueError, match="unknown dimension 'j'; there are i"):
        adjust_labelled(p, dim="j")


class CountingScheduler:
    computes = 0

    def __call__(self, graph, keys, **options):
        self.computes += 1
        return dask.get(graph, keys, **options)


def test_lazy_pvalues_are_computed_once(p):
    scheduler = CountingScheduler()
    with dask.config.set(scheduler=scheduler):
        result = genome_hommel(p.copy(data=p.chunk(7).data))
        assert result.discoveries("chr10") == result.summarize("chr10").discoveries.item()
        assert "Hommel" in repr(result)
        assert result.adjusted.chunks is None
    assert scheduler.computes == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dim", [None, "i", ["trait", "i"]])
def test_adjust_is_lazy_and_keeps_the_labels(p, method, dim):
    two = xr.concat([p, p**2], "trait").transpose("i", "trait")
    if dim == "i":
        expected = np.stack([adjust(column, method) for column in two.values.T], axis=1)
    else:
        expected = adjust(two.values.ravel(), method).reshape(two.shape)
    chunked = two.chunk(i=20, trait=1)
    scheduler = CountingScheduler()
    with dask.config.set(scheduler=scheduler):
        lazy = adjust_labelled(chunked, method, dim)
        assert scheduler.computes == 0
        np.testing.assert_equal(lazy.values, expected)
        assert scheduler.computes == 1
    assert lazy.chunks == chunked.chunks
    xr.testing.assert_equal(lazy.compute(), two.copy(data=expected))
    xr.testing.assert_identical(adjust_labelled(two, method, dim), lazy.compute())
    assert "adjustment" not in two.attrs
