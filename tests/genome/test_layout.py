import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xcherry.genome.layout import find_layout

NATURAL = ["1", "2", "10", "X", "Y", "M", "2L", "scaffold_9", "scaffold_10"]


def labelled(**coords):
    m = len(next(iter(coords.values())))
    return xr.DataArray(np.zeros((2, m)), dims=("s", "i")).assign_coords(
        {name: ("i", values) for name, values in coords.items()}
    )


@given(
    st.lists(st.tuples(st.sampled_from(NATURAL), st.integers(1, 6), st.booleans()), min_size=1),
    st.sampled_from([None, 1, 4]),
)
def test_genome_order_is_a_stable_sort(rows, chunks):
    data = labelled(
        chrom=["chr" * prefixed + name for name, _, prefixed in rows], pos=[row[1] for row in rows]
    )
    layout = find_layout(data if chunks is None else data.chunk(i=chunks))
    order = sorted(range(len(rows)), key=lambda i: (NATURAL.index(rows[i][0]), rows[i][1]))
    everything = np.arange(len(rows))
    assert layout.to_genome_order(everything).tolist() == order
    assert (layout.order is None) == (order == everything.tolist())
    assert layout.to_input_order(np.array(order)).tolist() == everything.tolist()
    spans = layout.spans(everything, everything + 1)
    assert [name.removeprefix("chr") for name in spans.chrom] == [rows[i][0] for i in order]
    assert spans.end.tolist() == (spans.start + 1).tolist() == [rows[i][1] for i in order]


@pytest.mark.parametrize(
    "chrom",
    [
        np.array([10, 2, 2]),
        np.array([10.0, 2.0, 2.0], np.float32),
        np.array([b"10", b"2", b"2"]),
        np.array(["10", "2", "2"], np.dtypes.StringDType()),
        np.array([10, "2", b"2"], object),
        pd.Categorical(["10", "2", "2"], categories=["10", "2", "unused"]),
        pd.array(["10", "2", "2"], dtype="string"),
        pd.array([10, 2, 2], dtype="Int64"),
        da.from_array(np.array(["10", "2", "2"], object), chunks=2),
    ],
)
def test_any_type_of_chromosome(chrom):
    layout = find_layout(labelled(chromosome=chrom, position=[5.0, 7.0, 6.0]))
    assert (layout.dim, layout.names) == ("i", ("2", "10"))
    assert layout.order.tolist() == [2, 1, 0]
    assert layout.start.dtype == np.int32
    assert layout.index(10) == layout.index("chr10") == layout.index("10") == 1
    with pytest.raises(KeyError, match="'chr3'; there are 2, 10"):
        layout.index("chr3")


def test_more_chromosomes_than_a_byte_holds():
    for count in (127, 128, 129, 300):
        for names in (np.arange(count), np.arange(count)[::-1]):
            layout = find_layout(labelled(chrom=names, pos=np.ones(count, int)))
            assert layout.to_genome_order(names).tolist() == list(range(count))
            assert layout.offsets.tolist() == list(range(count + 1))


def test_extents_win_over_points_and_may_nest():
    data = labelled(chrom=["1"] * 3, pos=[1, 2, 3], start=[20, 0, 10], end=[30, 3 << 31, 15])
    spans = find_layout(data).spans([0, 1, 1], [3, 2, 3])
    assert spans.start.tolist() == [0, 10, 10]
    assert spans.end.tolist() == [3 << 31, 15, 30]
    assert find_layout(data, pos="pos").end is None
    assert find_layout(data).spans([], []).shape == (0, 3)
    assert find_layout(labelled(chrom=[1, 1], start=[0, 5], end=[1, 5])).end is None


def test_vcf_zarr():
    ds = xr.Dataset(
        {
            "dosage": (("variants", "samples"), np.zeros((3, 2))),
            "variant_contig": ("variants", np.array([2, 0, 0], np.int8)),
            "variant_position": ("variants", [5, 8, 9]),
            "contig_id": ("contigs", ["chrX", "chr5", "chr7"]),
            "position": ("samples", [1, 2]),
        }
    ).chunk(variants=2)
    layout = find_layout(ds.dosage, dataset=ds)
    assert (layout.names, layout.start.tolist()) == (("chr7", "chrX"), [4, 7, 8])
    with pytest.raises(ValueError, match="contig_id"):
        find_layout(ds.dosage, dataset=ds.drop_vars("contig_id"))


def test_a_scalar_chromosome_names_the_sequence():
    layout = find_layout(labelled(pos=[3, 1]).assign_coords(chrom="chr13"))
    assert (layout.names, layout.offsets.tolist()) == (("chr13",), [0, 2])


@pytest.mark.parametrize("time", [[0.3, 0.1, 0.2], np.array([3, 1, 2], "M8[D]"), [0, -2, -1]])
def test_times_give_the_order_and_ranks_the_positions(time):
    layout = find_layout(labelled(time=time), pos="time")
    assert (layout.names, layout.order.tolist()) == (("",), [1, 2, 0])
    assert layout.start.tolist() == [0, 1, 2]


def test_a_sequence_without_coordinates():
    data = xr.DataArray(np.zeros((2, 3)), dims=("s", "t"))
    assert find_layout(data, dim="t").start.tolist() == [0, 1, 2]
    assert find_layout(data[0]).dim == "t"
    assert find_layout(data[0].assign_coords(t=[0.3, 0.1, 0.2])).order.tolist() == [1, 2, 0]
    with pytest.raises(ValueError, match=r"which of the dimensions \(s, t\)"):
        find_layout(data)


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        ({"chrom": np.array(["1", None], object), "pos": [1, 2]}, "'chrom' is missing.*row 1"),
        ({"chrom": np.array(["1", pd.NA], object), "pos": [1, 2]}, "'chrom' is missing"),
        ({"chrom": [1, np.nan], "pos": [1, 2]}, "'chrom' is missing"),
        ({"chrom": ["1", ""], "pos": [1, 2]}, "'chrom' is missing"),
        ({"chrom": [1, 1], "pos": [1, np.nan]}, "'pos' is missing"),
        ({"chrom": [1, 1], "pos": pd.array([1, None], dtype="Int64")}, "'pos' is missing"),
        ({"chrom": [1, 1], "pos": [1, -1]}, "negative"),
        ({"chrom": [1, 1], "pos": [1, 2.5]}, "whole numbers"),
        ({"chrom": [1, 1], "pos": ["a", "b"]}, "whole numbers"),
        ({"chrom": [1, 1], "start": [1, 5], "end": [2, 4]}, "row 1 ends"),
        ({"chrom": [1, 1], "mapinfo": [1, 2]}, "no positions among chrom, mapinfo"),
        ({"pos": [0.5, np.nan]}, "'pos' is missing"),
        ({"chrom": [], "pos": []}, "empty"),
    ],
)
def test_bad_coordinates(coords, message):
    with pytest.raises(ValueError, match=message):
        find_layout(labelled(**coords))


def test_values_are_not_read_and_coordinates_not_shared():
    def refuse(block):
        raise AssertionError("the values were read")

    pos = np.array([2, 1], np.int32)
    data = labelled(chrom=["1", "1"], pos=pos)
    data.data = da.zeros((2, 2)).map_blocks(refuse, meta=np.empty((0, 0)))
    layout = pickle.loads(pickle.dumps(find_layout(data)))
    assert pos.tolist() == [2, 1]
    assert layout.start.tolist() == [0, 1]
    assert not layout.start.flags.writeable
