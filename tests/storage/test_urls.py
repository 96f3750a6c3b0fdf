"""What holds alike on disk and at a URL, and how a URL is told from a path."""

import os
import uuid
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import xcherry
from xcherry.io import convert
from xcherry.storage.urls import locate, without_logins

TABLE = pd.DataFrame({"chrom": ["1", "1"], "pos": [10, 20], "A": [0.5, 1], "B": [2.0, 3]})


@pytest.fixture(scope="module")
def result():
    places = {"chrom": ("x", ["1", "1"]), "pos": ("x", [10, 20])}
    return xr.DataArray([0.001, 0.5], places, "x").cherry.hommel()


@pytest.fixture(params=["", "file://", "memory://"])
def folder(request, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    yield f"memory://{uuid.uuid4()}" if "memory" in request.param else f"{request.param}{tmp_path}"
    assert os.listdir() == []


def test_every_output_lands_where_it_was_sent(folder, result):
    for overwrite in (False, True):
        convert(TABLE, f"{folder}/new/cohort", overwrite=overwrite)
        result.save(f"{folder}/new/result", overwrite=overwrite)
        result.to_tsv(f"{folder}/new/a.tsv", overwrite=overwrite)
        result.to_bed(f"{folder}/new/a.bed", overwrite=overwrite)
    assert len(list(locate(f"{folder}/new").iterdir())) == 4
    assert xcherry.open_cohort(f"{folder}/new/cohort").value.sum() == 6.5
    assert xcherry.load(f"{folder}/new/result").discoveries() == 1
    assert list(xcherry.io.read_bed(f"{folder}/new/a.bed").end) == [10]
    assert list(xcherry.io.read_pvalues(f"{folder}/new/a.tsv", "p")) == [0.001]


def test_a_store_is_replaced_only_by_its_own_kind(folder, result):
    writers = {
        "cohort": lambda path, **options: convert(TABLE, path, **options),
        "result": result.save,
        "file": result.to_tsv,
    }
    for kind, write in writers.items():
        write(f"{folder}/{kind}")
    for kind, write in writers.items():
        for other in {"cohort", "result"} - {kind}:
            with pytest.raises(OSError, match=r"will not be overwritten|is a folder"):
                write(f"{folder}/{other}", overwrite=True)
    result.save(f"{folder}/cohort/result")
    with pytest.raises(FileExistsError, match="saved result inside"):
        convert(TABLE, f"{folder}/cohort", overwrite=True)
    assert xcherry.load(f"{folder}/result").discoveries() == 1


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (Path("memory://a/b"), "lost a slash"),
        ("nowhere://a/b", "unknown protocol"),
        ("simplecache::memory://a/b", "chains several"),
        ("memory://a/*", "is a pattern"),
    ],
)
def test_what_is_no_place_to_write(path, message, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        result.save(path)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("sftp://me:p@ss@host/a.tsv", "sftp://host/a.tsv"),
        ("s3://key:sec/ret@bucket/a", "s3://bucket/a"),
        ("url='https://token@host:80/a?sig=x&b=y' failed", "url='https://host:80/a' failed"),
        ("abfs://container@account/a?.tsv", "abfs://container@account/a?.tsv"),
        ("http://host:80/a@b", "http://host:80/a@b"),
    ],
)
def test_logins_are_not_shown(text, shown):
    assert without_logins(text) == shown
