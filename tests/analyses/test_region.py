import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xcherry
from tests.shared import cohort, reference
from xcherry.localtests import AdaptiveTest, SimesTest


def small(sizes=(("10", 70), ("2", 90), ("X", 1), ("13", 39)), n=24, seed=0):
    rng = np.random.default_rng(seed)
    chrom = np.repeat([name for name, _ in sizes], [m for _, m in sizes]).astype(object)
    y, x = np.arange(n) % 2, rng.normal(size=(chrom.size, n))
    x[10:20] += 3 * y
    x[80:140] -= 0.8 * y
    x[rng.random(x.shape) < 0.02] = np.nan
    return xr.Dataset(
        {
            "value": (("positions", "samples"), x.astype(np.float32)),
            "status": ("samples", np.where(y, "case", "control").astype(object)),
            "age": ("samples", rng.normal(50, 9, n)),
            "weight": ("positions", rng.uniform(0.5, 2, chrom.size)),
        },
        {"chrom": ("positions", chrom), "pos": ("positions", 1000 + 10 * np.arange(chrom.size))},
    )


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.implications, expected.implications, check_exact=True)
    pd.testing.assert_frame_equal(found.loci, expected.loci, check_exact=True)


def test_neve_equals_r(tmp_path):
    ds = cohort("neve2006_breast_lines")
    ds.assign(value=ds.value.variable.chunk(500)).to_zarr(tmp_path / "s", consolidated=False)
    result = xr.open_zarr(tmp_path / "s", consolidated=False).cherry.region(
        "value", "er_positive", test="global", transform="none", family="chromosome"
    )
    expected, table = reference("neve_regions"), result.implications
    assert len(expected) == 22
    for name, answers in expected.items():
        found = table.loc[table["chrom"] == name, ["left", "right"]]
        assert found.to_numpy().tolist() == answers["implications"]
        assert result.discoveries(f"chr{name}") == answers["discoveries"]
    assert result.n_rejected == sum(answers["n_rejected"] for answers in expected.values())
    assert "each chromosome apart" in repr(result)


def test_planted_regions_in_real_noise():
    ds, rng = cohort("farkas2013_cervix_450k"), np.random.default_rng(0)
    noise = (ds.value / ds.value.std("samples")).to_numpy()
    starts, found = np.arange(1000, len(noise) - 10, 2000), []
    for _ in range(5):
        y, x = rng.permutation(37) < 18, noise.copy()
        x[starts[:, None] + np.arange(10)] += 1.1 * y
        planted = ds.assign(value=(ds.value.dims, x), y=("samples", y))
        sharp = planted.cherry.region("value", "y").implications.query("n_positions < 40")
        for lo in starts:
            near = sharp[sharp["chrom"] == ds.chrom.values[lo]]
            first, last = ds.pos.values[[lo, lo + 9]]
            found.append(((near["start"] < last) & (near["end"] >= first)).any())
    assert np.mean(found) >= 0.85


@pytest.mark.parametrize("adjust", [False, True])
def test_each_chromosome_gets_alpha_by_its_weight(adjust):
    ds = small()
    result = ds.cherry.region("value", "status", covariates="age", weights="weight", adjust=adjust)
    assert result.layout.names == ("2", "10", "13", "X")
    for name in result.layout.names:
        part = ds.isel(positions=ds.chrom == name)
        share = float(part.weight.sum() / ds.weight.sum())
        test = AdaptiveTest(part.value, part.status == "case", part.age)
        expected = xcherry.region(test, weights=part.weight, alpha=0.05 * share, adjust=adjust)
        found = result.implications.query("chrom == @name")[["left", "right", "p_adjusted"]]
        np.testing.assert_allclose(found * [1, 1, share], expected.implications)
        assert (
            result.discoveries(name) == result.discoveries(f"chr{name}") == expected.discoveries()
        )
        weight = result.discoveries(name, weighted=True)
        assert weight == pytest.approx(expected.discoveries(weighted=True))
        assert result.tdp(name, weighted=True) == pytest.approx(expected.tdp(weighted=True))
    assert result.discoveries() == result.discoveries(np.ones(200, bool)) > 10


