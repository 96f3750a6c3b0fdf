"""Tables of p-values whose rows are not what they seem: covariates, and probes without places."""

import numpy as np
import pytest
import xarray as xr

from xcherry.io import read_pvalues

pytestmark = pytest.mark.usefixtures("no_reports")
GLM = "#CHROM POS ID TEST P\n1 10 a {0} 0.6\n1 10 a AGE 1e-12\n1 20 b {0} 0.3\n1 20 b AGE 1e-11\n"
TOP = ",logFC,P.Value\ncg3,1,1e-9\ncg1,1,1e-8\ncg2,0,0.9\n"


@pytest.mark.parametrize("model", ["ADD", "DOM"])
def test_a_covariate_s_rows_are_no_variants(write, any_chunks, model):
    path = write(GLM.format(model))
    with pytest.warns(UserWarning, match=f"only the rows with TEST {model}, and left out AGE"):
        found = read_pvalues(path)
    assert (list(found.values), list(found.pos.values)) == ([0.6, 0.3], [10, 20])
    assert list(read_pvalues(path, field="AGE").values) == [1e-12, 1e-11]


def test_an_unknown_model_must_be_chosen(write):
    with pytest.raises(ValueError, match="TEST has TREND, AGE; choose one of these with field="):
        read_pvalues(write(GLM.format("TREND")))


def test_a_manifest_places_the_pvalues(write):
    manifest = write("IlmnID,CHR,MAPINFO\ncg1,1,10\ncg2,1,20\ncg3,1,30\n", "manifest.csv")
    p = read_pvalues(write(TOP), manifest=manifest)
    assert list(p.sortby("pos").values) == [1e-8, 0.9, 1e-9]
    assert p.cherry.region().discoveries() == 2


def test_region_warns_of_pvalues_without_places(write):
    p = read_pvalues(write(TOP))
    with pytest.warns(UserWarning, match="no places.*manifest="):
        p.cherry.region()
    assert p.assign_coords(pos=("positions", [3, 1, 2])).cherry.region().discoveries() == 2
    timed = xr.DataArray(p.values, {"time": np.array([0.5, 1, 2])})
    assert timed.cherry.region().discoveries() == 2
