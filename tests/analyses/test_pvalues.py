import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xcherry
from tests.analyses.test_region import small
from xcherry.localtests import GlobalTest


def test_t_tests_in_input_order():
    ds = small().isel(positions=np.random.default_rng(0).permutation(200))
    x = ds.value.values.astype(float)
    expected = stats.ttest_ind(x[:, ::2], x[:, 1::2], axis=1, nan_policy="omit").pvalue
    for data in (ds, ds.transpose().chunk(positions=30, samples=5)):
        p = data.cherry.pvalues("value", "status")
        assert (p.chunks is None) == (data is ds)
        np.testing.assert_allclose(p, expected)
        xr.testing.assert_equal(p.chrom.compute(), ds.chrom)
    assert p.attrs["transform"] == "standardize"
    found = p.cherry.hommel().discoveries("chr10")
    assert found == xcherry.hommel(expected).discoveries(ds.chrom.values == "10") > 5


def test_a_subject_covariate_pairs_the_samples():
    ds = small().fillna(0).assign(subject=("samples", [f"s{k // 2}" for k in range(24)]))
    x = ds.value.values.astype(float)
    expected = stats.ttest_rel(x[:, ::2], x[:, 1::2], axis=1).pvalue
    np.testing.assert_allclose(ds.cherry.pvalues("value", "status", covariates="subject"), expected)


def test_coordinates_of_any_name_reach_the_procedure():
    ds = small()
    expected = ds.cherry.pvalues("value", "status").cherry.hommel().discoveries("10:1100-1150")
    odd = ds.reset_coords().rename(chrom="contig", pos="bp")
    p = odd.cherry.pvalues("value", "status", chrom="contig", pos="bp")
    assert p.cherry.hommel().discoveries("10:1100-1150") == expected == 6


def test_genotypes_in_the_vcf_zarr_layout():
    rng = np.random.default_rng(0)
    calls = rng.integers(2, size=(40, 60, 2), dtype=np.int8)
    ds = xr.Dataset(
        {
            "call_genotype": (("variants", "samples", "ploidy"), calls),
            "variant_contig": ("variants", np.arange(40) // 20),
            "variant_position": ("variants", np.arange(1, 41)),
            "contig_id": ("contigs", ["chr7", "chr3"]),
            "trait": ("samples", calls[25].sum(axis=1) + rng.normal(0, 0.3, 60)),
        }
    ).chunk(variants=15)
    hommel = ds.cherry.pvalues("call_genotype", "trait").cherry.hommel()
    for result in (hommel, ds.cherry.region("call_genotype", "trait")):
        assert (result.discoveries("chr3:26"), result.discoveries("chr7")) == (1, 0)


def test_regions_of_a_table():
    ds = small()
    table = pd.DataFrame(
        {
            "chrom": ["chr13", "chr10", "chr5", "chr2"],
            "start": [0, 1099, 0, 1699],
            "end": [9999, 1140, 10, 1700],
            "name": list("abcd"),
        }
    )
    p = ds.chunk(positions=33).cherry.region_pvalues("value", "status", table, transform="none")
    y = ds.status == "case"
    expected = [
        xcherry.global_test(ds.value[a:b], y).pvalue for a, b in [(161, 200), (10, 15), (70, 71)]
    ]
    np.testing.assert_allclose(p, np.insert(expected, 2, np.nan))
    assert p.name == "p"
    assert p["name"].values.tolist() == list("abcd")


def test_all_regions():
    ds = small().isel(positions=slice(60, 85))
    p = ds.cherry.region_pvalues("value", "status", "all")
    test = GlobalTest(ds.value[10:], ds.status == "case")
    assert p[2, 9] == pytest.approx(test(2, 9))
    assert int(p.notnull().sum()) == 15 * 16 // 2 + 10 * 11 // 2
    assert xcherry.region(p[:15, :15]).n_rejected == xcherry.region(test).n_rejected
    long = xcherry.simulate.copy_number(5001, 10, chromosomes=1, rng=0)
    with pytest.raises(ValueError, match="at most 5,000"):
        long.cherry.region_pvalues("value", "status", "all")
