import bioframe
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from tests.shared import shared
from xcherry.genome.arms import fitted_build
from xcherry.genome.layout import find_layout
from xcherry.genome.selection import select


def layout(chrom, pos, labels=None, **attrs):
    coords = {"chrom": ("i", chrom), "pos": ("i", pos)} | ({"i": labels} if labels else {})
    return find_layout(xr.DataArray(np.zeros(len(pos)), coords, "i", attrs=attrs))


@pytest.mark.parametrize("build", ["hg19", "hg38", "hs1"])
def test_arms_are_those_of_bioframe(build):
    bands = bioframe.assembly_info(build).cytobands
    found = xcherry.arms(build)
    pd.testing.assert_frame_equal(found, xcherry.arms(bands))
    sizes = bioframe.assembly_info(build).chromsizes
    assert found.groupby("chrom").end.max().to_dict() == sizes.drop("chrM").to_dict()
    assert list(found.name[[0, 1, 47]]) == ["1p", "1q", "Yq"]


def test_a_file_of_cytobands_is_a_build():
    bands = xcherry.io.read_cytobands(shared("formats/hg19_cytoBand.tsv"))
    pd.testing.assert_frame_equal(xcherry.arms(bands), xcherry.arms("GRCh37"), check_dtype=False)


@pytest.mark.parametrize("labels", [None, list("abcd")])
def test_arms_and_bands_select(labels):
    places = ["9", "9", "22", "23"], [22_000_000, 100_000_000, 1, 1000]
    known = layout(*places, labels, build="hg19")
    for names, rows in [("9p", [0]), ("chr9q", [1]), ("9p21.3", [0]), (["9p13", "Xp"], [3])]:
        assert list(select(names, known)) == rows
    with pytest.raises(KeyError, match="no arm or band '9p99'"):
        select("9p99", known)
    with pytest.raises(KeyError, match="build is not known"):
        select("9p", layout(*places, labels))


def test_23_is_x_only_among_human_chromosomes():
    assert layout(["22", "23"], [1, 1]).find("chrX") == 1
    assert layout(["22", "23", "29"], [1, 1, 1]).find("chrX") == -1


def test_a_build_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"chromosome 9 has 138,394,717 bases in hg38.*'hg19'"):
        fitted_build("hg38", layout(["9"], [141_000_000]))
    with pytest.raises(ValueError, match="no chromosome of the build"):
        fitted_build("hg38", layout(["IV"], [1]))
    with pytest.raises(ValueError, match=r"unknown build 'mm10'.*cytobands"):
        xcherry.arms("mm10")
    with pytest.raises(ValueError, match="names an arm"):
        xcherry.arms(pd.DataFrame({"chrom": ["1"], "start": 0, "end": 9, "name": "TP53"}))
