import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import xcherry
from xcherry import simulate
from xcherry.results import store

STORED = Path(__file__).parent / "format_1"
SELECTIONS = [None, "chr2", "1:1-100,000,000", [3, 4, 5, 60], ["cg7", "cg8"], np.arange(120) < 70]


def cohort():
    """Shuffled, labelled and weighted, so that every optional array is there."""
    ds = simulate.methylation(120, 30, chromosomes=2, n_effects=3, width=6, effect=0.2, rng=1)
    ds = ds.compute().assign_coords(positions=[f"cg{i}" for i in range(120)])
    ds = ds.assign_coords(start=ds.pos - 1, end=ds.pos + 1).drop_vars("pos")
    ds["weight"] = ("positions", 1.0 + np.arange(120) % 3)
    return ds.isel(positions=np.random.default_rng(0).permutation(120))


def answers(result):
    """What a result says, in JSON types."""
    said = {
        "bounds": [result.discoveries(picked) for picked in SELECTIONS],
        "at_0.01": [result.discoveries(picked, alpha=0.01) for picked in SELECTIONS],
        "pvalue": [result.pvalue(picked) for picked in SELECTIONS],
    }
    if hasattr(result, "loci"):
        said["weighted"] = [result.discoveries(picked, weighted=True) for picked in SELECTIONS]
        said["n_rejected"] = [result.n_rejected]
        return said | result.loci.to_dict("list")
    named = {name: result.p[name].values[:8].tolist() for name in result.p.coords}
    return said | named | {"adjusted": result.adjusted.values[:8].tolist()}


@pytest.fixture(scope="module")
def results():
    ds = cohort()
    return {
        "region": ds.cherry.region("value", "status", test="scan", weights="weight", adjust=True),
        "hommel": ds.cherry.pvalues("value", "status").cherry.hommel(simes=False),
    }


def again(result, folder):
    result.save(folder / "saved.zarr")
    return xcherry.load(folder / "saved.zarr")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STORED / "region.zarr", tmp_path / "copy.zarr")


@pytest.mark.parametrize("kind", ["region", "hommel"])
def test_a_loaded_result_answers_as_the_original(results, kind, tmp_path):
    result = results[kind]
    loaded = again(result, tmp_path)
    assert result.discoveries() > 0
    assert type(loaded) is type(result)
    np.testing.assert_equal(answers(loaded), answers(result))
    assert (repr(loaded), loaded.options) == (repr(result), result.options)
    if kind == "region":
        pd.testing.assert_frame_equal(loaded.loci, result.loci)
        pd.testing.assert_frame_equal(loaded.implications_at(0.001), result.implications_at(0.001))
    else:
        xr.testing.assert_identical(loaded.adjusted, result.adjusted)


@pytest.mark.parametrize("kind", ["region", "hommel"])
def test_a_loaded_result_plots_as_the_original(results, kind, tmp_path):
    def pixels(result):
        canvas = FigureCanvasAgg(Figure(dpi=50))
        result.plot(ax=canvas.figure.subplots())
        return canvas.print_to_buffer()

    assert pixels(again(results[kind], tmp_path)) == pixels(results[kind])


@pytest.mark.parametrize("kind", ["region", "hommel"])
def test_format_1_still_opens(kind):
    """These stores stand for the ones that users hold: never write them anew."""
    expected = json.loads((STORED / "answers.json").read_text())[kind]
    result = xcherry.load(STORED / f"{kind}.zarr")
    assert f"at least {expected['bounds'][0]} of 120 positions" in repr(result)
    assert result.plot("chr1", ax=Figure().subplots()).has_data()
    found = answers(result)
    for name, values in expected.items():
        if isinstance(values[0], str):
            assert found[name] == values, name
        else:
            np.testing.assert_allclose(found[name], values, rtol=1e-9, err_msg=name)


def test_every_field_of_a_result_is_saved(results):
    """A new field needs a place in the store, and a default for the stores that lack it."""
    fields = {
        kind: [f.name for f in dataclasses.fields(result)] for kind, result in results.items()
    }
    assert fields == {
        "region": ["layout", "_options", "_version", "_loci", "_tracks", "_rejections", "_weights"],
        "hommel": ["layout", "_options", "_version", "_hommel", "_coords"],
    }


def test_a_permuted_scan_keeps_its_seed(tmp_path):
    result = cohort().cherry.region("value", "status", permutations=199)
    loaded = again(result, tmp_path)
    assert loaded.options == result.options
    np.testing.assert_equal(answers(loaded), answers(result))


def test_nothing_found_on_one_unnamed_sequence(tmp_path):
    result = xr.DataArray([0.5, np.nan, 0.9], dims="time").cherry.region()
    loaded = again(result, tmp_path)
    assert loaded.discoveries() == 0
    pd.testing.assert_frame_equal(loaded.loci, result.loci)