@pytest.mark.parametrize("test", ["adaptive", "scan", "simes"])
@pytest.mark.parametrize("transform", ["rank", "none"])
def test_storage_does_not_matter(test, transform):
    ds = small()

    def scan(data):
        return data.cherry.region(
            "value", "status", test=test, transform=transform, weights="weight"
        )

    expected = scan(ds)
    assert expected.discoveries() > 5
    shuffled = ds.isel(positions=np.random.default_rng(1).permutation(200))
    for data in (
        ds.chunk(positions=33),
        ds.chunk(positions=(1, 0, 69, 3, 127), samples=5),
        ds.transpose().chunk(positions=64, samples=7),
        ds.rename(positions="probe", samples="patient", chrom="chromosome", pos="position"),
        shuffled,
        shuffled.chunk(positions=50),
        ds.isel(positions=slice(None, None, -1)).chunk(positions=45),
    ):
        assert_same(scan(data), expected)


def test_lazy_calls_read_no_values_and_each_chunk_is_read_once():
    ds, reads = small(), []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    values = da.from_array(ds.value.values, (60, 10))
    lazy = ds.assign(value=(ds.value.dims, values.map_blocks(read, meta=values._meta)))
    delayed = lazy.cherry.region("value", "status", compute=False)
    others = [
        lazy.cherry.pvalues("value", "status").cherry.adjust(),
        lazy.cherry.region_pvalues("value", "status", ["chr2", "chr10"]),
        lazy.cherry.region_pvalues("value", "status", "all"),
    ]
    assert not reads
    assert all(map(dask.is_dask_collection, others))
    assert_same(delayed.compute(), ds.cherry.region("value", "status"))
    assert sorted(reads) == list(np.ndindex(values.numblocks))


def test_loci():
    ds = small()
    result = ds.assign_coords(positions=[f"cg{k}" for k in range(200)]).cherry.region(
        "value", "status"
    )
    locus = result.loci.query("chrom == '10'").iloc[0]
    assert tuple(locus[["start", "end", "left", "right", "discoveries"]]) == (
        1099,
        1190,
        10,
        19,
        10,
    )
    inside = ds.value[10:20].astype(float)
    cases, controls = inside[:, 1::2], inside[:, ::2]
    effects = cases.mean("samples") - controls.mean("samples")
    peak = stats.ttest_ind(cases, controls, axis=1, nan_policy="omit").pvalue.argmin()
    assert (locus["peak_pos"], locus["peak_id"]) == (inside.pos[peak], f"cg{10 + peak}")
    assert locus["effect"] == pytest.approx(float(effects.mean()))
    assert locus["peak_effect"] == pytest.approx(float(effects[peak]))
    assert locus["p_adjusted"] == result.pvalue("chr10:1,100-1,190") < 1e-5
    assert (result.loci.query("chrom == '2'")["effect"] < 0).all()
    assert "status case minus control" in repr(result)
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_exact_pvalues_answer_at_a_smaller_alpha():
    ds = small()
    exact = ds.cherry.region("value", "status", adjust=True)
    strict = ds.cherry.region("value", "status", alpha=0.001)
    assert exact.discoveries(alpha=0.001) == strict.discoveries() < exact.discoveries()
    assert exact.implications_at(0.001).iloc[:, :6].equals(strict.implications.iloc[:, :6])
    for locus in strict.loci.itertuples():
        region = f"{locus.chrom}:{locus.start + 1}-{locus.end}"
        assert exact.pvalue(region) <= locus.p_adjusted * (1 + 1e-9)


