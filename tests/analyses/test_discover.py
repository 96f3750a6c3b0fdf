"""`ds.cherry.discover` as users call it. tests/procedures/discover checks its numbers."""

import os
import pickle
import signal

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import xcherry
from tests.procedures.discover.studies import patched
from tests.shared import shared

# The cohorts have columns of subjects that only some tests use.
pytestmark = pytest.mark.filterwarnings("ignore:.*takes the samples for independent")


def cohort(n=24, seed=0):
    """Fractions with read counts. Rows 10:20 and 100:130 differ between cases and controls."""
    rng = np.random.default_rng(seed)
    chrom, case = (
        np.repeat(["10", "2", "X", "13"], [70, 90, 1, 39]).astype(object),
        np.arange(n) % 2,
    )
    level = np.full((200, n), 0.45)
    level[10:20] += 0.45 * case
    level[100:130] -= 0.2 * case
    reads = rng.poisson(rng.choice([3, 20], (200, 1)), level.shape)
    values = np.where(reads > 0, rng.binomial(reads, level) / np.maximum(reads, 1), np.nan)
    columns = {
        "status": np.where(case, "case", "control").astype(object),
        "stage": np.where(case, "III", np.where(np.arange(n) % 4, "I", "II")).astype(object),
        "age": rng.normal(50, 9, n),
        "time": rng.uniform(1, 5, n) + 4 * (1 - case),
        "died": (np.arange(n) % 5 > 0).astype(int),
        "pair": np.arange(n) // 2,
        "donor": np.arange(n) // 4 * 2 + case,
    }
    return xr.Dataset(
        {
            "value": (("positions", "samples"), values.astype(np.float32)),
            "coverage": (("positions", "samples"), reads.astype(np.uint16)),
            "weight": ("positions", rng.uniform(0.5, 2, 200)),
        }
        | {name: ("samples", column) for name, column in columns.items()},
        {
            "chrom": ("positions", chrom),
            "pos": ("positions", np.cumsum(rng.choice([40] * 9 + [5000], 200))),
        },
    )


STUDIES = {
    "counts": {"phenotype": "status", "weights": "weight"},
    "ranks": {"phenotype": "status", "covariates": "age", "transform": "rank"},
    "groups": {"phenotype": "stage", "coverage": None},
    "survival": {"phenotype": "time", "event": "died"},
    "subjects": {"phenotype": "status", "subject": "donor"},
}


def discover(ds, phenotype="status", **options):
    return ds.cherry.discover("value", phenotype, **{"permutations": 200} | options)


def assert_same(found, expected):
    for table in (lambda r: r.loci, lambda r: r.implications, lambda r: r.loci_at(0)):
        pd.testing.assert_frame_equal(table(found), table(expected), check_exact=True)
    for selection in (None, "chr2", "chr10:1-20,000"):
        assert found.discoveries(selection) == expected.discoveries(selection)


@pytest.fixture(autouse=True)
def several_pieces():
    with patched(_PIECE_ROWS=(55, 55), _FAN_IN=3):
        yield


@pytest.mark.parametrize("study", STUDIES)
def test_storage_and_scheduler_do_not_matter(study):
    ds = cohort()
    expected = discover(ds, **STUDIES[study])
    assert expected.discoveries() > 3
    shuffled = ds.isel(positions=np.random.default_rng(1).permutation(200))
    for data, scheduler in [
        (ds.chunk(positions=(1, 0, 69, 3, 127), samples=5), "threads"),
        (ds.transpose().chunk(positions=64, samples=7), "synchronous"),
        (ds.assign(coverage=ds.coverage.T.chunk(positions=9)).rename(samples="id"), "threads"),
        (shuffled.chunk(positions=50), "threads"),
    ]:
        with dask.config.set(scheduler=scheduler):
            assert_same(discover(data, **STUDIES[study]), expected)


@pytest.mark.parametrize("hidden", ["ignore", "both"])
@pytest.mark.parametrize(("block", "together"), [(1, 1), (1, 120), (1000, 1)])
def test_the_blocks_in_which_the_result_is_assembled_do_not_matter(hidden, block, together):
    with patched(_PIECE_ROWS=(13, 13)):
        expected = discover(cohort(), hidden=hidden)
        with patched(_BLOCK=block, _TOGETHER=together):
            found = discover(cohort(), hidden=hidden)
    assert expected.loci.chrom.nunique() > 1
    assert_same(found, expected)
    pd.testing.assert_frame_equal(found.positions, expected.positions, check_exact=True)


def watched(ds, reads):
    def read(block, variable, block_id=None):
        reads.append((variable, block_id))
        return block

    arrays = {name: da.from_array(ds[name].values, (60, 10)) for name in ("value", "coverage")}
    return ds.assign(
        {
            name: (ds[name].dims, array.map_blocks(read, name, meta=array._meta))
            for name, array in arrays.items()
        }
    )


def test_each_chunk_is_read_once_and_only_on_computing():
    ds, reads = cohort().isel(positions=np.random.default_rng(1).permutation(200)), []
    once = [(name, block) for name in ("coverage", "value") for block in np.ndindex(4, 3)]
    lazy = discover(watched(ds, reads), compute=False)
    assert not reads
    assert_same(lazy.compute(), discover(ds))
    assert sorted(reads) == once
    reads.clear()
    discover(watched(ds, reads))
    assert sorted(reads) == once


