"""Every call that takes a path, against an S3 server."""

import glob
import gzip
import json
import os
import pickle
import traceback
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import xcherry
from tests.s3 import KEY, SECRET
from xcherry import io, simulate
from xcherry.cli import main
from xcherry.storage.urls import locate

WIDE = "chrom\tpos\tA\tB\n1\t10\t0.5\t1\n1\t20\t\t2\n"
ADVICE = {403: "check the credentials", 503: "try again"}


@pytest.fixture(scope="module")
def frames():
    ds = simulate.copy_number(90, 24, chromosomes=3, n_effects=1, width=8, effect=0.8, rng=0)
    ds = ds.compute()
    values = pd.DataFrame({"chrom": ds.chrom, "pos": ds.pos}).join(ds.value.to_pandas())
    return values, ds[["status", "age"]].to_dataframe().rename_axis("sample")


@pytest.fixture(scope="module")
def result(frames):
    return xcherry.open_cohort(*frames).cherry.discover("value", "status", permutations=199)


@pytest.fixture
def put(s3, bucket):
    """Write files both to the bucket and to the working folder."""

    def put(files):
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(data)
            s3.fs.pipe_file(f"{bucket}/{name}", data)

    return put


@pytest.fixture
def remote(s3):
    return {"storage_options": s3.options}


def check_refusal(caught, status):
    shown = "".join(traceback.format_exception(caught.value))
    assert KEY not in shown
    assert SECRET not in shown
    assert not any(word in str(caught.value) for word in ("corrupt", "damaged", "not exist"))
    assert ADVICE[status] in str(caught.value)


def test_a_cohort_is_converted_scanned_and_saved_there(s3, bucket, remote, frames, result):
    values, sheet = frames
    s3.fs.pipe_file(f"{bucket}/in/values.csv", values.to_csv(index=False).encode())
    s3.fs.pipe_file(f"{bucket}/in/samples.csv", sheet.to_csv().encode())
    io.convert(f"{bucket}/in/", f"{bucket}/cohort.zarr", **remote)
    ds = xcherry.open_cohort(f"{bucket}/cohort.zarr", **remote)
    assert ds.value.chunks
    sent = pickle.loads(pickle.dumps(ds))  # as to a cluster's workers
    xr.testing.assert_equal(sent, xcherry.open_cohort(values, sheet))
    xr.testing.assert_equal(xr.open_zarr(f"{bucket}/cohort.zarr", **remote).value, ds.value)

    found = ds.cherry.discover("value", "status", permutations=199)
    found.save(f"{bucket}/result.zarr", **remote)
    assert len(result.loci)
    pd.testing.assert_frame_equal(xcherry.load(f"{bucket}/result.zarr", **remote).loci, result.loci)
    found.report(f"{bucket}/report.html", ds, **remote)
    assert b"<html" in s3.fs.cat_file(f"{bucket}/report.html")
    everything = b"".join([*s3.fs.cat(s3.fs.find(bucket)).values(), pickle.dumps(found)])
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything
    assert os.listdir() == []


@pytest.mark.parametrize("export", ["to_tsv", "to_bed"])
def test_exports(s3, bucket, remote, frames, result, export):
    hommel = xcherry.open_cohort(*frames).cherry.pvalues("value", "status").cherry.hommel()
    getattr(result, export)(f"{bucket}/loci.txt", **remote)
    with pytest.raises(FileExistsError):
        getattr(hommel, export)(f"{bucket}/loci.txt", **remote)
    for each in (hommel, result):
        getattr(each, export)(f"{bucket}/loci.txt", overwrite=True, **remote)
        getattr(each, export)("loci.txt", overwrite=True)
        assert s3.fs.cat_file(f"{bucket}/loci.txt") == Path("loci.txt").read_bytes()


def test_every_container_reads_as_on_disk(bucket, put, remote):
    h5py = pytest.importorskip("h5py")
    frame = pd.DataFrame({"chrom": ["1", "X"], "pos": [10, 20], "A": [0.5, 1], "B": [2.0, 3]})
    frame.to_parquet("a.parquet")
    frame.to_excel("a.xlsx", index=False)
    with h5py.File("a.h5ad", "w") as file:
        file.attrs["encoding-type"] = "anndata"
        file["X"], file["obs/_index"], file["var/_index"] = np.eye(2), ["A", "B"], ["p", "q"]
        file["var/chrom"], file["var/pos"] = ["1", "X"], [10, 20]
        file["obs"].attrs.update({"_index": "_index", "column-order": []})
        file["var"].attrs.update({"_index": "_index", "column-order": ["chrom", "pos"]})
    files = {name: Path(name).read_bytes() for name in os.listdir()}
    files["a.tsv.gz"] = gzip.compress(WIDE.encode())
    put(files)
    for name in files:
        found = xcherry.open_cohort(f"{bucket}/{name}", **remote)
        xr.testing.assert_identical(found, xcherry.open_cohort(name))