@pytest.mark.parametrize("test", ["adaptive", "global", "scan", "simes", "fisher", "bonferroni"])
def test_awkward_positions(test):
    ds = small()
    ds.value[160] = 9.0 * (np.arange(24) % 2) + ds.value[160]
    ds.value[161:] = np.nan
    ds.value[21:25] = 0.3
    ds = ds.assign_coords(pos=ds.pos // 30)
    result = ds.cherry.region("value", "status", test=test)
    assert (result.discoveries("X"), result.discoveries("13")) == (1, 0)
    assert result.options["n_untestable"] == 43
    empty = ds.isel(positions=slice(161, None)).cherry.region("value", "status", test=test)
    assert empty.loci.empty
    assert list(empty.loci) == list(result.loci)
    assert "Nothing was tested" in repr(empty)


def test_a_time_series_against_zero():
    x = np.random.default_rng(0).normal(size=(12, 50))
    x[:, 20:30] += 3
    result = xr.Dataset({"change": (("samples", "time"), x)}).cherry.region("change", None)
    assert result.loci[["left", "right"]].to_numpy().tolist() == [[20, 29]]
    assert "nonzero on average" in repr(result)


def test_own_tests():
    ds = small().fillna(0).isel(positions=slice(30))

    def mean_test(values, phenotype):
        return stats.pearsonr(values.mean(axis=0), phenotype).pvalue

    class Pooled(SimesTest):
        def __init__(self, values, phenotype, df):
            assert df == 23
            super().__init__(stats.pearsonr(values, phenotype, axis=1).pvalue)

    x, y = ds.value.values.astype(float), np.arange(24) % 2
    found = ds.cherry.region("value", "status", test=mean_test, transform="none")
    expected = xcherry.region(lambda i, j: mean_test(x[i : j + 1], y), 30)
    assert found.n_rejected == expected.n_rejected > 0
    found, expected = (ds.cherry.region("value", "status", test=test) for test in (Pooled, "simes"))
    assert found.n_rejected == expected.n_rejected > 0


def test_region_on_pvalues_alone():
    ds = small()
    found = ds.chunk(positions=70).cherry.pvalues("value", "status").cherry.region()
    expected = ds.cherry.region("value", "status", test="simes")
    pd.testing.assert_frame_equal(found.loci, expected.loci.iloc[:, :-2])
    assert "associated with status" in repr(found)


def test_samples_without_a_phenotype_or_covariate_are_counted():
    ds = small()
    ds.status[0], ds.status[1], ds.age[5] = None, "", np.nan
    with pytest.warns(UserWarning, match="left out 3 of 24 samples .* 0, 1, 5") as caught:
        found = ds.cherry.region("value", "status", covariates=["age"])
    assert caught[0].filename == __file__
    assert_same(
        found, ds.drop_isel(samples=[0, 1, 5]).cherry.region("value", "status", covariates="age")
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"values": "beta"}, KeyError, "no variable 'beta'; choose from value"),
        ({"values": "age"}, ValueError, "positions and samples"),
        ({"phenotype": "stat"}, KeyError, "no variable 'stat'.*status"),
        ({"phenotype": "weight"}, ValueError, "lies along the positions"),
        ({"phenotype": "one"}, ValueError, "'one' is constant"),
        ({"phenotype": "stage"}, ValueError, r"3 levels \(I, II, III\)"),
        ({"phenotype": np.zeros(24)}, TypeError, "ds.assign"),
        ({"covariates": ["status"]}, ValueError, "explain the phenotype"),
        ({"values": "logs"}, ValueError, "row 130 of 'logs' is infinite"),
        ({"weights": np.zeros(200)}, ValueError, "positive"),
        ({"weights": "age"}, ValueError, "must lie along 'positions'"),
        ({"test": "t"}, ValueError, "'adaptive'"),
        ({"test": "f"}, ValueError, "chromosome 2 has 90 positions"),
        ({"test": lambda x, y: np.nan}, ValueError, "returned nan"),
        ({"transform": "log"}, ValueError, "'rank'"),
        ({"family": "arm"}, ValueError, "'genome'"),
    ],
)
def test_bad_input(options, error, message):
    ds = small().assign(one=("samples", np.ones(24)), stage=("samples", ["I", "II", "III"] * 8))
    ds["logs"] = ds.value.where(ds.pos != 2300, -np.inf).chunk(positions=50)
    with pytest.raises(error, match=message):
        ds.cherry.region(**{"values": "value", "phenotype": "status", **options})


def test_unknown_chromosome():
    with pytest.raises(KeyError, match="there are 2, 10, 13, X"):
        small().cherry.region("value", "status").discoveries("chr7")


@pytest.mark.parametrize("options", [{"adjust": True}, {"test": lambda x, y: 1}])
def test_a_long_chromosome_is_refused_at_once(options):
    ds = xcherry.simulate.copy_number(6000, 10, chromosomes=1, rng=0)
    with pytest.raises(ValueError, match=r"chromosome 1 has 6,000 .* at most 5,000"):
        ds.cherry.region("value", "status", compute=False, **options)


def test_a_corrupt_chunk_names_the_variable(tmp_path):
    small().to_zarr(tmp_path / "s", encoding={"value": {"chunks": (50, 24)}}, consolidated=False)
    (tmp_path / "s/value/c/2/0").write_bytes(b"not a chunk")
    ds = xr.open_zarr(tmp_path / "s", consolidated=False)
    with pytest.raises(OSError, match="cannot read 'value'"):
        ds.cherry.region("value", "status")
    with pytest.raises(OSError, match="cannot read 'value'"):
        ds.cherry.pvalues("value", "status").cherry.hommel()
