import os

import pytest

from xcherry.storage.atomic import atomic_path


def write_store(path, text, **options):
    with atomic_path(path, kind="cohort", **options) as draft:
        draft.mkdir()
        (draft / "zarr.json").write_text(text)


def test_a_file_appears_only_at_the_end(tmp_path):
    path = tmp_path / "new" / "a.tsv"
    with atomic_path(path) as draft:
        draft.write_text("x")
        assert not path.exists()
    assert path.read_text() == "x"
    assert os.listdir(path.parent) == ["a.tsv"]


def test_a_store_is_replaced_only_when_asked(tmp_path):
    write_store(tmp_path / "s", "old")
    with pytest.raises(FileExistsError, match="overwrite"):
        write_store(tmp_path / "s", "new")
    write_store(tmp_path / "s", "newer", overwrite=True)
    assert (tmp_path / "s/zarr.json").read_text() == "newer"
    assert os.listdir(tmp_path) == ["s"]


def test_a_store_may_replace_a_file_such_as_a_temporary_one(tmp_path):
    (tmp_path / "s").touch()
    write_store(tmp_path / "s", "new", overwrite=True)
    assert (tmp_path / "s/zarr.json").read_text() == "new"


def test_a_failure_keeps_the_old_output(tmp_path):
    write_store(tmp_path / "s", "old")
    with pytest.raises(TypeError):
        write_store(tmp_path / "s", None, overwrite=True)
    assert (tmp_path / "s/zarr.json").read_text() == "old"
    assert os.listdir(tmp_path) == ["s"]


def test_an_ordinary_folder_is_never_erased(tmp_path):
    (tmp_path / "thesis.tex").write_text("x")
    with pytest.raises(FileExistsError, match="not a zarr store"):
        write_store(tmp_path, "new", overwrite=True)
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_a_path_taken_meanwhile_is_kept(tmp_path):
    def race():
        with atomic_path(tmp_path / "a") as draft:
            draft.write_text("mine")
            (tmp_path / "a").write_text("theirs")

    with pytest.raises(FileExistsError):
        race()
    assert (tmp_path / "a").read_text() == "theirs"
