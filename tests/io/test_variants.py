"""VCF, and the zarr layouts that are made from it."""

import gzip
import re
import sys

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from tests.shared import shared
from xcherry.io import convert, open_cohort
from xcherry.model.genotypes import numeric_values

allel = pytest.importorskip("allel")
pytestmark = pytest.mark.usefixtures("no_reports")

NAN = np.nan
VCF = """##fileformat=VCFv4.2
##contig=<ID=1>
##contig=<ID=X>
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage",Source="imputed">
##FORMAT=<ID=CN,Number=1,Type=Integer,Description="Copies">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d
1 5 rs1 A C . . . GT:DS:CN 0/0:0:2 0|1:0.75:0 1/1:2:5 ./.:.:.
1 9 . A C,G . . . GT:DS 1/2:1,0.5 1/.:1,. ./1 0/1/1/2:2,1
X 7 rs3 A C . . . GT:CN 1:1 0:1 .:. 0/1:2
""".replace(" ", "\t")
EXPECTED = {
    None: [[0, 1, 2, NAN], [2, NAN, NAN, 3], [1, 0, NAN, 1]],
    "DS": [[0, 0.75, 2, NAN], [1.5, NAN, NAN, 3], [NAN] * 4],
    "CN": [[2, 0, 5, NAN], [NAN] * 4, [1, 1, NAN, 2]],
}


def to_vcf_zarr(paths, store):
    bio2zarr = pytest.importorskip("bio2zarr.vcf")
    pytest.importorskip("cyvcf2")
    bio2zarr.convert(paths, store, worker_processes=0, variants_chunk_size=100)
    return store


def hapmap(field):
    """The real file's samples, places and values, from its text."""
    lines = shared("formats/hapmap_exome_chr22.vcf").read_text().splitlines()
    header, *records = (line.split("\t") for line in lines if not line.startswith("##"))

    def value(keys, call):
        cell = dict(zip(keys.split(":"), call.split(":"), strict=False)).get(field, ".")
        if "." in cell:
            return NAN
        return sum(a != "0" for a in re.split("[/|]", cell)) if field == "GT" else int(cell)

    values = [[value(record[8], call) for call in record[9:]] for record in records]
    chrom, pos, ids = np.array([record[:3] for record in records], object).T
    coords = {"chrom": ("positions", chrom), "pos": ("positions", pos.astype(int))}
    coords |= {"positions": ids, "samples": header[9:]}
    return xr.Dataset({"value": (("positions", "samples"), values)}, coords)


@pytest.mark.parametrize("field", ["GT", "DP"])
def test_a_real_vcf_matches_its_text(field):
    assert open_cohort(shared("formats/hapmap_exome_chr22.vcf"), field=field).equals(hapmap(field))


def test_a_real_vcf_through_bio2zarr_matches_its_text(tmp_path):
    store = to_vcf_zarr([shared("formats/hapmap_exome_chr22.vcf")], tmp_path / "a.vcz")
    for field in ("DP", "GT"):
        found = open_cohort(store, field=field)
        assert found.value.chunks
        assert found.equals(hapmap(field))
    direct = xr.open_zarr(store, consolidated=False)
    assert_array_equal(numeric_values(direct, "call_genotype"), found.value)
    convert(store, tmp_path / "b")
    assert open_cohort(tmp_path / "b").equals(found)


@pytest.mark.parametrize("field", EXPECTED)
def test_haploid_missing_and_multiallelic_calls(write, any_chunks, field):
    found = open_cohort(write(gzip.compress(VCF.replace("\n", "\r\n").encode())), field=field)
    assert_array_equal(found.value, EXPECTED[field])
    assert list(found.positions.values) == ["rs1", ".", "rs3"]


def test_the_same_calls_through_bio2zarr(write, tmp_path):
    # Without an index, bio2zarr takes one chromosome from each file.
    *header, first, second, third = VCF.splitlines(keepends=True)
    paths = [write("".join([*header, first, second]), "1.vcf")]
    paths.append(write("".join([*header, third]), "X.vcf"))
    store = to_vcf_zarr(paths, tmp_path / "a.vcz")
    assert open_cohort(store).equals(open_cohort(paths))
    sheet = write("sample status\nd 4\nc 3\nb 2\na 1\n")
    for field, expected in EXPECTED.items():
        found = open_cohort(store, sheet, field=field)
        assert_array_equal(found.value, expected)
    assert list(found.chrom.values) == ["1", "1", "X"]
    assert list(found.status.values) == [1, 2, 3, 4]
    found.to_zarr(tmp_path / "b", zarr_format=3, consolidated=False)
    assert open_cohort(tmp_path / "b").equals(found)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("grouped", [False, True])
def test_the_layout_of_scikit_allel(write, tmp_path, version, grouped):
    text = VCF.replace("1/.", "./.").replace("0/1/1/2", "0/2").replace(',Source="imputed"', "")
    callset = allel.read_vcf(str(write(text, "a.vcf")))
    root = zarr.open_group(tmp_path / "s", mode="w", zarr_format=version)
    parts = {"1/": slice(2), "X/": slice(2, 3)} if grouped else {"": slice(None)}
    for prefix, rows in parts.items():
        for name in ("samples", "variants/CHROM", "variants/POS", "calldata/GT"):
            data = callset[name] if name == "samples" else callset[name][rows]
            dtype = str if data.dtype == object else data.dtype
            root.create_array(prefix + name, shape=data.shape, dtype=dtype)[...] = data
    found = open_cohort(tmp_path / "s")
    assert found.equals(open_cohort(tmp_path / "a.vcf").drop_vars("positions"))


def test_large_positions_and_absent_ids(write):
    found = open_cohort(write(re.sub(r"rs\d", ".", VCF).replace("X\t7", "X\t3000000000")))
    assert found.pos[-1] == 3_000_000_000
    assert "positions" not in found.coords


@pytest.mark.parametrize(
    ("text", "field", "message"),
    [
        (VCF[:-3], None, "line 10: .* cut short"),
        (VCF.replace("\t./.:.:.", ""), None, "line 8: found 12 cells"),
        (VCF.replace("0|1", "0|x"), None, "line 8: cannot read GT of 'b'"),
        (VCF.replace("0.75", "high"), "DS", "line 8: cannot read DS of 'b'"),
        (VCF.replace("1/1:2:5", "1/1:2:5,6"), "CN", "line 8: CN has several numbers"),
        (VCF.replace("X\t7", "X\tNA"), None, "line 10: .* no chromosome and position"),
        (VCF.replace("\tb\t", "\ta\t"), None, "appear twice"),
        (VCF.replace("GT:", "XX:"), None, "no record has GT"),
        (VCF[:60], None, "#CHROM line is missing"),
        (VCF, "AD", "choose from GT, DS, CN"),
    ],
    ids=lambda value: str(value)[-12:],
)
def test_a_damaged_vcf_is_refused(write, text, field, message):
    with pytest.raises(ValueError, match=message):
        open_cohort(write(text), field=field)


def test_the_missing_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "allel", None)
    with pytest.raises(ImportError, match=r"xcherry\[vcf\]"):
        open_cohort(write(VCF))