DAYS = pd.date_range("2020-03-28", periods=3)
COLUMNS = {
    "integers": np.array([5, 3, 2**62]),
    "reals": np.array([0.5, 1.5, 2.5], np.float32),
    "fixed width": np.array(["a", "", "β\n"]),
    "bytes": np.array([b"a", b"\xff", b"c"]),
    "gaps": np.array(["a", np.nan, "a"], object),
    "mixed": np.array(["1", 1, 2.5], object),
    "pandas text": pd.Index(["x", "y", "z"]),
    "days": DAYS,
    "zoned": DAYS.tz_localize("Europe/Amsterdam"),
    "durations": DAYS - DAYS[0],
    "categories": pd.Categorical(["b", "a", "b"], ["b", "c", "a"], ordered=True),
}


@pytest.mark.parametrize("column", COLUMNS)
def test_labels_and_coordinates_of_any_type(column, tmp_path):
    values = COLUMNS[column]
    coords = {"x": values, "build": "hg19", "k": 3}
    if column != "zoned":  # xarray keeps a time zone only on an index
        coords["a/b"] = ("x", values, {"units": "m"})
    p = xr.DataArray([0.001, np.nan, 0.9], coords, "x", attrs={"odd": np.nan})
    result = p.cherry.hommel()
    xr.testing.assert_identical(again(result, tmp_path).adjusted, result.adjusted)
    json.loads((tmp_path / "saved.zarr/zarr.json").read_text(), parse_constant=pytest.fail)


def test_stacked_labels(tmp_path):
    grid = xr.DataArray([[0.001, 0.5], [0.2, 0.9]], {"a": ["u", "v"], "b": [1, 2]})
    result = grid.stack(x=["a", "b"]).cherry.hommel()
    xr.testing.assert_identical(again(result, tmp_path).adjusted, result.adjusted)


def test_other_objects_become_text_with_a_warning(tmp_path):
    p = xr.DataArray([0.1, 0.2], {"x": pd.period_range("2020", periods=2, freq="Y")}, "x")
    with pytest.warns(UserWarning, match="saved as text"):
        assert list(again(p.cherry.hommel(), tmp_path).p.x.values) == ["2020", "2021"]


def test_lazy_coordinates_outlive_the_cohort(tmp_path):
    ds = simulate.copy_number(50, 40, chromosomes=2, rng=0)
    ds.to_zarr(tmp_path / "cohort.zarr", consolidated=False)
    opened = xr.open_zarr(tmp_path / "cohort.zarr", consolidated=False)
    opened.cherry.pvalues("value", "status").cherry.hommel().save(tmp_path / "result.zarr")
    shutil.rmtree(tmp_path / "cohort.zarr")
    np.testing.assert_equal(xcherry.load(tmp_path / "result.zarr").p.pos.values, ds.pos.values)


def test_nothing_is_overwritten_unless_asked(results, copy):
    with pytest.raises(FileExistsError, match="exists"):
        results["hommel"].save(copy)
    assert hasattr(xcherry.load(copy), "loci")
    results["hommel"].save(copy, overwrite=True)
    assert hasattr(xcherry.load(copy), "adjusted")


def test_a_cohort_is_neither_loaded_nor_overwritten(results, tmp_path):
    zarr.create_group(tmp_path / "cohort.zarr")
    with pytest.raises(ValueError, match="open_cohort"):
        xcherry.load(tmp_path / "cohort.zarr")
    with pytest.raises(FileExistsError, match="no saved result"):
        results["region"].save(tmp_path / "cohort.zarr", overwrite=True)
    with pytest.raises(ValueError, match="no saved result"):
        xcherry.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        xcherry.load(tmp_path / "absent")


def test_a_result_is_not_opened_as_a_cohort():
    with pytest.raises(ValueError, match=r"xcherry\.load"):
        xcherry.open_cohort(STORED / "hommel.zarr")


def test_a_failed_save_keeps_the_old_store(results, copy, monkeypatch):
    def full(*_):
        raise OSError("no space left")

    monkeypatch.setattr(zarr.Array, "__setitem__", full)
    with pytest.raises(OSError, match="no space"):
        results["hommel"].save(copy, overwrite=True)
    assert list(copy.parent.iterdir()) == [copy]
    assert hasattr(xcherry.load(copy), "loci")


@pytest.mark.parametrize("harm", ["remove", "cut"])
def test_harm_to_any_file_is_noticed(copy, harm):
    files = [path for path in copy.rglob("*") if path.is_file()]
    assert len(files) > 20
    for file in files:
        whole = file.read_bytes()
        file.unlink()
        if harm == "cut":
            file.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(ValueError, match="is damaged"):
            xcherry.load(copy)
        file.write_bytes(whole)


def test_a_changed_number_is_noticed(copy):
    zarr.open_array(copy / "rejected_p", mode="r+")[0] = 1e-30
    with pytest.raises(ValueError, match="'rejected_p' is missing or changed"):
        xcherry.load(copy)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"alpha": 0.001}, "do not match their checksum"), ({"format": 2}, "format 2.*upgrade")],
)
def test_changed_attributes(copy, change, message):
    group = zarr.open_group(copy, mode="r+")
    group.attrs["xcherry"] = group.attrs["xcherry"] | change
    with pytest.raises(ValueError, match=message):
        xcherry.load(copy)


def test_an_unknown_kind(tmp_path):
    store.write_store(tmp_path / "new", store.Contents({"kind": "new"}, {}), overwrite=False)
    with pytest.raises(ValueError, match=r"unknown kind 'new'; upgrade"):
        xcherry.load(tmp_path / "new")