def test_a_cluster_gives_the_same_result_also_after_a_worker_dies(tmp_path):
    ds, parent, mark = cohort().chunk(positions=30), os.getpid(), tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id[0] == 5 and not mark.exists() and os.getpid() != parent:
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    values = ds.value.data.map_blocks(die_once, meta=ds.value.data._meta)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    expected = discover(ds)
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        assert_same(discover(ds.assign(value=(ds.value.dims, values))), expected)
        assert_same(client.compute(discover(ds, compute=False)).result(), expected)
    assert mark.exists()


@pytest.mark.parametrize("study", STUDIES)
def test_a_result_is_saved_annotated_and_exported(study, tmp_path):
    result = discover(
        cohort().assign_coords(positions=[f"cg{k}" for k in range(200)]), **STUDIES[study]
    )
    result.save(tmp_path / "result")
    loaded = xcherry.load(tmp_path / "result")
    for copy in (loaded, pickle.loads(pickle.dumps(result))):
        assert_same(copy, result)
        assert (copy.options, repr(copy)) == (result.options, repr(result))
    loci, place = result.loci, ["chrom", "start", "end"]
    genes = loci[place].assign(name=[f"gene{k}" for k in loci.index])
    assert loaded.annotate(genes)["names"].tolist() == genes["name"].tolist()
    assert loaded.summarize(genes)["discoveries"].tolist() == loci["discoveries"].tolist()
    loaded.to_tsv(tmp_path / "loci.tsv", spreadsheet=False)
    table = pd.read_csv(tmp_path / "loci.tsv", sep="\t", dtype={"chrom": str})
    pd.testing.assert_frame_equal(loci, table, check_dtype=False, check_categorical=False)
    loaded.to_bed(tmp_path / "loci.bed")
    bed = pd.read_csv(tmp_path / "loci.bed", sep="\t", header=None, dtype={0: str})
    assert bed.iloc[:, :3].to_numpy().tolist() == loci[place].to_numpy().tolist()


def test_a_result_without_loci(tmp_path):
    ds = cohort()
    result = discover(ds.assign(value=ds.value * 0))
    result.save(tmp_path / "result")
    assert_same(xcherry.load(tmp_path / "result"), result)
    assert (result.discoveries(), len(result.loci_at(0)), len(result.implications)) == (0, 0, 0)
    assert list(result.loci) == list(discover(ds).loci)
    assert result.options["n_untestable"] == 200


def test_the_recorded_seed_repeats_a_run():
    result = discover(cohort(), rng=np.random.default_rng(5))
    assert_same(discover(cohort(), rng=result.options["seed"]), result)


def test_groups_choose_the_samples_and_the_sign():
    ds = cohort()
    found = discover(ds, "stage", groups=["III", "I"], permutations=1000)
    kept = ds.isel(samples=ds.stage != "II")
    ordered = pd.Categorical(kept.stage.values, ["III", "I"])
    assert_same(
        found, discover(kept.assign(stage=("samples", ordered)), "stage", permutations=1000)
    )
    assert (found.loci.query("chrom == '10'")["effect"] < -0.3).all()


def test_repeating_a_subjects_samples_adds_no_evidence():
    ds = cohort(12).drop_vars("coverage").assign(who=("samples", np.arange(12)))
    found = discover(ds.isel(samples=np.tile(np.arange(12), 3)), subject="who")
    pd.testing.assert_frame_equal(found.loci, discover(ds).loci, rtol=1e-4)
    assert (found.options["n_samples"], found.options["n_subjects"]) == (36, 12)


def test_a_subject_is_text_or_numbers():
    ds = cohort()
    expected = discover(ds, strata="pair")
    for subject in (ds.pair, ds.pair.astype(str), ds.pair * 0.5):
        found = discover(ds, subject=subject)
        assert found.options["strata"] == ["pair"]
        pd.testing.assert_frame_equal(found.loci, expected.loci, rtol=1e-5)


def case(name):
    folder = shared(f"cases/{name}")
    files = sorted(folder.glob("*.cov")) or folder / "values.tsv"
    return xcherry.open_cohort(files, folder / "sheet.csv")


def places(result):
    return result.loci[["left", "right"]].to_numpy().tolist()


def test_case_three_groups():
    ds = case("three_groups")
    result = discover(ds, "subtype")
    assert places(result) == [[10, 17]]
    means = ds.value[10:18].groupby(ds.subtype).mean(...).to_numpy()
    np.testing.assert_allclose(result.loci.filter(like="mean_").iloc[0], means, rtol=1e-5)
    assert result.loci["effect"].item() == pytest.approx(np.ptp(means), rel=1e-5)
    assert places(discover(ds, "code", groups=[1, 2, 3])) == [[10, 17]]


def test_case_repeated_measures():
    result = discover(case("repeated_measures"), "group", subject="subject", permutations="auto")
    assert (result.discoveries(), result.options["permutations"]) == (0, 126)


def test_case_survival():
    assert discover(case("survival"), "os_months", event="os_event").discoveries() == 0


def test_case_bisulfite_3v3():
    result = discover(case("bisulfite_3v3"), "group", alpha=0.1)
    assert result.options["coverage"] == "coverage"
    assert places(result) == [[5, 24]]


def test_case_empty_sample():
    with pytest.warns(UserWarning, match="1 of 24 samples have no value .*K04"):
        result = discover(case("empty_sample"), "group")
    assert (result.options["n_samples"], result.discoveries()) == (23, 8)


def test_case_locus_spans_gap():
    ds = case("locus_spans_gap")
    loci = discover(ds, "group").loci
    assert (loci["end"] - loci["start"]).tolist() == [181, 181]
    assert not loci["broad"].any()
    assert discover(ds, "group", max_gap=np.inf).loci["n_positions"].tolist() == [8]