def test_sheets_manifests_and_the_other_readers(bucket, put, remote):
    put({"probes.csv": "id,A,B\ncg1,0.1,0.2\n", "places.csv": "id,chrom,pos\ncg1,2,50\n"})
    put({"sheet.csv": "sample,age\nB,7\nA,5\n", "p.csv": "id,p\ncg1,0.5\n"})
    put({"a.bed": "2\t0\t9\tp11\tgneg\n", "a.gmt": "set\t\tMYC\n"})
    manifest = {"manifest": f"{bucket}/places.csv", **remote}
    ds = xcherry.open_cohort(f"{bucket}/probes.csv", f"{bucket}/sheet.csv", **manifest)
    assert (list(ds.pos), list(ds.age)) == ([50], [5, 7])
    assert list(io.read_pvalues(f"{bucket}/p.csv", **manifest).pos) == [50]
    assert list(io.read_samples(f"{bucket}/sheet.csv", **remote).age) == [7, 5]
    assert list(io.read_bed(f"{bucket}/a.bed", **remote).end) == [9]
    assert list(io.read_cytobands(f"{bucket}/a.bed", **remote).arm) == ["p"]
    assert io.read_gmt(f"{bucket}/a.gmt", **remote) == {"set": ["MYC"]}


def test_patterns_match_what_they_do_on_disk(s3, bucket, put):
    put(dict.fromkeys(["d/a1.txt", "d/b.csv", "d/.h.txt", "d/e/a2.txt", "d/e/f/a.txt"], "x"))
    for pattern in ("d/*.txt", "d/**/*.txt", "*/*/a?.txt", "d/[ab]*", "d/**", "*/e", "no/*"):
        found = locate(f"{bucket}/{pattern}", s3.options).matches()
        expected = [f"{bucket}/{Path(name)}" for name in glob.glob(pattern, recursive=True)]
        assert sorted(map(str, found)) == sorted(expected), pattern


@pytest.mark.parametrize("status", [403, 503])
def test_no_sample_is_dropped_for_a_refused_request(s3, bucket, put, remote, status):
    put({f"calls/{name}/a.cov": "1\t10\t10\t50\t1\t1\n" for name in "AB"})
    for given in (f"{bucket}/calls", f"{bucket}/calls/*/*.cov"):
        assert list(xcherry.open_cohort(given, **remote).samples) == ["A", "B"]
        for chosen in ("calls/B", "B/a.cov"):
            with (
                s3.refusing(status, lambda line, c=chosen: c in line.replace("%2F", "/")),
                pytest.raises(OSError, match="cannot read") as caught,
            ):
                xcherry.open_cohort(given, **remote)
            check_refusal(caught, status)


@pytest.mark.parametrize("status", [403, 503])
def test_a_refused_chunk_is_neither_corrupt_nor_missing(s3, bucket, remote, frames, result, status):
    url = f"{bucket}/cohort.zarr"
    io.convert(frames[0], url, frames[1], **remote)
    result.save(f"{bucket}/result.zarr", **remote)
    ours, xarrays = xcherry.open_cohort(url, **remote), xr.open_zarr(url, **remote)
    with s3.refusing(status, lambda line: "/value/c/" in line or "/offsets/c/" in line):
        for call in (
            lambda: ours.value.values,
            lambda: ours.cherry.discover("value", "status", permutations=199),
            lambda: xcherry.load(f"{bucket}/result.zarr", **remote),
        ):
            with pytest.raises(OSError, match="cannot read") as caught:
                call()
            check_refusal(caught, status)
        with pytest.raises(OSError, match=ADVICE[status]):
            xarrays.cherry.discover("value", "status", permutations=199)


def test_lost_chunks_are_noticed(s3, bucket, put, remote):
    put({"a.tsv": WIDE})
    io.convert("a.tsv", f"{bucket}/a.zarr", **remote)
    ds = xcherry.open_cohort(f"{bucket}/a.zarr", **remote)
    s3.fs.rm_file(f"{bucket}/a.zarr/value/c/0/0")
    with pytest.raises(OSError, match="overwritten or removed"):
        ds.compute()
    with pytest.raises(ValueError, match="'value' lacks 1 of its chunks"):
        xcherry.open_cohort(f"{bucket}/a.zarr", **remote)


@pytest.mark.parametrize(("zarr_format", "shards"), [(2, None), (3, (4, 2))])
def test_the_stores_of_other_programs(s3, bucket, remote, zarr_format, shards):
    ds = xr.Dataset({"value": (("positions", "samples"), np.arange(1.0, 9).reshape(4, 2))})
    ds = ds.assign_coords(chrom=("positions", [1, 1, 2, 2]), pos=("positions", [1, 2, 3, 4]))
    encoding = {"value": {"chunks": (1, 2)} | ({"shards": shards} if shards else {})}
    ds.to_zarr("a.zarr", zarr_format=zarr_format, encoding=encoding, consolidated=False)
    s3.fs.put("a.zarr", f"{bucket}/a.zarr", recursive=True)
    found = xcherry.open_cohort(f"{bucket}/a.zarr", **remote)
    np.testing.assert_array_equal(found.value, ds.value)


@pytest.mark.parametrize("share", [0, 0.25, 0.7, 0.99])
def test_an_interrupted_overwrite_leaves_the_old_cohort_or_none(s3, bucket, put, remote, share):
    put({"old.tsv": WIDE, "new.tsv": WIDE.replace("20", "30").replace("0.5", "7")})
    url, requests = f"{bucket}/parts/a.zarr", count()

    def overwrite(name, allowed):
        def is_late(line):
            return line[0] in "PD" and "probe" not in line and next(requests) >= allowed

        with s3.refusing(503, is_late):
            io.convert(name, url, overwrite=True, **remote)

    io.convert("old.tsv", url, **remote)
    total = 2 * len(s3.fs.find(url)) + 2
    with pytest.raises(OSError, match="try again"):
        overwrite("new.tsv", int(share * total))
    if share == 0:
        xr.testing.assert_equal(xcherry.open_cohort(url, **remote), xcherry.open_cohort("old.tsv"))
        return
    for given in (url, f"{bucket}/parts", f"{bucket}/parts/*.zarr"):
        with pytest.raises(ValueError, match="is incomplete"):
            xcherry.open_cohort(given, **remote)
    if share < 0.9:
        with pytest.raises(FileNotFoundError):
            zarr.open_group(url, mode="r", **remote)
    overwrite("new.tsv", np.inf)
    xr.testing.assert_equal(xcherry.open_cohort(url, **remote), xcherry.open_cohort("new.tsv"))


def test_an_interrupted_save_is_refused(s3, bucket, remote, result):
    url = f"{bucket}/result.zarr"
    result.save(url, **remote)
    with (
        s3.refusing(403, lambda line: line.startswith("PUT") and "/offsets/c" in line),
        pytest.raises(OSError, match="cannot write") as caught,
    ):
        result.save(url, overwrite=True, **remote)
    check_refusal(caught, 403)
    with pytest.raises(ValueError, match="is incomplete"):
        xcherry.load(url, **remote)


def test_a_second_writer_is_noticed(s3, bucket, put, remote):
    put({"a.tsv": WIDE})

    def interfere(line):
        if line.startswith("PUT") and "/value/c/" in line:
            s3.fs.rm_file(f"{bucket}/a.zarr/xcherry-incomplete.txt")

    with s3.refusing(503, interfere), pytest.raises(FileExistsError, match="at the same time"):
        io.convert("a.tsv", f"{bucket}/a.zarr", **remote)
    with pytest.raises(ValueError, match="is incomplete"):
        xcherry.open_cohort(f"{bucket}/a.zarr", **remote)


def test_a_mistyped_bucket_is_not_created(s3, bucket, remote, result):
    for write in (result.save, result.to_tsv):
        with pytest.raises(OSError, match="check the URL, its bucket"):
            write(f"{bucket}x/out", **remote)
    assert not s3.fs.exists(f"{bucket}x")


def test_a_signed_link_is_read_but_never_shown(s3, bucket, put):
    put({"a.tsv": WIDE})
    link = s3.fs.sign(f"{bucket}/a.tsv")
    assert KEY in link
    xr.testing.assert_identical(xcherry.open_cohort(link), xcherry.open_cohort("a.tsv"))
    for status in ADVICE:
        with s3.refusing(status, bool), pytest.raises(OSError, match=r"a\.tsv") as caught:
            xcherry.open_cohort(link)
        check_refusal(caught, status)


def test_the_command_line(s3, bucket, frames, result, capsys):
    def run(line):
        status = main([*line.split(), "--storage-options", json.dumps(s3.options)])
        text = "".join(capsys.readouterr())
        assert SECRET not in text
        return status, text

    s3.fs.pipe_file(f"{bucket}/values.csv", frames[0].to_csv(index=False).encode())
    s3.fs.pipe_file(f"{bucket}/sheet.csv", frames[1].to_csv().encode())
    line = f"convert {bucket}/val*.csv --samples {bucket}/sheet.csv --out {bucket}/c.zarr"
    assert run(line) == (0, f"Wrote 90 positions of 24 samples to {bucket}/c.zarr\n")
    line = f"discover {bucket}/c.zarr --phenotype status --permutations 199 --out {bucket}/out"
    with s3.refusing(503, lambda line: line.startswith("PUT") and "loci.bed" in line):
        assert run(line)[0] == 1
    assert run(f"{line} --overwrite")[0] == 0
    found = xcherry.load(f"{bucket}/out/result.zarr", storage_options=s3.options)
    pd.testing.assert_frame_equal(found.loci, result.loci)
    assert "pass --overwrite" in run(line)[1]
    s3.fs.pipe_file(f"{bucket}/out/notes.txt", b"mine")
    assert "notes.txt" in run(f"{line} --overwrite")[1]
    assert "lies in" in run(f"{line.removesuffix('/out')} --overwrite")[1]
    assert run(f"{line} --storage-option {json.dumps({'secret': SECRET})}")[0] == 2
    assert os.listdir() == []
